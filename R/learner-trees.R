# Our own trees, which see their inputs only as bins
# (src/core/learners/trees.h).
#
# Each ensemble is divided among the folds. Counting from zero, tree t never
# sees the rows of fold t %% `folds`, and so gives them held-out values.

# The number of folds in a forest whose held-out values train something else.
tree_folds <- 4L

# About the most rows that one tree sees, which bounds its time and its size.
tree_rows <- 20000

# Targets are rounded to this many digits. A change of units moves their last
# bits, and must not change a tree.
target_digits <- 7

# Cut each column of a double matrix into bins.
# Returns a list: the `edges`, and the `bins` of `x`, with a column for each
# row.
new_bins <- function(x) {
  # A bin is one byte, and few rows cannot fill many.
  edges <- cpp_bin_edges(x, min(254L, 32L + nrow(x) %/% 8L))
  list(edges = edges, bins = cpp_bin(x, edges))
}

# Grow extremely randomized trees.
# - `rows`: a list: `bins`, the target `y`, each row's `folds` from zero, and
#   perhaps `weights` and `labels`.
# - `target`: a string: see `Target` in src/core/learners/split_rules.h.
# - `leaf`, `split`: the fewest rows in a leaf, and in a node that is split.
# - `most`: about the most rows that a tree may see.
grow_trees <- function(rows, target, trees, folds, leaf, split = 2 * leaf,
                       tries = NULL, most = tree_rows) {
  rows$weights <- rows[["weights"]] %||% rep(1, length(rows$y))
  settings <- list(
    target = target, folds = folds, least_leaf = leaf, least_split = split,
    tries = tries %||% min(12, 2 + nrow(rows$bins) / 3), most_rows = most
  )
  cpp_extra_trees(rows, settings, draw_seeds(trees))
}

# Join two ensembles into one. Their leaves must hold values, and not rows.
joined_trees <- function(first, second) {
  offset <- length(first$nodes) %/% 2L
  # Every other number is a node's child, or zero for a leaf.
  inner <- second$nodes != 0L & c(TRUE, FALSE)
  list(
    roots = c(first$roots, second$roots + offset),
    nodes = c(first$nodes, second$nodes + offset * inner)
  )
}

trees_mean <- function(trees, bins) {
  cpp_trees_sum(trees, bins) / length(trees$roots)
}

# Answer each row by the trees that have not seen it.
# - `fold`: each row's fold, from zero to less than `folds`.
# - `answer`: a function of trees and bins that returns a vector, or a matrix or
#   data frame with a row for each row.
held_out_trees <- function(trees, bins, fold, folds, answer = trees_mean) {
  at <- split(seq_along(fold), fold)
  answers <- lapply(unname(at), function(rows) {
    unseen <- (seq_along(trees$roots) - 1L) %% folds == fold[rows[1]]
    trees$roots <- trees$roots[unseen]
    answer(trees, bins[, rows, drop = FALSE])
  })
  vctrs::list_unchop(answers, indices = unname(at))
}

# Quick held-out predictions of `y`, to serve as a first guess.
# - `fold`: each row's fold, from zero, or `NULL` to draw folds by `cluster`.
rough_fit <- function(bins, y, cluster = NULL, fold = NULL) {
  folds <- tree_folds
  fold <- fold %||% (random_folds(length(y), folds, cluster) - 1L)
  rows <- list(bins = bins, y = y, folds = fold)
  trees <- grow_trees(rows, "mean", 6L * folds, folds, leaf = 3)
  held_out_trees(trees, bins, fold, folds)
}
