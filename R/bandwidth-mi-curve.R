# The mutual information between rescaled scores and features, for each
# bandwidth of a grid. It is `Inf` where a rescaled score is infinite, or there
# are too few rows for an estimate.

# The k of the nearest-neighbour estimate: see src/core/statistics/ksg_update.h.
tuning_neighbours <- 3L

# Rescaled scores and components are sums, so equal ones may differ this much.
tuning_precision <- 1e-12

# The curve without each calibration row in turn.
# - `bandwidth`: the rule, with its `grid` and `projection`.
# Returns a matrix with a row for each bandwidth, and a column for each of
# `rows`: the one that is left out.
left_out_information <- function(bandwidth, kernel, rows, prior) {
  n <- nrow(rows)
  if (n - 1L <= tuning_neighbours) {
    return(matrix(Inf, length(bandwidth$grid), n))
  }
  components <- apply(project(bandwidth$projection, rows$x), 2L, function(x) {
    standardize_column(x, tuning_precision)$values
  })
  problem <- list(
    kernel = engine_kernel(kernel, ncol(rows$x), 1), points = rows$x,
    groups = matched_groups(rows), scores = rows$score,
    components = components, prior = prior, precision = tuning_precision
  )
  cpp_left_out_information(problem, bandwidth$grid)
}

# The curve on the reference `rows`, as a number for each bandwidth.
# - `distances`: distances between pairs of those rows.
reference_information <- function(bandwidth, kernel, rows, prior, distances) {
  n <- nrow(rows)
  if (n <= tuning_neighbours) {
    return(rep(Inf, length(bandwidth$grid)))
  }
  scores <- rows$score - min(rows$score, 0)
  order <- if (n > mi_limits$rescaled) sample.int(n) else seq_len(n)
  wanted <- seq_len(min(n, mi_limits$rescaled))
  components <- project(
    bandwidth$projection, rows$x[order[wanted], , drop = FALSE]
  )
  matching <- sum((tabulate(matched_groups(rows)) / n)^2)
  vapply(bandwidth$grid, function(width) {
    # A mean of more rows than this costs time and changes little.
    enough <- mi_limits$in_reach / (matching * mean(distances <= width))
    used <- order[seq_len(min(n, max(length(wanted), enough)))]
    ratios <- rescaled_ratios(
      with_bandwidth(kernel, width), slice_features(rows, used), scores[used],
      prior, wanted
    )
    summed_information(components, ratios)
  }, 0)
}

summed_information <- function(components, ratios) {
  if (!all(is.finite(ratios))) {
    return(Inf)
  }
  sum(apply(components, 2L, function(x) {
    ksg_estimate(list(x), list(ratios), tuning_neighbours, tuning_precision)
  }))
}

# A number for each row, shared by the rows that match it.
matched_groups <- function(rows) {
  vctrs::vec_group_id(rows$group %||% integer(nrow(rows)))
}
