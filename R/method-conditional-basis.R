# From a formula to well-conditioned coordinates for its span.
#
# The conditional method depends on its basis only through the linear span. So
# the calibration rows may choose the coordinates without changing any set.

basis_limit <- 500L

basis_tolerance <- list(
  # A standardized column that adds less than this to the others is dependent.
  pivot = 1e-8,
  # A new row lies in the span if its relative distance from it is below this.
  stray = 1e-5
)

# The variables of each term of a formula, by name.
# Returns a list of character vectors.
basis_products <- function(formula, setting) {
  factors <- function(term) {
    if (rlang::is_call(term, ":")) {
      c(factors(term[[2]]), factors(term[[3]]))
    } else {
      call_label(term)
    }
  }
  excluded <- c(setting$outcome, setting$unused)
  lapply(expand_formula(formula, setting$data, excluded)$terms, factors)
}

# Find the levels and the independent columns among the calibration rows.
# - `frame`: a data frame of the basis's variables.
# - `products`: the result of `basis_products()`.
new_basis <- function(frame, products) {
  frame <- flags_as_text(frame)
  basis <- list(products = products, encoder = new_encoder(frame))
  widths <- lengths(lapply(basis$encoder, `[[`, "names"))
  width <- sum(vapply(products, function(names) prod(widths[names]), 0))
  if (width > basis_limit) {
    abort_conflocal(
      "limit",
      "{.arg basis} has {format_count(width)} columns; the limit is
       {basis_limit}.",
      i = "Use fewer terms or, for many groups that do not overlap,
           {.fn method_mondrian}."
    )
  }
  x <- basis_matrix(basis, frame)
  basis$centre <- colMeans(x)
  spread <- apply(abs(t(x) - basis$centre), 1L, max)
  constant <- spread <= rounding_error(basis$centre)
  basis$spread <- ifelse(constant, pmax(abs(basis$centre), 1e-100), spread)
  x <- standard_basis(basis, x)
  x[, c(FALSE, constant)] <- 0

  # Only full pivoting finds the rank when many columns are nearly dependent.
  decomposition <- qr(x / sqrt(nrow(x)), LAPACK = TRUE)
  triangle <- qr.R(decomposition)
  first <- seq_len(sum(abs(diag(triangle)) > basis_tolerance$pivot))
  triangle <- triangle[first, , drop = FALSE]
  basis$kept <- decomposition$pivot[first]
  basis$dependent <- decomposition$pivot[-first]
  basis$triangle <- triangle[, first, drop = FALSE]
  basis$loadings <- triangle[, -first, drop = FALSE]
  basis
}

# In an interaction, a logical variable gets a column for each of its values, as
# in `model.matrix()`.
flags_as_text <- function(frame) {
  is_flag <- vapply(frame, function(x) is.logical(x) && !is.matrix(x), NA)
  with_columns(frame, lapply(frame[is_flag], as.character))
}

# The columns of the basis, without the intercept. A variable that is undefined
# for a row, as `log(x)` may be, counts as zero, and a last column indicates
# those rows as a group.
basis_matrix <- function(basis, frame) {
  x <- design_matrix(
    lapply(basis$encoder, c, list(other = 0)), frame,
    lapply(basis$products, function(names) list(variables = names))
  )
  undefined <- !is.finite(x)
  x[undefined] <- 0
  cbind(x, rowSums(undefined) > 0)
}

standard_basis <- function(basis, x) {
  cbind(1, standardize(x, basis))
}

# The coordinates of the rows of a `frame` in the basis.
# Returns a list: `points`, a matrix with a column for each row, and `spanned`,
# a logical vector: is the row a combination of calibration rows?
basis_points <- function(basis, frame) {
  frame <- flags_as_text(frame)
  x <- t(standard_basis(basis, basis_matrix(basis, frame)))
  points <- backsolve(
    basis$triangle, x[basis$kept, , drop = FALSE],
    transpose = TRUE
  )
  gap <- x[basis$dependent, , drop = FALSE] - crossprod(basis$loadings, points)
  size <- sqrt(colSums(points^2))
  spanned <- colSums(abs(gap)) <= basis_tolerance$stray * size & size < 1e100
  for (name in names(frame)) {
    levels <- basis$encoder[[name]]$levels
    if (is.null(levels)) next
    spanned <- spanned & as.character(frame[[name]]) %in% c(levels, NA)
  }
  list(points = points, spanned = spanned %in% TRUE)
}
