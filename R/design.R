# The model matrix of a formula. Unlike `model.matrix()`, it accepts a factor
# with one level, and levels that the training rows lacked.

#' Learn a formula's model matrix from training rows
#' @param contrasts A flag: drop first levels where `lm()` would? If not, every
#'   level has a column.
#' @return A list: `terms`, the `levels` of each variable (`NULL` for numbers),
#'   the variables in each of the `products` and whether they are `contrasted`,
#'   which variables are `offsets`, `intercept` and `contrasts`.
#' @noRd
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
  # 1 marks a variable that is coded by contrasts, and 2 one coded in full.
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
  list(
    terms = terms, levels = unname(levels), products = products,
    offsets = attr(expanded, "offset") - 1L, intercept = intercept,
    contrasts = contrasts
  )
}

#' @return A list: the matrix `x`, the `offset`, and for each row whether it has
#'   an `unseen` level.
#' @noRd
design_values <- function(design, data) {
  n <- nrow(data)
  frame <- terms_frame(design$terms, data)
  unseen <- logical(n)
  variables <- as.list(frame)
  for (j in which(lengths(design$levels) > 0L)) {
    count <- length(design$levels[[j]])
    level <- match(as.character(frame[[j]]), design$levels[[j]], 0L)
    level[is.na(frame[[j]])] <- NA
    variables[[j]] <- outer(level, seq_len(count), `==`) + 0
    # An unseen level gets the mean effect, which a penalty makes zero.
    if (design$contrasts) variables[[j]][level %in% 0L, ] <- 1 / count
    unseen <- unseen | level %in% 0L
  }
  columns <- lapply(design$products, function(product) {
    Reduce(interact, Map(function(j, contrasted) {
      x <- matrix(as.double(variables[[j]]), n)
      baseline <- contrasted && !is.null(design$levels[[j]])
      if (baseline) x[, -1, drop = FALSE] else x
    }, product$variables, product$contrasted))
  })
  list(
    x = do.call(cbind, c(list(matrix(1, n, design$intercept)), columns)),
    offset = sum_offsets(frame[design$offsets]),
    unseen = unseen
  )
}

sum_offsets <- function(frame) {
  Reduce(`+`, lapply(frame, as.double), double(nrow(frame)))
}

#' Every column of `a` times every column of `b`
#' @noRd
interact <- function(a, b) {
  a[, rep(seq_len(ncol(a)), ncol(b)), drop = FALSE] *
    b[, rep(seq_len(ncol(b)), each = ncol(a)), drop = FALSE]
}

#' Refuse training rows on which a term, such as `log(x)`, is undefined
#' @noRd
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

centred <- function(x, centre) x - rep(centre, each = nrow(x))

#' @param scales A list with each column's `centre` and `spread`.
#' @noRd
standardize <- function(x, scales) {
  centred(x, scales$centre) / rep(scales$spread, each = nrow(x))
}
