# Ranks and order statistics, in which every guarantee ends.

#' The weight that a quantile at `level` must reach, out of `total`
#'
#' The slack keeps rounding from moving a rank: 0.55 * 100 is a hair above 55.
#' @noRd
weight_needed <- function(total, level) level * total * (1 - 1e-13)

#' The rank of the conformal quantile among `n` values
#' @param n A count, or a vector of counts.
#' @param level A probability.
#' @return A number, above `n` when the quantile is infinite.
#' @noRd
conformal_rank <- function(n, level) {
  pmax(1, ceiling(weight_needed(n + 1, level)))
}

#' The fewest calibration rows that give a finite bound
#' @noRd
rows_needed <- function(level) {
  ceiling(level / (1 - level) * (1 - 1e-9))
}

#' The conformal quantile of scores that are sorted in increasing order
#' @noRd
conformal_quantile <- function(sorted, level) {
  rank <- conformal_rank(length(sorted), level)
  if (rank > length(sorted)) Inf else sorted[rank]
}

#' The conformal p-value of each of `scores` among the `sorted` ones
#' @noRd
rank_p <- function(sorted, scores) {
  n <- length(sorted)
  (n + 1 - findInterval(scores, sorted, left.open = TRUE)) / (n + 1)
}
