# Guarding against rounding error, between an outcome and its score and back.
#
# Sets are closed: an outcome whose score is accepted must lie in the interval
# that is shown, however many rows tie with it. So bounds are rounded outward,
# but whole numbers stay whole.

# The most that `steps` floating-point operations can move a number of `size`.
rounding_error <- function(size, steps = 4) {
  steps * .Machine$double.eps * abs(size)
}

# `y - edge`, computed so that `extend()` gets back to at least `y`. An outcome
# such as `0.3 / 0.1` can lie a hair off a whole number while its distance
# rounds to one, and `extend()` adds no slack to whole numbers.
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
  slack <- rounding_error(abs(start) + abs(reach), 2)
  slack[exact] <- 0
  start + reach + slack
}

# Move bounds outward in growing steps, until `accepts` rejects them. A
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

# Raise a limit slightly, so that a computed value which should equal it does
# not exceed it, even on a machine that computes the last digits differently.
with_ties <- function(limit) limit * (1 + tie_slack * sign(limit))

tie_slack <- 1e-12

# Round a positive number up or down, unless it is a whole number that division
# has left a hair too large or too small.
ceiling_count <- function(x) ceiling(x * (1 - 1e-9))

floor_count <- function(x) floor(x * (1 + 1e-9))

# How far `x` is from the nearest multiple of `step`.
wrapped <- function(x, step) x - step * round(x / step)
