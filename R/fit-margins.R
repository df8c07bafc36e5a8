# The numbers that a fit predicts, each as if it were the fit's only outcome.
# Ranges, transforms and checks of scale are made for these *margins*. A plain
# number is its own, classes have none, and outcome-joint-margins.R makes one of
# each of several outcomes.

# Returns a list of fits, of which only what concerns one number may be read.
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

# Values with a column for each margin, changed by a function of that and them.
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
