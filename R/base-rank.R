# Conformal ranks, quantiles and p-values, on which every guarantee rests.

# The weight that a quantile at `level` must reach, out of `total`. The slack
# keeps rounding from moving a rank: 0.55 * 100 is a hair above 55.
weight_needed <- function(total, level) level * total * (1 - 1e-13)

# The rank of the conformal quantile among `n` values.
# - `n`: a count, or a vector of counts.
# - `level`: a probability.
# Returns a number, above `n` when the quantile is infinite.
conformal_rank <- function(n, level) {
  pmax(1, ceiling(weight_needed(n + 1, level)))
}

# The fewest calibration rows that give a finite bound. In general, the fewest
# at which `misses` of a new row's possible ranks lie above the threshold.
rows_needed <- function(level, misses = 1) {
  n <- floor(misses / (1 - level)) - 1
  n + (n < Inf & n + 1 - conformal_rank(n, level) < misses)
}

# Sort scores into increasing order, together with any weights.
# - `weights`: `NULL`, or each score's weight, where a new row weighs 1. A
#   matrix has one weighting in each column, and the most conservative is used.
# Returns a double vector, or a list of the `scores` and their `weights`.
ranked <- function(scores, weights = NULL) {
  if (is.null(weights)) {
    return(sort(scores))
  }
  at <- order(scores)
  list(scores = scores[at], weights = vctrs::vec_slice(weights, at))
}

# Sum weights in C++, because the last digits of `sum()` depend on the machine.
total_weight <- function(weights) max(cpp_running_weights(weights))

# Apply `find` to each weighting of ranked scores, and keep the largest results.
over_weightings <- function(sorted, find) {
  weights <- sorted$weights
  if (!is.matrix(weights)) {
    return(find(weights))
  }
  do.call(pmax, lapply(seq_len(ncol(weights)), function(j) find(weights[, j])))
}

# The total weight of ranked scores, or the least total of several weightings.
ranked_weight <- function(sorted) {
  if (!is.list(sorted)) {
    return(length(sorted) + 0)
  }
  -over_weightings(sorted, function(weights) -total_weight(weights))
}

# The conformal quantile of scores at `level`, or `Inf` if there are too few.
# - `sorted`: the result of `ranked()`.
# - `own_weight`: the weights of new rows, where scores have weights.
conformal_quantile <- function(sorted, level, own_weight = 1) {
  if (is.list(sorted)) {
    return(over_weightings(sorted, function(weights) {
      sums <- cpp_running_weights(weights)
      needed <- weight_needed(sums[length(sums)] + own_weight, level)
      short <- findInterval(needed, sums[-1], left.open = TRUE)
      c(sorted$scores, Inf)[short + 1L]
    }))
  }
  rank <- conformal_rank(length(sorted), level)
  if (rank > length(sorted)) Inf else sorted[rank]
}

# The conformal p-value of each of `scores` among the `sorted` ones.
rank_p <- function(sorted, scores, own_weight = 1) {
  if (is.list(sorted)) {
    below <- findInterval(scores, sorted$scores, left.open = TRUE)
    return(over_weightings(sorted, function(weights) {
      from_rank <- rev(cpp_running_weights(rev(weights)))
      (from_rank[below + 1L] + own_weight) / (from_rank[1] + own_weight)
    }))
  }
  n <- length(sorted)
  (n + 1 - findInterval(scores, sorted, left.open = TRUE)) / (n + 1)
}
