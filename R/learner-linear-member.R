# Ridge regression as a member of a stack.

# Train a linear member.
# - `rows`: the rows of a stack: see `stack_rows()`.
# - `scale`: the outcome's scale.
# - `design`: the result of `linear_design()`.
# Returns a list: the `member`, and the validation rows' `held_out` values.
train_linear_member <- function(rows, scale, design) {
  ridge <- fit_ridge(
    design$x, to_scale(rows$validation$y, scale),
    row_weights(rows$validation, scale, "smooth"), rows$validation$fold,
    power = rows$aim$power
  )
  linear_member(design, ridge, scale)
}

# Standardize the validation rows' columns, and turn those that are `categories`
# into indicators. If there are too many, the most useful are kept.
# - `bent`: as in `new_scaling()`.
# Returns a list: the matrix `x`, and the `scaling`, `categories` and their
# `values` that made it.
linear_design <- function(rows, bent) {
  x <- rows$validation$x
  n <- nrow(x)
  # The work grows with the rows, and with the square of the columns.
  room <- max(60, sqrt(1e8 / n), if (n <= 300L) 2e6 / n)
  columns <- utils::head(order(-(rows[["gains"]] %||% double(ncol(x)))), room)
  categories <- intersect(columns, rows$categories)
  values <- lapply(categories, function(j) sort(unique(x[, j])))
  fitting <- cumsum(lengths(values)) <= room
  categories <- categories[fitting]
  values <- values[fitting]
  design <- list(
    scaling = new_scaling(x, setdiff(columns, categories), bent),
    categories = categories, values = values
  )
  c(list(x = design_columns(design, x)), design)
}

design_columns <- function(design, x) {
  indicators <- Map(function(j, seen) 2 * outer(x[, j], seen, `==`),
    design$categories, design$values
  )
  do.call(cbind, c(list(t(cpp_smooth_inputs(x, design$scaling))), indicators))
}

# Make a member of a result of `fit_ridge()`. The indicators' coefficients
# become a table of `effects` for each category, whose last is for a new value.
linear_member <- function(design, ridge, scale) {
  values <- design$values
  widths <- c(length(design$scaling$columns), lengths(values))
  owner <- rep(c(0L, seq_along(values)), widths)
  member <- new_member(
    "linear", "a linear model", scale,
    scaling = design$scaling, intercept = ridge$intercept,
    slopes = ridge$coefficients[owner == 0L], categories = design$categories,
    values = values,
    effects = lapply(seq_along(values), function(k) {
      c(2 * ridge$coefficients[owner == k], 0)
    })
  )
  list(member = member, held_out = from_scale(ridge$held_out, scale))
}

#' @export
member_values.conflocal_member_linear <- function(member, x, bins) {
  z <- cpp_smooth_inputs(x, member$scaling)
  total <- member$intercept + .colSums(z * member$slopes, nrow(z), ncol(z))
  for (k in seq_along(member$categories)) {
    effects <- member$effects[[k]]
    at <- match(x[, member$categories[k]], member$values[[k]], length(effects))
    total <- total + effects[at]
  }
  total
}

# Weighted ridge regression, at the penalty with the least leave-one-out error.
# One rotation onto the principal axes gives the fit at every penalty.
# - `x`: a double matrix. `y`, `weights` and `fold` have a value for each row.
# - `power`: the power of the errors by which the penalty is chosen.
# Returns a list: `coefficients`, `intercept`, `penalty`, and each row's
# `held_out` value from the other folds.
fit_ridge <- function(x, y, weights, fold, power = 1) {
  weights <- pmax(weights / mean(weights), 1e-12)
  root <- sqrt(weights)
  centre <- colMeans(x * weights)
  level <- mean(y * weights)
  x <- centred(x, centre) * root
  axes <- row_space(x)
  rotated <- cpp_product(x, axes)
  squares <- colSums(rotated^2)
  penalties <- max(squares, 1e-8) * 10^seq(2, -10, by = -0.5)
  shrinkage <- 1 / outer(squares, penalties, `+`)
  coefficients <- colSums(rotated * ((y - level) * root)) * shrinkage
  left <- 1 - weights / nrow(x) - cpp_product(rotated^2, shrinkage)
  if (min(left) < 1e-8) left <- pmax(left, 1e-8)
  errors <- abs((y - level) * root - cpp_product(rotated, coefficients)) / left
  best <- which.min(colMeans(if (power == 1) errors else errors^power))
  coefficients <- drop(cpp_product(axes, coefficients[, best, drop = FALSE]))
  list(
    coefficients = coefficients,
    intercept = level - sum(centre * coefficients),
    penalty = penalties[best],
    held_out = level + ridge_by_folds(
      cbind(root, rotated), (y - level) * root, penalties[best], fold
    ) / root
  )
}

# Each fold's values from a ridge regression on the other folds.
# - `x`: a double matrix, whose first column is not penalized.
ridge_by_folds <- function(x, y, penalty, fold) {
  at <- unname(split(seq_along(fold), fold))
  folds <- lapply(at, function(rows) x[rows, , drop = FALSE])
  products <- Map(function(x, rows) {
    cpp_product(t(x), cbind(x, y[rows]))
  }, folds, at)
  penalties <- diag(c(0, rep(penalty, ncol(x) - 1L)), ncol(x))
  vctrs::list_unchop(indices = at, lapply(seq_along(at), function(k) {
    rest <- Reduce(`+`, products[-k])
    last <- ncol(rest)
    solved <- solve(rest[, -last] + penalties, rest[, last], tol = 0)
    drop(folds[[k]] %*% solved)
  }))
}

# A matrix's principal axes, by the smaller of its two cross-products.
row_space <- function(x) {
  if (ncol(x) <= nrow(x)) {
    return(cpp_principal_axes(x)$axes)
  }
  found <- cpp_principal_axes(t(x))
  kept <- seq_len(max(1L, sum(found$variances > 1e-10 * found$variances[1])))
  axes <- cpp_product(t(x), found$axes[, kept, drop = FALSE])
  axes / rep(pmax(sqrt(colSums(axes^2)), 1e-150), each = nrow(axes))
}
