# Split conformal within each group of rows.

# Returns a data frame whose equal rows are in the same group.
method_groups <- function(method, rows) UseMethod("method_groups")

# Each row's share of its cluster's rows in its group, or `NULL`.
group_shares <- function(method, rows) UseMethod("group_shares")

#' @export
group_shares.default <- function(method, rows) {
  if (!is.null(rows[["cluster"]])) {
    group <- vctrs::vec_group_id(method_groups(method, rows))
    cells <- vctrs::data_frame(group = group, cluster = rows$cluster)
    method_shares(method, cells)
  }
}

some_shares <- function(shares, at) {
  if (!is.null(shares)) vctrs::vec_slice(shares, at)
}

#' @export
method_calibrate.conflocal_grouped <- function(method, rows) {
  groups <- vctrs::vec_group_loc(method_groups(method, rows))
  method$keys <- groups$key
  shares <- group_shares(method, rows)
  method$sorted <- lapply(groups$loc, function(at) {
    ranked(rows$score[at], some_shares(shares, at))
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
  shares <- group_shares(method, kept)
  Map(function(at, member_rows) {
    new_pool(kept$signed[member_rows], some_shares(shares, member_rows), at)
  }, groups$loc, members)
}
