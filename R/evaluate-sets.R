# The metrics of sets that are not intervals, such as sets of classes.

# The table of `conformal_evaluate()` for such sets.
# - `own`: a function of the usable rows' positions and of a function that
#   averages over them. It returns the kind's own metrics in three lists, named
#   for their place among the columns: `first`, `then` and `last`.
set_metrics <- function(fit, rows, groups, level, own) {
  x <- covariate_matrix(c(list(.pred = rows$.pred), rows$data), nrow(rows))
  covered <- covers(fit, rows, rows$y)
  sizes <- outcome_kind(fit$outcome)$sizes(rows)
  grouped_metrics(groups, function(all) {
    at <- all[!is.na(covered[all])]
    cluster <- rows[["cluster"]][at]
    mean_of <- function(x) average(cluster_means(x[at], cluster))
    counts <- effective_counts(covered[at], cluster)
    found <- own(at, mean_of)
    c(
      replace(coverage_estimate(counts[1], counts[2]), "n", length(at)),
      list(size = mean_of(sizes)), found$first,
      infinite = sum(rows$infinite[at]), missing = length(all) - length(at),
      found$then,
      conditional_metrics(x[at, , drop = FALSE], covered[at], level), found$last
    )
  })
}

# Make names of classes or outcomes safe to follow "coverage_" or "width_", so
# that they can't clash with another metric's name.
metric_suffixes <- function(names) {
  # Comparisons add columns that end in "_se".
  taken <- c(
    "lower", "upper", "se", "lower_se", "upper_se", "median", "variability"
  )
  make.unique(c(taken, names))[-seq_along(taken)]
}
