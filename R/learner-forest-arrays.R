# Forests are grown by ranger and kept as plain arrays
# (src/core/engine/forest.h), so that a saved fit predicts the same under any
# version of ranger, and prediction draws no random numbers.

# Grow a regression forest.
# - `x`: a double matrix.
# - `y`: a double vector.
# - `settings`: a named list of arguments for `ranger::ranger()`.
# - `quantiles`: a flag: keep what `forest_quantiles()` needs?
# Returns a list: the `forest`, its out-of-bag predictions `held_out` (`NaN` for
# a row that every tree saw) and, if kept, the `in_bag` counts.
grow_forest <- function(x, y, settings = list(), quantiles = FALSE) {
  if (is.null(colnames(x)) || anyDuplicated(colnames(x))) {
    colnames(x) <- paste0("x", seq_len(ncol(x)))
  }
  settings <- utils::modifyList(
    list(num.threads = thread_count(), verbose = FALSE), settings
  )
  if (quantiles) settings$keep.inbag <- TRUE
  # These rules are for outcomes in a range of their own.
  units <- if (isTRUE(settings[["splitrule"]] %in% c("beta", "poisson"))) {
    list(origin = 0, unit = 1)
  } else {
    new_standard(y, y - stats::median(y))
  }
  grown <- with_interrupts(rlang::inject(
    ranger::ranger(x = x, y = to_standard(y, units), !!!settings)
  ))
  forest <- flatten_forest(grown$forest, units)
  in_bag <- lapply(grown$inbag.counts, as.double)
  if (quantiles) {
    forest$samples <- cpp_forest_samples(
      forest, x, y, in_bag, sample.int(length(y))
    )
  }
  held_out <- from_standard(as.double(grown$predictions), units)
  list(forest = forest, held_out = held_out, in_bag = in_bag)
}

# - `units`: the units that the trees were grown in.
flatten_forest <- function(trees, units) {
  sizes <- lengths(trees$split.values)
  roots <- cumsum(sizes) - sizes
  left <- unlist(lapply(trees$child.nodeIDs, `[[`, 1L))
  right <- unlist(lapply(trees$child.nodeIDs, `[[`, 2L))
  inner <- left > 0
  stopifnot(right == left + inner)
  values <- unlist(trees$split.values)
  values[!inner] <- from_standard(values[!inner], units)
  list(
    roots = as.integer(roots),
    links = rbind(
      as.integer(unlist(trees$split.varIDs) * inner),
      as.integer((left + rep(roots, sizes)) * inner)
    ),
    values = values
  )
}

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
