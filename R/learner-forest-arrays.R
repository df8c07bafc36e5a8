# Forests are grown by ranger and kept as plain arrays
# (src/core/engine/forest.h), so that a saved fit predicts the same under any
# version of ranger, and prediction draws no random numbers.

# Grow a regression forest or, for a factor, a probability forest.
# - `x`: a double matrix.
# - `y`: a double vector, or a factor with no unused level.
# - `settings`: a named list of arguments for `ranger::ranger()`.
# - `quantiles`: a flag: keep what `forest_quantiles()` needs?
# Returns a list: the `forest` and, for a regression, its out-of-bag predictions
# `held_out` (`NaN` for a row that every tree saw) and any `in_bag` counts.
grow_forest <- function(x, y, settings = list(), quantiles = FALSE) {
  if (is.null(colnames(x)) || anyDuplicated(colnames(x))) {
    colnames(x) <- paste0("x", seq_len(ncol(x)))
  }
  settings <- utils::modifyList(
    list(num.threads = thread_count(), verbose = FALSE), settings
  )
  grow <- function(y, ...) {
    with_interrupts(rlang::inject(
      ranger::ranger(x = x, y = y, ..., !!!settings)
    ))
  }
  if (is.factor(y)) {
    return(list(forest = flatten_forest(grow(y, probability = TRUE)$forest)))
  }
  if (quantiles) settings$keep.inbag <- TRUE
  # These split rules need the outcome in its own range, so it is left as it is.
  standard <- if (isTRUE(settings[["splitrule"]] %in% c("beta", "poisson"))) {
    list(origin = 0, unit = 1)
  } else {
    new_standard(y, y - stats::median(y))
  }
  grown <- grow(to_standard(y, standard))
  forest <- flatten_forest(grown$forest)
  leaf <- is_leaf(forest)
  forest$values[leaf] <- from_standard(forest$values[leaf], standard)
  in_bag <- lapply(grown$inbag.counts, as.double)
  if (quantiles) {
    forest$samples <- cpp_forest_samples(
      forest, x, y, in_bag, sample.int(length(y))
    )
  }
  held_out <- from_standard(as.double(grown$predictions), standard)
  list(forest = forest, held_out = held_out, in_bag = in_bag)
}

# Turn ranger's trees into arrays.
# - `trees`: the `forest` of a ranger model.
# Returns a list: the `roots`, `links` and `values` that forest.h describes. A
# probability forest also has a matrix of `probabilities`, with a row for each
# leaf and a named column for each class.
flatten_forest <- function(trees) {
  sizes <- lengths(trees$split.values)
  roots <- cumsum(sizes) - sizes
  left <- unlist(lapply(trees$child.nodeIDs, `[[`, 1L))
  right <- unlist(lapply(trees$child.nodeIDs, `[[`, 2L))
  inner <- left > 0
  stopifnot(right == left + inner)
  forest <- list(
    roots = as.integer(roots),
    links = rbind(
      as.integer(unlist(trees$split.varIDs) * inner),
      as.integer((left + rep(roots, sizes)) * inner)
    ),
    values = unlist(trees$split.values)
  )
  nodes <- unlist(trees[["terminal.class.counts"]], recursive = FALSE)
  if (!is.null(nodes)) {
    forest$probabilities <- matrix(
      unlist(nodes[!inner]), sum(!inner),
      byrow = TRUE, dimnames = list(NULL, trees$levels[trees$class.values])
    )
  }
  forest
}

is_leaf <- function(forest) forest$links[2, ] == 0L

# Settings for a forest of extremely randomized trees on half-samples. Random
# cuts give smooth estimates of a noisy target, and are quick to find.
# - `node`: the size at which a node is no longer split.
smooth_settings <- function(x, trees, node) {
  list(
    num.trees = trees, mtry = ceiling(ncol(x) / 3),
    splitrule = "extratrees", min.node.size = ceiling(node), replace = FALSE,
    sample.fraction = min(0.6, tree_rows / nrow(x))
  )
}

forest_mean <- function(forest, x) {
  cpp_forest_sum(forest, x) / length(forest$roots)
}

# A probability forest's predictions, as a matrix with a column for each class.
# The engine gives one number for each row. So each tree is asked alone for the
# number of the row's leaf, and one walk down it serves all the classes.
forest_probabilities <- function(forest, x) {
  leaf <- is_leaf(forest)
  values <- replace(forest$values, leaf, seq_len(sum(leaf)))
  ends <- c(forest$roots, length(values))
  total <- 0
  for (k in seq_along(forest$roots)) {
    nodes <- (ends[k] + 1L):ends[k + 1L]
    links <- forest$links[, nodes, drop = FALSE]
    links[2, ] <- (links[2, ] - ends[k]) * !leaf[nodes]
    tree <- list(roots = 0L, links = links, values = values[nodes])
    leaves <- cpp_forest_sum(tree, x)
    total <- total + forest$probabilities[leaves, , drop = FALSE]
  }
  total / length(forest$roots)
}

# Quantiles of the outcome, from one sampled outcome in each leaf.
# - `in_bag`: for the training rows, their in-bag counts.
# Returns a matrix with a column for each of `probs`.
forest_quantiles <- function(forest, x, probs, in_bag = list()) {
  cpp_forest_quantiles(forest, x, probs, in_bag)
}

# One forest with all the trees of a list of forests.
join_forests <- function(forests) {
  Reduce(function(first, second) {
    offset <- length(first$values)
    second$links[2, ] <- second$links[2, ] + offset * (second$links[2, ] > 0L)
    list(
      roots = c(first$roots, second$roots + offset),
      links = cbind(first$links, second$links),
      values = c(first$values, second$values)
    )
  }, forests)
}
