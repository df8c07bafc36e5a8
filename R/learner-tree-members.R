# Boosted trees and extra trees as members of a stack. The functions that train
# them take and return the same as `train_linear_member()`.

# About the most nodes that an ensemble may keep, at eight bytes each.
node_budget <- function(n) min(1e5 + 100 * n, 1.3e6)

# `held_out_trees()` for the validation rows of a stack's `rows`.
validation_values <- function(trees, rows, ...) {
  validation <- rows$validation
  held_out_trees(trees, validation$bins, validation$fold, rows$folds, ...)
}

# Train the mean of several boosted models, each of which leaves out one fold.
# - `from`: the position of a column of `rows$x` that the trees add to, or
#   `NULL`.
# The result also has the `gains`, which say how much each column helped.
train_boosted_member <- function(rows, scale, from = NULL) {
  n <- length(rows$y)
  start <- if (is.null(from)) 0 else to_scale(rows$x[, from], scale)
  y <- to_scale(rows$y, scale) - start
  reach <- rows$aim$reach * size_on_scale(rows$size, rows$centre, scale)
  weights <- row_weights(rows, scale, "trees")
  level <- if (is.null(from)) stats::median(y) else 0
  trees <- cpp_boost(
    list(
      bins = rows$bins, y = y - level, weights = weights,
      reach = signif(reach, 6), folds = rows$fold
    ),
    boosting_settings(n, nrow(rows$bins), isTRUE(rows[["ample"]])),
    draw_seeds(rows$folds)
  )
  member <- new_member(
    "trees", "boosted trees", scale,
    trees = trees[c("roots", "nodes")], level = level, count = rows$folds,
    from = from
  )
  held_out <- validation_values(member$trees, rows, cpp_trees_sum)
  start <- if (is.null(from)) level else start[rows$validation$at]
  list(
    member = member, held_out = from_scale(start + held_out, scale),
    gains = trees$gains
  )
}

# The settings for `cpp_boost()`. More rows support deeper trees, and need a
# higher learning rate to finish in time.
boosting_settings <- function(n, columns, ample = FALSE) {
  at_size <- function(values) {
    stats::approx(log10(c(100, 1e3, 1e4, 1e5)), values, log10(n), rule = 2)$y
  }
  list(
    depth = round(at_size(c(3, 5, 7, 8))),
    rate = at_size(c(0.05, 0.06, if (ample) 0.08 else 0.06, 0.1)),
    least_leaf = at_size(c(2, 3, 5, 20)),
    damping = 3, row_share = 0.6,
    column_share = min(1, max(0.7, 2 / columns), 5 / sqrt(columns)),
    trees = 1000, nodes = node_budget(n)
  )
}

extra_trees <- list(count = 96L, trial = 32L, rows = 40000, column_share = 0.6)

# Train extremely randomized trees.
# - `count`: the number of trees to grow.
# - `trial`: `NULL`, or a result of this function whose trees they join.
train_extra_member <- function(rows, scale, count, trial = NULL) {
  n <- length(rows$y)
  whole <- function(count) rows$folds * (count %/% rows$folds)
  most <- extra_trees$rows
  # A node needs this many rows to be split, which keeps the trees in budget.
  split <- max(3, 6 * whole(extra_trees$count) * min(n, most) / node_budget(n))
  trees <- grow_trees(
    list(
      bins = rows$bins, y = to_scale(rows$y, scale), folds = rows$fold,
      weights = row_weights(rows, scale, "trees")
    ),
    "mean", whole(count), rows$folds,
    leaf = rows$aim$leaf, split = split, most = most,
    tries = min(20, 1 + nrow(rows$bins) * extra_trees$column_share)
  )
  if (!is.null(trial)) trees <- joined_trees(trial$member$trees, trees)
  held_out <- validation_values(trees, rows)
  list(
    member = new_member(
      "trees", "extra trees", scale,
      trees = trees, level = 0, count = length(trees$roots)
    ),
    held_out = from_scale(held_out, scale)
  )
}

#' @export
member_values.conflocal_member_trees <- function(member, x, bins) {
  from <- member[["from"]]
  start <- member$level
  if (!is.null(from)) start <- to_scale(x[, from], member$scale)
  start + cpp_trees_sum(member$trees, bins) / member$count
}
