# Forests are grown by ranger and kept as plain arrays (see src/core/forest.h),
# so that a saved fit predicts the same under any version of ranger, and
# prediction draws no random numbers.

#' Grow a regression forest
#' @param x A double matrix.
#' @param y A double vector.
#' @param settings A named list of arguments for `ranger::ranger()`.
#' @param quantiles A flag: keep what `forest_quantiles()` needs?
#' @return A list: the `forest`, its out-of-bag predictions `held_out` (`NaN`
#'   for a row that every tree saw) and, if kept, the `in_bag` counts.
#' @noRd
grow_forest <- function(x, y, settings = list(), quantiles = FALSE) {
  if (is.null(colnames(x)) || anyDuplicated(colnames(x))) {
    colnames(x) <- paste0("x", seq_len(ncol(x)))
  }
  settings <- utils::modifyList(
    list(num.threads = thread_count(), verbose = FALSE), settings
  )
  if (quantiles) settings$keep.inbag <- TRUE
  # ranger's split criterion loses its precision under a large offset.
  offset <- stats::median(y)
  grown <- rlang::inject(ranger::ranger(x = x, y = y - offset, !!!settings))
  forest <- flatten_forest(grown$forest, offset)
  in_bag <- lapply(grown$inbag.counts, as.double)
  if (quantiles) {
    forest$samples <- cpp_forest_samples(
      forest, x, y, in_bag, sample.int(length(y))
    )
  }
  held_out <- as.double(grown$predictions) + offset
  list(forest = forest, held_out = held_out, in_bag = in_bag)
}

#' @param offset A number to add to every leaf's prediction.
#' @noRd
flatten_forest <- function(trees, offset) {
  sizes <- lengths(trees$split.values)
  roots <- cumsum(sizes) - sizes
  left <- unlist(lapply(trees$child.nodeIDs, `[[`, 1L))
  right <- unlist(lapply(trees$child.nodeIDs, `[[`, 2L))
  inner <- left > 0
  stopifnot(right == left + inner)
  list(
    roots = as.integer(roots),
    links = rbind(
      as.integer(unlist(trees$split.varIDs) * inner),
      as.integer((left + rep(roots, sizes)) * inner)
    ),
    values = unlist(trees$split.values) + offset * !inner
  )
}

#' Grow a forest with large leaves, for a noisy target such as the error's size
#' @return As `grow_forest()`, with no `NaN`.
#' @noRd
grow_smooth_forest <- function(x, y) {
  n <- nrow(x)
  grown <- grow_forest(x, y, list(
    num.trees = 150,
    mtry = ceiling(ncol(x) / 3),
    min.node.size = ceiling(max(15, sqrt(n) / 2) * max(1, 4 / ncol(x))),
    replace = FALSE,
    sample.fraction = min(0.6, 20000 / n)
  ))
  grown$held_out[is.na(grown$held_out)] <- mean(y)
  grown
}

forest_mean <- function(forest, x) {
  cpp_forest_sum(forest, x) / length(forest$roots)
}

#' Quantiles of the outcome, from one sampled outcome in each leaf
#' @param in_bag For the training rows, their in-bag counts.
#' @return A matrix with a column for each of `probs`.
#' @noRd
forest_quantiles <- function(forest, x, probs, in_bag = list()) {
  cpp_forest_quantiles(forest, x, probs, in_bag)
}

#' One forest with all the trees of a list of forests
#' @noRd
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
