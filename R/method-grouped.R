# Split conformal within each group of rows.

# The group of each row, as a data frame whose equal rows are in the same group.
method_groups <- function(method, rows) UseMethod("method_groups")

# Weights that sum to one for each cluster in each group, or `NULL`.
weights_in_groups <- function(method, rows) {
  if (!is.null(rows[["cluster"]])) {
    group <- vctrs::vec_group_id(method_groups(method, rows))
    cells <- vctrs::data_frame(group = group, cluster = rows$cluster)
    weights_in_clusters(method, cells)
  }
}

some_weights <- function(weights, at) {
  if (!is.null(weights)) vctrs::vec_slice(weights, at)
}

#' @export
method_calibrate.conflocal_grouped <- function(method, rows) {
  groups <- vctrs::vec_group_loc(method_groups(method, rows))
  method$keys <- groups$key
  weights <- weights_in_groups(method, rows)
  method$sorted <- lapply(groups$loc, function(at) {
    ranked(rows$score[at], some_weights(weights, at))
  })
  method
}

# Divide new rows by group.
# Returns a list with an element for each group that is present: in `at` its
# rows' positions, and in `sorted` its calibration scores, perhaps none.
find_groups <- function(method, rows) {
  groups <- vctrs::vec_group_loc(method_groups(method, rows))
  known <- vctrs::vec_match(groups$key, method$keys)
  list(at = groups$loc, sorted = lapply(method$sorted[known], `%||%`, double()))
}

#' @export
method_threshold.conflocal_grouped <- function(method, rows, level, details) {
  group_thresholds(method, rows, level)
}

# The threshold of each row's group, and that group's effective size.
group_thresholds <- function(method, rows, level) {
  groups <- find_groups(method, rows)
  spread <- function(values) {
    vctrs::list_unchop(as.list(values), indices = groups$at)
  }
  list(
    .threshold = spread(lapply(groups$sorted, conformal_quantile, level)),
    .n_eff = spread(lapply(groups$sorted, ranked_weight))
  )
}

#' @export
method_p.conflocal_grouped <- function(method, rows) {
  groups <- find_groups(method, rows)
  scores <- vctrs::vec_chop(rows$score, indices = groups$at)
  vctrs::list_unchop(Map(rank_p, groups$sorted, scores), indices = groups$at)
}

#' @export
method_pools.conflocal_grouped <- function(method, kept, rows) {
  groups <- vctrs::vec_group_loc(method_groups(method, rows))
  group <- vctrs::vec_match(method_groups(method, kept), groups$key)
  members <- split(seq_along(group), factor(group, seq_len(nrow(groups))))
  weights <- weights_in_groups(method, kept)
  Map(function(at, member_rows) {
    new_pool(kept$signed[member_rows], some_weights(weights, member_rows), at)
  }, groups$loc, members)
}
