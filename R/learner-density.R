# The outcome's density given the features. It is a histogram of the rows that
# fall in the same leaves as a row, smoothed over its cells and shrunk towards
# the histogram of all the rows.

density_limits <- list(
  rows = 20000L, block = 5000L, cells = 128L, trees = 64L,
  # The choices that are tried: the spread of the smoothing, in cells, and the
  # weight of the histogram of all the rows.
  spreads = c(1, 2, 4, 8), shrinkages = c(0.02, 0.2, 0.6, 1),
  # The most validation rows for those choices, and a mass that is spread evenly
  # so that one row in an empty cell cannot decide them.
  validation = 3000L, even_mass = 1e-4,
  # On each side, the outer cells end this far beyond the values, as multiples
  # of the values' range.
  reach = c(0.02, 0.1, 0.3, 1)
)

# Learn the density, with the settings that have the best held-out likelihood.
# - `rows`: reference rows, with a band whose `parameters` is their features.
# Returns a list: the `density`, and its `held_out` values for those rows, as
# `predict_density()` gives them.
train_density <- function(rows) {
  binned <- new_bins(rows$parameters)
  leaves <- unique(ceiling(c(1, 4) * max(10, sqrt(nrow(rows)) / 2)))
  best <- list(likelihood = -Inf)
  for (raw in c(FALSE, TRUE)) {
    for (leaf in leaves) {
      tried <- try_density(rows, binned, raw, leaf)
      if (tried$likelihood > best$likelihood) best <- tried
    }
  }
  best
}

# Grow one forest for the density, and choose its smoothing and shrinkage.
# - `binned`: the features, from `new_bins()`.
# - `raw`: a flag: is the density of the outcome itself, and not of its signed
#   score?
# - `leaf`: the fewest rows in a leaf.
# Returns the same as `train_density()`, with the held-out `likelihood`.
try_density <- function(rows, binned, raw, leaf, folds = tree_folds) {
  n <- nrow(rows)
  values <- density_positions(raw, rows)
  density <- list(raw = raw, bins = binned$edges, edges = density_edges(values))
  cell <- findInterval(values, density$edges, all.inside = TRUE)
  cuts <- stats::quantile(values, 1:4 / 5, names = FALSE)
  given <- list(
    bins = binned$bins, y = as.double(findInterval(values, cuts)),
    folds = random_folds(n, folds, rows[["cluster"]]) - 1L, labels = cell - 1L
  )
  density$trees <- grow_trees(
    given, "classes", density_limits$trees, folds, leaf
  )
  local <- t(held_out_trees(
    density$trees, given$bins, given$folds, folds,
    function(trees, bins) t(cpp_leaf_cells(trees, bins))
  ))
  density$all <- tabulate(cell, density_limits$cells) / n
  unit <- density_frame(density, rows)$unit
  widths <- diff(density$edges)
  at <- spread_positions(n, density_limits$validation)
  best <- list(likelihood = -Inf)
  for (spread in density_limits$spreads) {
    smoothing <- cell_smoothing(widths, spread)[cell[at], , drop = FALSE]
    near <- rowSums(smoothing * t(local[, at, drop = FALSE]))
    # The histogram of all the rows includes the row itself, so it is taken out.
    far <- drop(smoothing %*% density$all) -
      smoothing[cbind(seq_along(at), cell[at])] / n
    for (shrinkage in density_limits$shrinkages) {
      height <- pmax((1 - shrinkage) * near + shrinkage * far, 0) +
        density_limits$even_mass / sum(widths)
      likelihood <- mean(log(height / unit[at]))
      if (likelihood > best$likelihood) {
        best <- list(
          likelihood = likelihood, spread = spread, shrinkage = shrinkage
        )
      }
    }
  }
  density[c("spread", "shrinkage")] <- best[c("spread", "shrinkage")]
  list(
    density = density, likelihood = best$likelihood,
    held_out = predict_density(
      density, vctrs::vec_slice(rows, at), local[, at, drop = FALSE]
    )
  )
}

# The edges of cells that are narrow where values are many, and that reach
# beyond all the values.
density_edges <- function(values) {
  values <- winsorized(values)
  inner <- density_limits$cells + 1L - 2L * length(density_limits$reach)
  # These levels lie closer together in the tails, where sets end.
  probs <- stats::pbeta(seq(0, 1, length.out = inner), 1.5, 1.5)
  edges <- stats::quantile(values, probs, names = FALSE)
  extent <- max(diff(range(values)), 1e-6 * max(abs(values)), 1e-100)
  bulk <- diff(stats::quantile(values, c(0.02, 0.98), names = FALSE))
  # Tied values would give cells of no width.
  even <- seq(-0.1, 0.1, length.out = inner) * max(bulk, extent / 100)
  edges <- 0.8 * edges + 0.2 * mean(range(edges[c(8, inner - 7L)])) + even
  reach <- extent * density_limits$reach
  c(
    min(values, edges[1]) - rev(reach), edges,
    max(values, edges[inner]) + reach
  )
}

# The matrix that turns the cells' masses into smooth densities, and keeps their
# total.
cell_smoothing <- function(widths, spread) {
  at <- seq_along(widths)
  kernel <- exp(-outer(at, at, `-`)^2 / (2 * spread^2)) + 1e-12
  kernel <- kernel / drop(kernel %*% widths)
  kernel / rep(colSums(kernel * widths), each = length(at))
}

# Place the cells on the outcome's scale.
# Returns a list: each row's `origin` and `unit`.
density_frame <- function(density, rows) {
  if (density$raw) {
    return(list(origin = double(nrow(rows)), unit = rep(1, nrow(rows))))
  }
  list(origin = rows$pred, unit = rows$scale)
}

# Predict each row's density.
# - `local`: `NULL`, or a matrix of the cells' masses among each row's
#   neighbours, if they are already known.
# Returns the same as `density_frame()`, with the cells' `widths` and a matrix
# of the density's `values`, which has a column for each row.
predict_density <- function(density, rows, local = NULL) {
  local <- local %||%
    cpp_leaf_cells(density$trees, cpp_bin(rows$parameters, density$bins))
  widths <- diff(density$edges)
  masses <- (1 - density$shrinkage) * local +
    density$shrinkage * density$all
  values <- cpp_product(cell_smoothing(widths, density$spread), masses)
  # A product's rounding depends on its batch, and could break a tie.
  values <- signif(values, 9)
  c(density_frame(density, rows), list(values = values, widths = widths))
}

# Each outcome's cell, or `NA` beyond them all.
density_cells <- function(density, rows) {
  cell <- findInterval(density_positions(density$raw, rows), density$edges)
  replace(cell, cell < 1L | cell > density_limits$cells, NA)
}

# The outcomes, on the scale of the cells.
density_positions <- function(raw, rows) {
  if (raw) rows$y else (rows$y - rows$pred) / rows$scale
}
