# The whole distribution of a row's error, as its quantiles at the probabilities
# `rung_probs`. score-ladder.R turns those into scores.
#
# Three estimates are averaged, with learned weights. The first gives every row
# the same distribution, scaled by the predicted size of its error. The other
# two are local, as in a quantile regression forest. One uses errors divided by
# their sizes. The other uses raw errors, for data whose rare large errors do
# not grow with the usual ones.

rung_probs <- stats::pnorm(c(-9:-1, 1:9) / 3)
middle_rungs <- 9:10

# The local estimates are histograms on a grid of quantiles, whose cells hold
# little probability in the tails, where intervals end.
grid_probs <- stats::pnorm(seq(-3.6, 3.6, length.out = 129))
inner_probs <- grid_probs[-c(1L, length(grid_probs))]

quantile_limits <- list(
  # The fewest rows for local estimates, and the most that one tree is given.
  least = 150L, most = 12000L, trees = 64L,
  # A leaf of fewer rows would seldom have one in a tail of 2.5%.
  leaf = 40L,
  # The weight that each local estimate gives to the distribution of all rows.
  scaled_prior = 0.1, plain_prior = 0.002,
  # The prior weights of the three estimates, and how many rows that is worth.
  blend = c(0.6, 0.2, 0.2), blend_prior = 10,
  # An empirical quantile with this many rows beyond it gets half the weight.
  beyond = 5,
  # Trees classify errors into the bins between these quantiles, so that their
  # splits follow the tails.
  classes = c(0.05, 0.25, 0.75, 0.95),
  # The most validation rows on which the weights are chosen.
  validation = 10000L
)

# Learn the quantiles of each row's `error`, given its predicted `size`.
# - `x`: a double matrix: the inputs of the trees.
# - `error`, `size`: double vectors, both out of sample.
# Returns a list: the `model`, and its `held_out` quantiles.
train_error_quantiles <- function(x, error, size, cluster = NULL) {
  n <- length(error)
  error <- winsorized(error)
  scaled <- signif(winsorized(error / size), target_digits)
  model <- list(common = common_quantiles(scaled), weights = c(1, 0, 0))
  if (n < quantile_limits$least) {
    return(list(model = model, held_out = outer(size, model$common)))
  }
  binned <- new_bins(x)
  grids <- list(
    new_grid(scaled, quantile_limits$scaled_prior),
    new_grid(error, quantile_limits$plain_prior)
  )
  folds <- tree_folds
  cuts <- stats::quantile(scaled, quantile_limits$classes, names = FALSE)
  rows <- list(
    bins = binned$bins, y = as.double(findInterval(scaled, cuts)),
    folds = random_folds(n, folds, cluster) - 1L,
    # A byte for the cell of each grid.
    labels = grid_cells(scaled) + 256L * grid_cells(error)
  )
  trees <- grow_trees(
    rows, "classes", quantile_limits$trees, folds,
    leaf = ceiling(quantile_limits$leaf * max(1, 5 / ncol(x))),
    most = quantile_limits$most
  )
  local <- held_out_trees(
    trees, rows$bins, rows$folds, folds, function(trees, bins) {
      do.call(cbind, cpp_leaf_quantiles(trees, bins, grids, rung_probs))
    }
  )
  first <- seq_along(rung_probs)
  candidates <- list(
    outer(size, model$common), size * local[, first], local[, -first]
  )
  model$weights <- blend_weights(candidates, error, size)
  if (model$weights[1] < 1) {
    model$local <- list(trees = trees, edges = binned$edges, grids = grids)
  }
  list(model = model, held_out = blend(candidates, model$weights))
}

# Each row's error quantiles, as a matrix with a column for each probability.
predict_error_quantiles <- function(model, x, size) {
  common <- rep(model$weights[1] * model$common, each = length(size))
  local <- model[["local"]]
  if (is.null(local)) {
    return(matrix(size * common, length(size), length(rung_probs)))
  }
  found <- cpp_leaf_quantiles(
    local$trees, cpp_bin(x, local$edges), local$grids, rung_probs
  )
  size * (common + model$weights[2] * found[[1]]) +
    model$weights[3] * found[[2]]
}

blend <- function(candidates, weights) {
  Reduce(`+`, Map(`*`, candidates, weights))
}

# The quantiles of all rows' scaled errors. They are shrunk towards those of a t
# distribution where few rows lie beyond them.
common_quantiles <- function(scaled) {
  found <- stats::quantile(scaled, rung_probs, names = FALSE)
  # Student's t with six degrees of freedom has a mean absolute value of 0.92.
  smooth <- stats::qt(rung_probs, 6) * mean(abs(scaled)) / 0.92
  beyond <- length(scaled) * pmin(rung_probs, 1 - rung_probs)
  trust <- beyond / (beyond + quantile_limits$beyond)
  sort(trust * found + (1 - trust) * smooth)
}

# The `edges` of a histogram of `values`, and the `prior` weight of each cell.
# - `prior`: the weight of all the rows, against one for a row's neighbours.
new_grid <- function(values, prior) {
  probs <- c(0, inner_probs, 1)
  list(
    edges = stats::quantile(values, probs, names = FALSE),
    prior = prior * diff(probs)
  )
}

# Each value's cell, from zero. Tied values share the cells that they fill.
grid_cells <- function(values) {
  shares <- (rank(values, ties.method = "first") - 0.5) / length(values)
  findInterval(shares, inner_probs)
}

# The weights of the three estimates, by held-out pinball loss in the tails.
blend_weights <- function(candidates, error, size) {
  at <- spread_positions(length(error), quantile_limits$validation)
  # The quantiles at which intervals of about 80% to 95% end.
  tails <- which(abs(abs(stats::qnorm(rung_probs)) - 1.7) < 0.5)
  probs <- rep(rung_probs[tails], each = length(at))
  # Rows with small errors add little to the loss, so they are weighted up.
  weights <- 1 / sqrt(size[at]) / stats::dnorm(stats::qnorm(probs))
  misses <- vapply(candidates, function(x) c(error[at] - x[at, tails]), probs)
  grid <- expand.grid(local = 0:5, plain = 0:5) / 5
  grid <- as.matrix(cbind(round(1 - rowSums(grid), 6), grid))
  grid <- unname(grid[grid[, 1] >= 0, ])
  # The pinball loss is half the absolute miss, plus a term linear in the miss.
  losses <- colSums(abs(cpp_product(weights * misses, t(grid)))) / 2 +
    drop(grid %*% colSums(weights * (probs - 0.5) * misses))
  apart <- colSums((t(grid) - quantile_limits$blend)^2)
  penalties <- 1 + quantile_limits$blend_prior * apart / length(at)
  grid[which.min(losses * penalties), ]
}
