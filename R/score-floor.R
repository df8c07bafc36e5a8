# The floor of zero, which is inferred where the user gives no range.
#
# A learned score keeps it for good, in its ladders. In time order an outcome
# below it ends it, so there it is part of each series' state.

# - `setting`: as in `bind_columns()`.
may_infer_floor <- function(setting) !any(setting$ranged)

# Do the outcomes that may teach speak for a floor?
suggests_floor <- function(y) length(y) > 0L && isTRUE(all(y >= 0))

floor_of <- function(rows) pmin(0, rows$pred)

is_below_floor <- function(rows) rows$y < floor_of(rows)

# - `found`: what `run_rule()` found for the lower side.
cut_at_floor <- function(bounds, rows, found) {
  cut <- which(found$floored > 0 & found$threshold < Inf)
  if (length(cut) == 0L) {
    return(bounds)
  }
  floor <- floor_of(rows)[cut]
  bounds$.pred_lower[cut] <- pmax(bounds$.pred_lower[cut], floor)
  bounds$.pred_upper[cut] <- pmax(bounds$.pred_upper[cut], floor)
  bounds
}

# How many rows lie below a floor that `score` inferred? `NULL` if none does.
count_below_floor <- function(score, rows) {
  # A box has no sides.
  lower <- rows[["sides"]]$lower %||% rows$score[is.finite(rows$score)]
  count <- sum(lower >= fact(score, "infinity"), na.rm = TRUE)
  if (count > 0L) count
}
