# The metrics of sets of classes.

#' @export
outcome_metrics.conflocal_classes <- function(outcome, fit, rows, groups,
                                              level) {
  x <- covariate_matrix(c(list(.pred = rows$.pred), rows$data), nrow(rows))
  covered <- covers(fit, rows, rows$y)
  levels <- outcome$classes$levels
  # Comparisons add columns that end in "_se".
  taken <- c("lower", "upper", "se", "lower_se", "upper_se")
  names <- paste0("coverage_", make.unique(c(taken, levels))[-seq_along(taken)])
  grouped_metrics(groups, function(all) {
    at <- all[!is.na(covered[all])]
    cluster <- rows[["cluster"]][at]
    mean_of <- function(x) average(cluster_means(x[at], cluster))
    counts <- effective_counts(covered[at], cluster)
    # The last is for the classes that were never seen.
    each <- tabulate(rows$y[at][covered[at]], length(levels) + 1L) /
      tabulate(rows$y[at], length(levels) + 1L)
    each[is.nan(each)] <- NA
    c(
      replace(coverage_estimate(counts[1], counts[2]), "n", length(at)),
      list(
        size = mean_of(rows$.size), single = mean_of(rows$.size == 1L),
        infinite = sum(rows$infinite[at]), missing = length(all) - length(at),
        worst_class = sort(each, na.last = TRUE)[1]
      ),
      conditional_metrics(x[at, , drop = FALSE], covered[at], level),
      stats::setNames(as.list(each[seq_along(levels)]), names)
    )
  })
}
