# The whole distribution of a row's error, as its quantiles at the rungs of a
# ladder (src/core/methods/ladder.h).
#
# Three estimates are blended. The first gives every row the same shape, times
# its size. The others are local, from the reference rows that share its leaves
# in a forest: one of errors over their sizes, and one of the errors as they
# are, for where the rare large ones do not grow with the usual ones.

rung_probs <- stats::pnorm(c(-9:-1, 1:9) / 3)
middle_rungs <- 9:10

# The cells of a grid are narrow in the tails, where intervals end.
grid_probs <- stats::pnorm(seq(-3.6, 3.6, length.out = 129))
inner_probs <- grid_probs[-c(1L, length(grid_probs))]

quantile_limits <- list(
  # Rows that it takes to learn local shapes, and the most that a tree sees.
  least = 150L, most = 12000L, trees = 64L,
  # A leaf of fewer rows would seldom have one in a tail of 2.5%.
  leaf = 40L,
  # The weight of all the rows in the two local estimates.
  scaled_prior = 0.1, plain_prior = 0.002,
  # The blend to prefer where rows are few, and the rows that this is worth.
  blend = c(0.6, 0.2, 0.2), blend_prior = 10,
  # A quantile with this many rows beyond it is trusted by half.
  beyond = 5,
  # Trees split on the classes between these quantiles, and so on the tails.
  classes = c(0.05, 0.25, 0.75, 0.95),
  # The most rows that judge a blend.
  validation = 10000L
)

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

# Returns a matrix with a column for each of `rung_probs`.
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

# The quantiles of all rows, drawn towards a symmetric shape where few rows lie
# beyond them.
common_quantiles <- function(scaled) {
  found <- stats::quantile(scaled, rung_probs, names = FALSE)
  # Student's t with six degrees of freedom has a mean size of 0.92.
  smooth <- stats::qt(rung_probs, 6) * mean(abs(scaled)) / 0.92
  beyond <- length(scaled) * pmin(rung_probs, 1 - rung_probs)
  trust <- beyond / (beyond + quantile_limits$beyond)
  sort(trust * found + (1 - trust) * smooth)
}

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

# The blend with the least held-out pinball loss in the tails.
blend_weights <- function(candidates, error, size) {
  at <- spread_positions(length(error), quantile_limits$validation)
  # The rungs at which intervals of about 80% to 95% end.
  tails <- which(abs(abs(stats::qnorm(rung_probs)) - 1.7) < 0.5)
  probs <- rep(rung_probs[tails], each = length(at))
  # Narrow rows matter too, though they add little to the loss.
  weights <- 1 / sqrt(size[at]) / stats::dnorm(stats::qnorm(probs))
  misses <- vapply(candidates, function(x) c(error[at] - x[at, tails]), probs)
  grid <- expand.grid(local = 0:5, plain = 0:5) / 5
  grid <- as.matrix(cbind(round(1 - rowSums(grid), 6), grid))
  grid <- unname(grid[grid[, 1] >= 0, ])
  # The pinball loss is half the miss's size, and a part that is linear in it.
  losses <- colSums(abs(cpp_product(weights * misses, t(grid)))) / 2 +
    drop(grid %*% colSums(weights * (probs - 0.5) * misses))
  apart <- colSums((t(grid) - quantile_limits$blend)^2)
  penalties <- 1 + quantile_limits$blend_prior * apart / length(at)
  grid[which.min(losses * penalties), ]
}
