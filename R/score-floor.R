# The floor of zero, which is inferred where the user gives no range.
#
# If no outcome that trains a fit is negative, then no finite bound is. A
# learned score keeps that floor for good, and gives an outcome below it the
# highest score there is. An online method and a forecast see later outcomes,
# and drop the floor at the first one that lies below it.

# May a part infer a floor?
# - `setting`: as in `bind_columns()`.
may_infer_floor <- function(setting) !any(setting$ranged)

# Do these outcomes suggest a floor?
suggests_floor <- function(y) length(y) > 0L && isTRUE(all(y >= 0))

# The inferred range of a forecast's values, once it has had the values `y`.
# - `limits`: the range that was inferred before those, or `NULL`.
inferred_limits <- function(limits, y) {
  c(if (suggests_floor(c(limits[1], y))) 0 else -Inf, Inf)
}

# Each row's floor. An interval holds its prediction, so a negative prediction
# takes the place of zero.
floor_of <- function(rows) pmin(0, rows$pred)

room_above_floor <- function(rows) pmax(rows$pred, 0)

is_below_floor <- function(rows) rows$y < floor_of(rows)

# Raise bounds or quantiles to the floor of their rows.
# - `x`: a double vector, or a matrix with a row for each of `rows`.
# - `floored`: a logical vector or matrix: to which of `x` does a floor apply?
raised_to_floor <- function(x, rows, floored) {
  at <- which(floored)
  if (length(at) > 0L) x[at] <- pmax(x, floor_of(rows))[at]
  x
}

# How many rows lie below a floor that `score` inferred? `NULL` if none does.
count_below_floor <- function(score, rows) {
  # A box around several outcomes has one score, and none for each side.
  lower <- rows[["sides"]]$lower %||% rows$score[is.finite(rows$score)]
  count <- sum(lower >= fact(score, "infinity"), na.rm = TRUE)
  if (count > 0L) count
}
