# Dividing scores by the kernel-weighted mean of their neighbours' scores, for
# `method_rescaled()` and for `bandwidth_mi()`.

# The default `prior` of `method_rescaled()`, also used to tune other methods.
usual_prior <- 0.1

# For each score, the mean of the others. Subtracting a large score from the
# total would lose precision.
mean_of_others <- function(scores) {
  n <- length(scores)
  before <- c(0, cumsum(scores))[seq_len(n)]
  after <- c(rev(cumsum(rev(scores))), 0)[-1]
  (before + after) / max(1, n - 1)
}

# Each row's score over the local mean of the others' scores.
# - `kernel`: a trained kernel.
# - `rows`: a list with the features of the rows.
# - `wanted`: the rows to return.
rescaled_ratios <- function(kernel, rows, scores, prior,
                            wanted = seq_along(scores)) {
  points <- new_points(kernel, rows, look = "fine")
  overall <- mean_of_others(scores)[wanted]
  means <- rep(NA_real_, length(wanted))
  sums <- if (length(wanted) == length(scores)) {
    pair_sums(kernel, points, rows, scores)
  }
  if (!is.null(sums)) {
    weights <- sums[wanted, 1] + prior
    # Where weights may have underflowed, the queries below compute them again.
    weights[weights < 1e-80] <- NA
    means <- (sums[wanted, 2] + prior * overall) / weights
  }
  left <- which(is.na(means))
  queries <- new_queries(
    points, slice_features(rows, wanted[left]),
    skip = wanted[left] - 1L, overall = overall[left]
  )
  means[left] <- run_engine(cpp_local_means, points, queries, scores, prior)
  replace(scores[wanted] / means, scores[wanted] == 0, 0)
}
