# Contrasts of columns that rise together, as further inputs of a stack.
#
# Trees cut one column at a time, and so miss a ratio such as rooms for each
# household. Skewed columns are first put on a roughly logarithmic scale, where
# a ratio is a difference.

contrast_limits <- list(
  # A column must have more distinct values than this, and a pair of columns a
  # higher correlation than this.
  values = 20L, correlation = 0.8,
  # The most contrasts, the most columns searched, and the most rows.
  most = 6L, columns = 200L, rows = 3000L,
  # The contrasts must cut a rough fit's squared error to this fraction of what
  # it was. Chance alone moves that fraction by about 0.04.
  gain = 0.92
)

# Find contrasts, and test whether they help to predict `y`.
# - `x`: a double matrix.
# Returns a scaling whose `mix` makes the contrasts, or `NULL` if they do not
# help on held-out rows.
useful_contrasts <- function(x, y, cluster = NULL) {
  at <- spread_positions(nrow(x), contrast_limits$rows)
  x <- x[at, , drop = FALSE]
  contrasts <- new_contrasts(x)
  if (is.null(contrasts)) {
    return(NULL)
  }
  y <- on_grid(normal_scores(y[at]))
  fold <- random_folds(length(y), tree_folds, cluster[at]) - 1L
  loss <- function(x) mean((y - rough_fit(new_bins(x)$bins, y, fold = fold))^2)
  if (loss(with_contrasts(x, contrasts)) < contrast_limits$gain * loss(x)) {
    contrasts
  }
}

# A scaling whose `mix` takes the differences of the most correlated pairs of
# columns, or `NULL` if no pair is correlated enough.
new_contrasts <- function(x) {
  counts <- apply(x, 2L, vctrs::vec_unique_count)
  wide <- which(counts > contrast_limits$values)
  wide <- utils::head(wide, contrast_limits$columns)
  if (length(wide) < 2L) {
    return(NULL)
  }
  z <- cpp_smooth_inputs(x, new_scaling(x, wide, bent = TRUE))
  alike <- round(cpp_product(z, t(z)) / (nrow(x) - 1), 6)
  # If two columns are copies, their contrast holds only rounding error.
  pairs <- which(arr.ind = TRUE, upper.tri(alike) & abs(alike) < 1 &
    abs(alike) > contrast_limits$correlation)
  best <- utils::head(order(-abs(alike[pairs])), contrast_limits$most)
  pairs <- pairs[best, , drop = FALSE]
  if (nrow(pairs) == 0L) {
    return(NULL)
  }
  used <- sort(unique(c(pairs)))
  mix <- outer(pairs[, 1], used, `==`) -
    sign(alike[pairs]) * outer(pairs[, 2], used, `==`)
  c(new_scaling(x, wide[used], bent = TRUE), list(mix = unname(mix)))
}

with_contrasts <- function(x, contrasts) {
  if (is.null(contrasts)) x else cbind(x, t(cpp_smooth_inputs(x, contrasts)))
}
