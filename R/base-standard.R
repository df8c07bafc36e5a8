# Standardizing the targets of trees.
#
# Standardized values are multiples of a power of two, so their sums are exact
# and equally good splits tie exactly. A forest is then the same whatever the
# outcome's origin and unit, where rounding would send it down other branches.

# Find the `origin` and the `unit` by which values are standardized.
# - `x`: a double vector, whose median becomes the origin.
# - `deviations`: a double vector, whose typical size becomes the unit.
new_standard <- function(x, deviations) {
  sizes <- abs(deviations)
  sizes <- sizes[sizes > 1e-12 * mean(sizes)]
  list(
    origin = stats::median(x),
    unit = if (length(sizes) > 0L) stats::median(sizes) else 1
  )
}

to_standard <- function(x, standard) {
  on_grid((x - standard$origin) / standard$unit)
}

from_standard <- function(x, standard) standard$origin + x * standard$unit

# The grid is as fine as single precision, so that sums in doubles are exact.
steps_per_unit <- 2^24

on_grid <- function(x) round(x * steps_per_unit) / steps_per_unit

# Replace values by the normal quantiles of their ranks. They are standardized
# first, so that values which differ only by rounding error tie.
normal_scores <- function(x) {
  stats::qnorm((rank(to_standard(x, new_standard(x, x))) - 0.5) / length(x))
}
