# The model matrix of a formula. Unlike `model.matrix()`, it accepts a factor
# with one level, and levels that the training rows lacked.

# Learn a formula's model matrix from training rows.
# - `contrasts`: a flag: drop first levels where `lm()` would? If not, every
#   level has a column.
# Returns a list: `terms`, the `levels` of each variable (`NULL` for numbers),
# the variables in each of the `products` and whether they are `contrasted`,
# which variables are `offsets`, `intercept` and `contrasts`.
new_design <- function(formula, data, contrasts) {
  expanded <- stats::terms(formula)
  calls <- as.list(attr(expanded, "variables"))[-(1:2)]
  terms <- terms_from_calls(calls, environment(formula), data)
  terms <- terms_train(terms, data)
  frame <- terms_frame(terms, data)
  levels <- Map(function(x, coding) {
    if (is.logical(x) && !is.matrix(x)) {
      c("FALSE", "TRUE")
    } else if (is.factor(x)) {
      intersect(levels(x), coding$levels)
    } else {
      coding$levels
    }
  }, frame, new_encoder(frame))
  intercept <- attr(expanded, "intercept") == 1L
  # `terms()` gives 1 to a variable coded by contrasts, and 2 to one in full.
  coded <- attr(expanded, "factors")
  coded <- if (length(coded) > 0L) coded[-1, , drop = FALSE] else diag(0)
  if (!intercept) {
    coded[utils::head(which(coded > 0 & lengths(levels) > 0), 1)] <- 2L
  }
  products <- lapply(seq_len(ncol(coded)), function(j) {
    variables <- unname(which(coded[, j] > 0))
    list(
      variables = variables,
      contrasted = contrasts & unname(coded[variables, j]) == 1L
    )
  })
  widths <- pmax(lengths(levels), vapply(frame, NCOL, 0L))
  check_design_size(nrow(data), sum(vapply(products, function(product) {
    prod(widths[product$variables])
  }, 0)))
  list(
    terms = terms, levels = unname(levels), products = products,
    offsets = attr(expanded, "offset") - 1L, intercept = intercept,
    contrasts = contrasts
  )
}

# A model matrix is refused if it exceeds both of these limits.
design_limits <- list(columns = 2000, cells = 2.5e8)

check_design_size <- function(rows, columns) {
  cells <- columns * max(rows, columns)
  if (columns > design_limits$columns && cells > design_limits$cells) {
    abort_conflocal(
      "limit",
      "The linear model would have {format_count(columns)} columns, which with
       {format_count(rows)} rows is past the limit of
       {format_count(design_limits$cells)} cells.",
      i = "Merge rare levels, or use {.fn learner_auto}, which takes any number
           of them."
    )
  }
}

# Build the model matrix of `data`, from the result of `new_design()`.
# Returns a list: the matrix `x`, the `offset`, and for each row whether it has
# an `unseen` level.
design_values <- function(design, data) {
  frame <- terms_frame(design$terms, data)
  unseen <- logical(nrow(data))
  for (j in which(lengths(design$levels) > 0L)) {
    unseen <- unseen | !as.character(frame[[j]]) %in% c(design$levels[[j]], NA)
  }
  # An unseen level gets the mean effect, which a penalty makes zero.
  codings <- lapply(design$levels, function(levels) {
    list(levels = levels, other = design$contrasts / length(levels))
  })
  x <- design_matrix(codings, frame, design$products)
  list(
    x = if (design$intercept) cbind(1, x, deparse.level = 0) else x,
    offset = sum_offsets(frame[design$offsets]),
    unseen = unseen
  )
}

sum_offsets <- function(frame) {
  Reduce(`+`, lapply(frame, as.double), double(nrow(frame)))
}

# Refuse training rows on which a term, such as `log(x)`, is undefined.
check_finite_terms <- function(values, terms, data) {
  if (is.finite(sum(values))) {
    return(invisible())
  }
  broken <- Filter(function(x) any(is_unusable(x)), terms_frame(terms, data))
  if (length(broken) == 0L) broken <- terms$calls
  abort_conflocal(
    "formula",
    "Some training rows have no finite value of {.code {names(broken)}}.",
    i = "Drop those rows, or change the formula."
  )
}
