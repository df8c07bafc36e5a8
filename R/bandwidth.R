# Rules that learn a bandwidth. A trained rule has it as `value`.

new_bandwidth <- function(.name, .label, ...) {
  new_spec("bandwidth", .name, .label, ...)
}

facts_bandwidth <- list(learns = "predictors")

# Learn a bandwidth from the reference rows.
# - `context`: see `kernel_train()`.
# Returns the rule, with its `value`.
bandwidth_train <- function(bandwidth, kernel, rows, context) {
  UseMethod("bandwidth_train")
}

# Distances between the rows of a matrix: all pairs, or a sample of `most`.
pair_distances <- function(x, most = 2e5) {
  n <- nrow(x)
  if (choose(n, 2) <= 10 * most) {
    return(as.vector(stats::dist(x)))
  }
  first <- sample.int(n, most, replace = TRUE)
  second <- (first + sample.int(n - 1L, most, replace = TRUE) - 1L) %% n + 1L
  squares <- 0
  for (j in seq_len(ncol(x))) {
    squares <- squares + (x[first, j] - x[second, j])^2
  }
  sqrt(squares)
}
