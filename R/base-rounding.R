# Rounding, between an outcome and its score and back.
#
# Sets are closed: an outcome whose score is accepted must lie in the interval
# that is shown, however many rows tie with it. So bounds are rounded outward,
# but whole numbers stay whole.

# `y - edge`, as `extend()` can undo it. A computed outcome, such as `0.3 /
# 0.1`, can lie a hair beyond a whole number, and its distance still round to
# one.
beyond <- function(edge, y) {
  distance <- y - edge
  whole <- edge == trunc(edge) & distance == trunc(distance)
  hidden <- which(whole & y > edge + distance)
  distance[hidden] <- distance[hidden] + rounding_error(distance[hidden], 1)
  distance
}

# `start + steps * scale`, rounded up. `pred + (y - pred)` can round to just
# below `y`. A few units in the last place are added wherever the arithmetic may
# have rounded.
extend <- function(start, steps, scale = 1) {
  reach <- steps * scale
  exact <- !is.finite(reach) | reach == 0 |
    scale == 1 & (start == 0 | start == trunc(start) & reach == trunc(reach))
  slack <- 2 * .Machine$double.eps * (abs(start) + abs(reach))
  slack[exact] <- 0
  start + reach + slack
}

# Move bounds outward, to the first outcomes tried that are not accepted. A
# transform can round by far more than its inverse does: `log(y + 1)` gives one
# value for a thousand neighbouring outcomes near 0.001.
# - `way`: -1 for lower bounds, and 1 for upper ones.
# - `accepts`: `NULL`, or a function of outcomes and their positions.
rounded_out <- function(bounds, way, accepts = NULL) {
  at <- which(is.finite(bounds))
  start <- bounds
  step <- rounding_error(bounds, 16)
  for (round in 1:24) {
    bounds[at] <- start[at] + way * step[at]
    at <- if (!is.null(accepts)) at[accepts(bounds[at], at) %in% TRUE]
    if (length(at) == 0L) break
    step[at] <- 4 * pmax(step[at], 1e-21)
  }
  bounds
}
