#' Features in a metric learned from the outcomes
#'
#' Finds the linear map of the standardized columns under which a Gaussian
#' kernel mean of the other reference rows' outcomes predicts each one best.
#' Columns and directions that do not help shrink to nothing, so a kernel is not
#' spent on them. A column that sets only the spread is lost too:
#' [features_learned()] finds those.
#'
#' With `method_lcp(calibrate = FALSE)` this gives the locally valid and
#' discriminative (LVD) intervals of Lin et al. (2021), here with no guarantee.
#' Any other localized method keeps its own. The bandwidth sets the overall
#' scale.
#'
#' It takes at most 3,000 [reference rows][glossary], of which half learn the
#' map and half test each column. More than 50 columns are first reduced to that
#' many principal components.
#'
#' @inheritParams features_columns
#' @param components `NULL`, or a whole number: the most directions to keep.
#'   `NULL` keeps those with a tenth of the first one's spread.
#' @inherit features_columns return
#' @references
#' Lin, Z., Trivedi, S. and Sun, J. (2021). Locally valid and discriminative
#' prediction intervals for deep learning models. *Advances in Neural
#' Information Processing Systems*. As described by Deutschmann et al. (2023).
#'
#' Deutschmann, N., Rigotti, M. and Rodríguez Martínez, M. (2023). Adaptive
#' conformal regression with Jackknife+ rescaled scores. arXiv:2305.19901.
#' @family features
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ ., quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ],
#'   method = method_rlcp(), features = features_metric()
#' )
#' @export
features_metric <- function(formula = NULL, components = NULL) {
  new_features(
    "metric", "learned directions",
    formula = if (!is.null(formula)) check_one_sided(formula), scale = TRUE,
    components = if (!is.null(components)) check_count(components),
    .parent = c("conflocal_features_pca", "conflocal_features_columns")
  )
}

metric_limits <- list(
  rows = 1500L, columns = 50L, steps = 25L, least_spread = 0.1,
  # The lasso penalty on the entries of the linear map, in log likelihood.
  penalty = 3,
  # The standard errors by which a column must lower the squared error.
  gain = 2.5,
  # The linear trend is tried as a column if the dropped columns hold `left_out`
  # of it. A column is dropped if its stretch is below `idle` of the largest.
  left_out = 0.2, idle = 0.02
)

facts_features_metric <- list(learns = c("predictors", "outcomes"))

#' @export
features_train.conflocal_features_metric <- function(features, reference) {
  train_projection(features, reference, metric_axes)
}

# The directions along which a kernel best predicts the outcome `y`.
metric_axes <- function(features, x, y) {
  basis <- list(centre = unname(colMeans(x)), axes = diag(ncol(x)))
  if (ncol(x) > metric_limits$columns) {
    basis <- principal_axes(x, metric_limits$columns)
  }
  shuffled <- draw_some(seq_along(y), 2L * metric_limits$rows)
  x <- x[shuffled, , drop = FALSE]
  y <- winsorized(y[shuffled])
  y <- (y - mean(y)) / max(spread_of(y), least_divisor)
  # Many columns that each help a little are found only as their sum.
  z <- cpp_product(centred(x, basis$centre), basis$axes)
  slopes <- fit_ridge(z, y, 1 + 0 * y, random_folds(length(y), 2L))$coefficients
  spread <- stats::sd(z %*% slopes)
  if (spread > 0) basis$axes <- cbind(
    basis$axes, basis$axes %*% slopes / spread
  )
  z <- cpp_product(centred(x, basis$centre), basis$axes)
  # Half of the rows stretch the columns, and the others validate the result.
  first <- seq_len(max(2L, length(y) %/% 2L))
  last <- utils::tail(seq_along(y), length(first))
  validation <- list(x = z[last, , drop = FALSE], y = y[last])
  z <- z[first, , drop = FALSE]
  y <- y[first]
  # Columns are chosen one by one, and only those are then mixed.
  chosen <- choose_columns(z, y, validation, seq_len(ncol(z) - (spread > 0)))
  if (sum(slopes[-chosen$used]^2) > metric_limits$left_out * sum(slopes^2)) {
    summed <- choose_columns(z, y, validation, union(chosen$used, ncol(z)))
    if (clearly_less(summed$errors, chosen$errors)) chosen <- summed
  }
  used <- chosen$used
  size <- length(used)
  map <- matrix(ncol = size, best_map(
    z[, used, drop = FALSE], y, diag(chosen$lengths, size),
    function(p) matrix(p, size), c, -Inf
  ))
  if (sum(validation_errors(validation, used, map)) > sum(chosen$errors)) {
    map <- diag(chosen$lengths, size)
  }
  if (all(abs(map) < 1e-3)) map <- diag(size)
  mapped <- cpp_product(z[, used, drop = FALSE], map)
  found <- cpp_principal_axes(centred(mapped, colMeans(mapped)))
  spreads <- sqrt(pmax(found$variances, 0))
  count <- features[["components"]] %||%
    sum(spreads >= metric_limits$least_spread * spreads[1])
  rotated <- map %*% found$axes[, seq_len(min(count, size)), drop = FALSE]
  first <- stats::sd(z[, used, drop = FALSE] %*% rotated[, 1])
  if (first > 0) rotated <- rotated / first
  axes <- basis$axes[, used, drop = FALSE] %*% rotated
  colnames(axes) <- paste0("M", seq_len(ncol(axes)))
  list(centre = basis$centre, axes = axes)
}

# Stretch each of some columns, and drop those that add too little.
# - `validation`: a list: the `x` and `y` of the rows that test the columns.
# Returns a list: the columns `used`, their `lengths`, and their `errors` on the
# validation rows.
choose_columns <- function(x, y, validation, columns) {
  start <- rep(1 / sqrt(length(columns)), length(columns))
  lengths <- best_map(
    x[, columns, drop = FALSE], y, start,
    function(p) diag(p, length(p)), diag, 0
  )
  if (max(lengths) == 0) lengths <- start
  cost <- function(used) {
    map <- diag(lengths[used], length(used))
    validation_errors(validation, columns[used], map)
  }
  used <- which(lengths >= metric_limits$idle * max(lengths))
  now <- cost(used)
  for (column in utils::head(used[order(lengths[used])], -1L)) {
    without <- cost(setdiff(used, column))
    if (!clearly_less(now, without)) {
      used <- setdiff(used, column)
      now <- without
    }
  }
  list(used = columns[used], lengths = lengths[used], errors = now)
}

# The validation rows' squared errors, under a map of some columns.
validation_errors <- function(validation, used, map) {
  points <- t(cpp_product(validation$x[, used, drop = FALSE], map))
  # Any added column also narrows the kernel, and should get no credit for that.
  # So each map is tried at several bandwidths, and the best one counts.
  found <- lapply(c(0.35, 0.5, 0.75, 1, 1.4), function(stretch) {
    cpp_metric_loss(stretch * points, validation$y)$squares
  })
  found[[which.min(vapply(found, sum, 0))]]
}

clearly_less <- function(errors, others) {
  gains <- others - errors
  mean(gains) > metric_limits$gain * stats::sd(gains) / sqrt(length(gains))
}

# The parameters of the map with the least penalized error.
# - `as_map`, `from_map`: functions: from parameters to a matrix, and from a
#   gradient in that matrix to one in the parameters.
best_map <- function(x, y, start, as_map, from_map, lower) {
  n <- length(y)
  evaluate <- function(p) {
    map <- as_map(p)
    live <- colSums(abs(map)) > 0 | seq_len(ncol(map)) == 1L
    found <- cpp_metric_loss(t(cpp_product(x, map[, live, drop = FALSE])), y)
    slope <- 0 * map
    slope[, live] <- t(cpp_product(found$gradient, x))
    loss <- sum(found$squares) + 1e-6 * n
    # An absolute value, rounded off where parameters can cross zero.
    size <- sqrt(p^2 + if (lower < 0) 1e-3 else 1e-12)
    penalty <- metric_limits$penalty / n
    list(
      value = log(loss / n) / 2 + penalty * sum(size),
      slope = from_map(slope) / (2 * loss) + penalty * p / size
    )
  }
  minimized(
    c(start), evaluate,
    lower = lower, steps = metric_limits$steps, precision = 1e11
  )
}
