# What each row's leaf keeps in one tree, by walking it.
plain_leaves <- function(trees, root, bins) {
  nodes <- matrix(trees$nodes, 2)
  apply(bins, 2, function(row) {
    at <- root + 1
    while (nodes[1, at] != 0) {
      right <- as.integer(row[nodes[2, at] %/% 256 + 1]) > nodes[2, at] %% 256
      at <- nodes[1, at] + 1 + right
    }
    nodes[2, at]
  })
}

as_single <- function(bits) {
  readBin(writeBin(bits, raw()), "double", length(bits), size = 4)
}

tree_rows <- function(n) {
  x <- matrix(runif(3 * n), n)
  signal <- 4 * (x[, 1] > 0.5) * x[, 2]
  list(
    x = x, bins = new_bins(x)$bins, signal = signal,
    y = signal + rnorm(n, sd = 0.3), weights = runif(n, 1, 2),
    folds = random_folds(n, 3) - 1L
  )
}

test_that("a value's bin counts the edges below it", {
  set.seed(1)
  x <- cbind(rnorm(500), rpois(500, 1), 7)
  binned <- new_bins(x)
  for (j in 1:3) {
    expect_identical(
      as.integer(binned$bins[j, ]),
      1L + findInterval(x[, j], binned$edges[[j]], left.open = TRUE)
    )
  }
  expect_length(unique(binned$bins[2, ]), length(unique(x[, 2])))
})

test_that("an extra tree's leaf is the mean of the rows that it saw", {
  set.seed(2)
  rows <- tree_rows(120)
  trees <- grow_trees(rows, "mean", 6L, 3L, leaf = 4)
  values <- vapply(trees$roots, function(root) {
    as_single(plain_leaves(trees, root, rows$bins))
  }, double(120))
  expect_equal(trees_mean(trees, rows$bins), rowMeans(values))
  unseen <- outer(rows$folds, 0:5 %% 3, `==`)
  for (t in 1:6) {
    seen <- which(!unseen[, t])
    leaves <- split(seen, values[seen, t])
    expect_gte(min(lengths(leaves)), 4)
    means <- sapply(leaves, function(i) {
      weighted.mean(rows$y[i], rows$weights[i])
    })
    expect_equal(unname(means), sort(unique(values[seen, t])), tolerance = 1e-6)
  }
  expect_equal(
    held_out_trees(trees, rows$bins, rows$folds, 3L),
    rowSums(values * unseen) / 2
  )
})

test_that("leaf quantiles are those of the rows that share a leaf", {
  set.seed(3)
  rows <- tree_rows(400)
  rows$labels <- grid_cells(rows$y) + 256L * grid_cells(-rows$y)
  grids <- list(new_grid(rows$y, 0), new_grid(-rows$y, 0))
  error <- rows$y
  rows$y <- as.double(error > 1)
  trees <- grow_trees(rows, "classes", 6L, 3L, leaf = 20)
  leaves <- sapply(trees$roots, plain_leaves, trees = trees, bins = rows$bins)
  seen <- outer(rows$folds, 0:5 %% 3, `!=`)
  probs <- c(0.11, 0.52, 0.93)
  found <- cpp_leaf_quantiles(trees, rows$bins[, 1:10], grids, probs)
  for (i in 1:10) {
    shared <- seen & leaves == rep(leaves[i, ], each = 400)
    weights <- drop(shared %*% (1 / colSums(shared))) / 6
    cells <- tapply(weights, factor(grid_cells(error), 0:127), sum, default = 0)
    shares <- approx(grids[[1]]$edges, c(0, cumsum(cells)), found[[1]][i, ])$y
    expect_equal(shares, probs)
  }
})

test_that("boosting finds an interaction, and nothing in noise", {
  set.seed(4)
  rows <- tree_rows(1000)
  boost <- function(y) {
    given <- list(
      bins = rows$bins, y = y, weights = rows$weights, folds = rows$folds,
      reach = rep(2, 1000)
    )
    trees <- cpp_boost(given, boosting_settings(1000, 3), draw_seeds(3))
    values <- held_out_trees(trees, rows$bins, rows$folds, 3L, cpp_trees_sum)
    list(values = values, gains = trees$gains)
  }
  found <- boost(rows$y)
  expect_lt(sqrt(mean((found$values - rows$signal)^2)), 0.25)
  expect_identical(which.min(found$gains), 3L)
  expect_lt(sd(boost(rnorm(1000))$values), 0.15)
})

test_that("boosted trees stop at their budget of nodes", {
  set.seed(5)
  rows <- c(tree_rows(1000), list(reach = rep(2, 1000)))
  trees <- function(budget) {
    settings <- replace(boosting_settings(1000, 3), "nodes", budget)
    length(cpp_boost(rows, settings, 1:3)$roots)
  }
  # The budget is checked after each round, of 20 trees for each fold.
  expect_identical(trees(1), 60L)
  expect_gt(trees(1e6), 60L)
})

test_that("a tree that points outside itself is refused", {
  set.seed(6)
  rows <- tree_rows(50)
  trees <- grow_trees(rows, "mean", 3L, 3L, leaf = 2)
  trees$nodes[1] <- 1000000L
  expect_error(trees_mean(trees, rows$bins), "inconsistent")
})

test_that("two ensembles that are joined add up as they did apart", {
  set.seed(9)
  bins <- new_bins(matrix(runif(600), 200))$bins
  rows <- list(bins = bins, y = rnorm(200), folds = rep(0:3, 50))
  first <- grow_trees(rows, "mean", 4, 4, leaf = 3)
  second <- grow_trees(rows, "mean", 8, 4, leaf = 1)
  expect_equal(
    cpp_trees_sum(joined_trees(first, second), bins),
    cpp_trees_sum(first, bins) + cpp_trees_sum(second, bins)
  )
})
