# A *margin* is one numeric outcome of a fit, treated as if it were the only
# one. Ranges, transforms and checks of scale are written for one margin, and
# applied to each. A fit of one number is its own margin, a fit of classes has
# none, and a fit of several outcomes has one for each
# (outcome-joint-margins.R).

# A fit's margins, as a list of fits. Read only their fields for one outcome.
fit_margins <- function(fit) outcome_kind(fit$outcome)$margins(fit)

# A fit, once a function has changed the range or transform of each margin.
# - `...`: lists with an element for each margin, as in `Map()`.
map_margins <- function(fit, change, ...) {
  margins <- fit_margins(fit)
  if (length(margins) == 0L) {
    return(fit)
  }
  outcome_kind(fit$outcome)$with_margins(fit, Map(change, margins, ...))
}

# Replace each margin's column of `x` by `change(margin, column)`.
# - `x`: a matrix, or for one margin a vector.
map_columns <- function(fit, x, change) {
  margins <- fit_margins(fit)
  for (j in seq_along(margins)) {
    at <- (j - 1L) * NROW(x) + seq_len(NROW(x))
    x[at] <- change(margins[[j]], x[at])
  }
  x
}

# Check the user's `range` and `back_transform`.
# Returns a list of the two, each with an element for each margin.
check_scales <- function(outcome, range, back_transform) {
  settings <- outcome_kind(outcome)$settings
  list(
    range = lapply(settings(outcome, range, "range"), check_range),
    back_transform = settings(outcome, back_transform, "back_transform")
  )
}
