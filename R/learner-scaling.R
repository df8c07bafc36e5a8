# The scales on which smooth models see their inputs and their outcome.

# A column whose skewness or kurtosis is above these has a long tail.
long_tail <- list(skewness = 1, kurtosis = 10)

# Learn to standardize some columns, for `cpp_smooth_inputs()`. A new value is
# clamped where it lies beyond the training values by more than their range.
# - `x`, `columns`: a double matrix, and the positions of some of its columns.
# - `bent`: a flag: shorten long tails, as a logarithm would?
new_scaling <- function(x, columns, bent) {
  at <- spread_positions(nrow(x), 5000L)
  learned <- vapply(columns, function(j) {
    value <- x[at, j]
    found <- if (bent) column_bend(value) else c(stats::median(value), 0)
    origin <- found[1]
    bend <- found[2]
    value <- if (bend > 0) asinh((value - origin) / bend) else value - origin
    spread <- spread_of(value)
    flat <- !isTRUE(spread > if (bend == 0) rounding_error(origin) else 0)
    reach <- if (flat) c(0, 0) else range(value) + c(-1, 1) * diff(range(value))
    c(origin, bend, reach, if (flat) c(0, 1) else c(mean(value), spread))
  }, double(6))
  parts <- c("origin", "bend", "low", "high", "centre", "spread")
  c(
    list(columns = as.integer(columns)),
    stats::setNames(lapply(seq_along(parts), function(i) learned[i, ]), parts)
  )
}

# Choose how to shorten a column's tails, by `asinh((x - origin) / bend)`.
# Returns `c(origin, bend)`. A bend of zero leaves the tails as they are.
column_bend <- function(x) {
  middle <- stats::median(x)
  z <- (x - mean(x)) / spread_of(x)
  if (!all(is.finite(z)) || vctrs::vec_unique_count(x) <= 2L) {
    return(c(middle, 0))
  }
  if (min(x) >= 0 && mean(z^3) > long_tail$skewness) {
    positive <- stats::quantile(x[x > 0], 0.1, names = FALSE)
    if (positive < spread_of(x) * 10) {
      return(c(0, positive))
    }
  }
  typical <- stats::median(abs(x - middle)[x != middle])
  c(middle, if (mean(z^4) > long_tail$kurtosis) 3 * typical else 0)
}

# A scale for the outcome, on which it has a typical size of one.
# - `power`: 1, or 0.5 or 0 for a root or a logarithm of outcomes that are not
#   negative.
new_outcome_scale <- function(y, power = 1) {
  scale <- list(power = power, shift = 0)
  if (power == 0 && any(y == 0)) {
    scale$shift <- stats::quantile(y[y > 0], 0.1, names = FALSE)
  }
  bent <- bend_outcome(y, scale)
  scale$standard <- new_standard(bent, bent - stats::median(bent))
  scale$highest <- max(bent) + diff(range(bent)) / 2
  scale
}

# Apply a scale's root, logarithm or logit, but do not standardize.
bend_outcome <- function(y, scale) {
  if (isTRUE(scale[["odds"]])) {
    return(stats::qlogis(y))
  }
  if (scale$power == 0) log(y + scale$shift) else y^scale$power
}

to_scale <- function(y, scale) {
  to_standard(bend_outcome(y, scale), scale$standard)
}

from_scale <- function(values, scale) {
  values <- from_standard(values, scale$standard)
  if (scale$power == 1) {
    return(values)
  }
  if (isTRUE(scale[["odds"]])) {
    return(stats::plogis(values))
  }
  # Undoing a root or logarithm magnifies any extrapolation, so it is capped.
  values <- pmin(values, scale$highest)
  if (scale$power == 0) exp(values) - scale$shift else pmax(values, 0)^2
}

# How large an error of `size` around `centre` is, once it is put on a scale.
size_on_scale <- function(size, centre, scale) {
  if (scale$power != 1) {
    above <- pmax(centre, 0) + size
    size <- bend_outcome(above + size, scale) - bend_outcome(above, scale)
  }
  size / scale$standard$unit
}
