# What RLCP and baseLCP share: a weighted quantile of the calibration scores.
# The weights come from a kernel centred at an *anchor*. RLCP draws `draws`
# random anchors near each new row, and baseLCP uses the row itself.

# The engine's queries for new rows, at their anchors if the method draws any.
# `log_anchor_weight` is the log of the kernel between a row and its anchor.
anchored_queries <- function(method, rows) {
  queries <- new_queries(
    method$points, rows,
    u = smoothing(method, rows), log_anchor_weight = double(nrow(rows))
  )
  if (!can(method, "weigh_at_anchors")) {
    return(queries)
  }
  x <- rows$x
  normals <- if (method$smooth) rows$draws[, -1, drop = FALSE] else rows$draws
  if (method$draws > 1L) {
    x <- x[rep(seq_len(nrow(x)), each = method$draws), , drop = FALSE]
    normals <- matrix(t(normals), nrow(x), byrow = TRUE)
  }
  anchors <- draw_anchors(method$kernel, x, normals)
  replace(queries, names(anchors), anchors)
}

facts_anchored <- list(
  can = function(method) if (method$draws == 1L) "give_distribution"
)

#' @export
method_calibrate.conflocal_anchored <- function(method, rows) {
  sort_by_score(method, rows, if (method$draws > 1L) "fine" else "rough")$method
}

#' @export
method_threshold.conflocal_anchored <- function(method, rows, level, details) {
  queries <- anchored_queries(method, rows)
  row <- run_engine(cpp_rlcp_threshold, method$points, queries, 1 - level)
  found <- list(.threshold = score_at(method$scores, row))
  if (details) {
    each <- list(x = queries$x, group = rep(queries$group, each = method$draws))
    each$self <- queries[["self"]]
    sizes <- effective_sizes(method$points, each)
    found$.n_eff <- colMeans(matrix(sizes, method$draws))
    if (method$draws == 1L) found$.anchor <- queries$x
  }
  found
}

#' @export
method_p.conflocal_anchored <- function(method, rows) {
  run_engine(cpp_rlcp_p, method$points, c(
    anchored_queries(method, rows), score_ties(method$scores, rows$score)
  ))
}

# The engine's points and queries, with the calibration rows in the order of
# their signed scores. For `kept`, see method-distribution.R.
signed_points <- function(method, kept, rows) {
  at <- order(kept$signed)
  method$points <- new_points(method$kernel, slice_features(kept, at))
  list(
    scores = kept$signed[at], points = method$points,
    queries = anchored_queries(method, rows)
  )
}

#' @export
method_quantiles.conflocal_anchored <- function(method, score, kept, rows,
                                                levels, upward, guarded) {
  local <- signed_points(method, kept, rows)
  found <- run_engine(
    cpp_anchored_quantiles, local$points, local$queries, levels, upward, guarded
  )
  scores <- matrix(score_at(local$scores, found), nrow(rows))
  outcomes_at(score, rows, scores, upward, guarded)
}

#' @export
method_weights.conflocal_anchored <- function(method, kept, rows, first) {
  local <- signed_points(method, kept, rows)
  local$queries$first <- as.integer(count_first(rows, local$scores, first))
  found <- run_engine(cpp_anchored_weights, local$points, local$queries)
  list(below = found[, 1], total = found[, 2], own_weight = found[, 3])
}
