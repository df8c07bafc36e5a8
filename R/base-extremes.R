# Keeping extreme values from swamping a sum.

clamp <- function(x, range) pmin(pmax(x, range[1]), range[2])

# In each tail, at most one value in `one_in`, and `most` in all, is winsorized.
# The limits lie `ranges` times the range of the other values beyond them.
wild_limits <- list(one_in = 100, most = 20, ranges = 20)

# Clip the few values that lie very far beyond all the others. A typing error,
# or a code for "missing", would otherwise dominate every sum.
winsorized <- function(x) {
  n <- length(x)
  few <- min(ceiling(n / wild_limits$one_in), wild_limits$most)
  if (n <= 4 * few) {
    return(x)
  }
  ends <- sort(x, partial = c(1 + few, n - few))[c(1 + few, n - few)]
  reach <- wild_limits$ranges * diff(ends)
  if (ends[1] < ends[2]) clamp(x, ends + c(-reach, reach)) else x
}

# On each side of the median, at most one value in `one_in` is an outlier. It
# must lie more than `ratio` times as far from the median as the next value.
gap_limits <- list(one_in = 25, ratio = 3)

# Clip the few values that a wide gap separates from all the others. This clips
# harder than `winsorized()`, as a mean needs, but leaves a long tail alone.
# - `most`: the most values on each side that may be clipped.
without_wild <- function(x, most = wild_limits$most) {
  middle <- stats::median(x)
  reach <- vapply(c(-1, 1), function(way) {
    far <- way * (x - middle)
    far <- far[far > 0]
    few <- min(ceiling(length(far) / gap_limits$one_in), most)
    if (length(far) < 2L) {
      return(0)
    }
    at <- length(far) - few:0
    far <- sort(sort(far, partial = at[1])[at])
    gaps <- which(far[-1] > gap_limits$ratio * far[-length(far)])
    gap_limits$ratio * min(far[gaps], Inf)
  }, 0)
  clamp(x, middle + c(-1, 1) * reach)
}

# The least that a divisor may be: far below any data, yet above underflow.
least_divisor <- 1e-300

# The standard deviation, even of numbers whose squares would overflow.
spread_of <- function(x) {
  unit <- 2^floor(log2(max(abs(x), least_divisor)))
  unit * stats::sd(x / unit)
}
