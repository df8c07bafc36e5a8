# Keeping extreme values from swamping a sum.

clamp <- function(x, range) pmin(pmax(x, range[1]), range[2])

# At most this share of the values, and this many, count as wild at each end.
# They are drawn in to this many spans of the others.
wild_limits <- list(one_in = 100, most = 20, ranges = 20)

# Draw in the few values that lie many spans beyond all the others. A slip of
# the keyboard, or a code for "missing", would else decide every sum.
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

# Of the values on one side of the median, at most one in so many can be wild,
# and they are so if they lie this many times as far out as the next.
gap_limits <- list(one_in = 25, ratio = 3)

# Draw in the few values that a wide gap parts from all the others. It is firmer
# than `winsorized()`, as a mean needs, and spares a long tail.
# - `most`: the most values on each side that can be wild.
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
