# The numbers that a fit predicts, each as if it were the fit's only outcome.
# Ranges, transforms and checks of scale are made for these *margins*. A plain
# number is its own, classes have none, and fit-joint.R makes one of each of
# several outcomes.

# Returns a list of fits, of which only what concerns one number may be read.
fit_margins <- function(fit) margin_fits(fit$outcome, fit)

margin_fits <- function(outcome, fit) UseMethod("margin_fits")

#' @export
margin_fits.default <- function(outcome, fit) list(fit)

# A fit, once a function has changed the range or transform of each margin.
# - `...`: lists with an element for each margin, as in `Map()`.
map_margins <- function(fit, change, ...) {
  margins <- fit_margins(fit)
  if (length(margins) == 0L) {
    return(fit)
  }
  with_margin_fits(fit$outcome, fit, Map(change, margins, ...))
}

with_margin_fits <- function(outcome, fit, margins) {
  UseMethod("with_margin_fits")
}

#' @export
with_margin_fits.default <- function(outcome, fit, margins) margins[[1]]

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

# The user's `range` or `back_transform`, as a list with each margin's.
margin_settings <- function(outcome, value, arg) UseMethod("margin_settings")

#' @export
margin_settings.default <- function(outcome, value, arg) list(value)

# Check the user's `range` and `back_transform`.
# Returns a list of the two, each with an element for each margin.
check_scales <- function(outcome, range, back_transform) {
  list(
    range = lapply(margin_settings(outcome, range, "range"), check_range),
    back_transform = margin_settings(outcome, back_transform, "back_transform")
  )
}
