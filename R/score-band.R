# The default score: how far an outcome lies outside the interval from `lower`
# to `upper`, divided by `scale`. Those three are the row's band: see score.R.

# The band of a score that measures distance from the point prediction.
point_band <- function(rows, scale = rep(1, nrow(rows))) {
  list(lower = rows$pred, upper = rows$pred, scale = scale)
}

given_scale_floor <- 1e-12

#' @export
score_values.default <- function(score, rows) {
  values <- two_sided(
    beyond(-rows$lower, -rows$y) / rows$scale,
    beyond(rows$upper, rows$y) / rows$scale
  )
  c(values, list(signed = (rows$y - rows$pred) / rows$scale))
}

#' @export
score_sets.default <- function(score, rows, lower, upper) {
  close_bounds(
    0 - extend(-rows$lower, lower, rows$scale),
    extend(rows$upper, upper, rows$scale), rows$lower / 2 + rows$upper / 2
  )
}

#' @export
score_outcomes.default <- function(score, rows, signed, upward) {
  side <- if (upward) 1 else -1
  0 + side * extend(side * rows$pred, side * signed, rows$scale)
}

# Report an empty set as the point at its centre.
# - `fallback`: the centres to use where the bounds give none.
close_bounds <- function(lower, upper, fallback) {
  empty <- lower > upper | lower == Inf | upper == -Inf
  if (any(empty)) {
    centre <- lower / 2 + upper / 2
    centre <- ifelse(is.finite(centre), centre, fallback)
    lower[empty] <- upper[empty] <- centre[empty]
  }
  list(.pred_lower = lower, .pred_upper = upper, .empty = empty)
}

# A band as a matrix, which a score that is built on it keeps as `base`.
base_inputs <- function(band) {
  cbind(band$lower, band$upper, band$scale, deparse.level = 0)
}

# Each bound's distance from such a `base` band, divided by that band's scale.
base_thresholds <- function(bounds, base) {
  lower <- (base[, 1] - bounds$.pred_lower) / base[, 3]
  upper <- (bounds$.pred_upper - base[, 2]) / base[, 3]
  list(
    .threshold = lower / 2 + upper / 2,
    .threshold_lower = lower, .threshold_upper = upper
  )
}
