# The covariance of several standardized errors, as a function of the
# predictors.
#
# A row's covariance is A C A'. The `axes` A are the same for all rows, and make
# the errors uncorrelated overall. C is the row's own, and differs from the
# identity only on the `leading` axes. Each row's C is stored as its lower
# triangle, in one row of a matrix.

covariance_limits <- list(
  leading = 12L,
  # The fewest rows from which local matrices are learned, the most rows that a
  # tree sees, and the number of trees.
  least = 150L, most = 10000L, trees = 64L,
  # The weights that are tried for the forest against the common matrix, and the
  # gain in log likelihood that the forest must bring.
  weights = c(0.25, 0.5, 0.7, 0.85, 0.95), gain = 3,
  # The least weight of the identity in the common correlation.
  shrinkage = 1e-4,
  # Rows of errors are winsorized at this quantile of a normal row's length.
  wild = 0.99
)

# Learn the common covariance and, if it helps on held-out rows, local ones.
# - `frame`: a data frame of variables.
# - `errors`: a matrix with a column for each outcome, out of sample.
# Returns a list: the `model`, and its `held_out` lower triangles.
train_covariance <- function(frame, errors, cluster = NULL) {
  limits <- covariance_limits
  model <- common_covariance(errors)
  common <- identity_triangles(model$leading, nrow(errors))
  if (nrow(errors) < limits$least) {
    return(list(model = model, held_out = common))
  }
  white <- cpp_product(errors, model$whitening)
  white <- winsorized_rows(white[, seq_len(model$leading), drop = FALSE])
  pairs <- triangle_pairs(model$leading)
  products <- signif(white[, pairs[, 1], drop = FALSE] * white[, pairs[, 2]], 6)
  inputs <- train_inputs(frame, products[, 1] - products[, ncol(products)])
  binned <- new_bins(inputs$x)
  rows <- list(
    bins = binned$bins, y = t(products), weights = rep(1, nrow(white)),
    folds = random_folds(nrow(white), tree_folds, cluster) - 1L
  )
  leaf <- ceiling(max(10 + 2 * model$leading, sqrt(nrow(white)) / 3))
  trees <- grow_trees(
    rows, "means", limits$trees, tree_folds, leaf,
    most = limits$most
  )
  local <- held_out_trees(
    trees, rows$bins, rows$folds, tree_folds,
    function(trees, bins) cpp_leaf_means(trees, bins, ncol(products))
  )
  losses <- vapply(c(0, limits$weights), function(weight) {
    blended <- weight * local + (1 - weight) * common
    sum(cpp_ellipse_distances(white, blended, model$leading)) / 2
  }, 0)
  best <- which.min(losses[-1])
  if (losses[1] - losses[best + 1L] < limits$gain) {
    return(list(model = model, held_out = common))
  }
  weight <- limits$weights[best]
  model$local <- list(
    inputs = inputs$inputs, edges = binned$edges, trees = trees, weight = weight
  )
  list(model = model, held_out = weight * local + (1 - weight) * common)
}

# Predict each row's C.
# Returns a matrix, with a lower triangle in each row.
predict_covariance <- function(model, frame) {
  common <- identity_triangles(model$leading, nrow(frame))
  local <- model[["local"]]
  if (is.null(local)) {
    return(common)
  }
  bins <- cpp_bin(input_matrix(local$inputs, frame), local$edges)
  local$weight * cpp_leaf_means(local$trees, bins, ncol(common)) +
    (1 - local$weight) * common
}

# Find the axes of the correlation of all rows, shrunk towards the identity. The
# identity's weight is the fraction of the squared correlations that their
# sampling variance explains.
common_covariance <- function(errors) {
  n <- nrow(errors)
  count <- ncol(errors)
  errors <- winsorized_rows(errors)
  sizes <- sqrt(colMeans(errors^2))
  errors <- errors / rep(pmax(sizes, 1e-3), each = n)
  correlation <- crossprod(errors) / n
  apart <- row(correlation) != col(correlation)
  noise <- (crossprod(errors^2) / n - correlation^2)[apart] / max(n - 1, 1)
  # Near one, a correlation is known far better than its products suggest.
  noise <- noise * (1 - correlation[apart]^2)
  least <- max(covariance_limits$shrinkage, (count - 1) / n^2)
  shrinkage <- if (n > 2L) sum(noise) / sum(correlation[apart]^2) else 1
  shrinkage <- min(max(shrinkage, least, na.rm = TRUE), 1)
  correlation <- (1 - shrinkage) * correlation
  diag(correlation) <- 1
  found <- eigen(correlation, symmetric = TRUE)
  # Linear algebra libraries differ in the signs that they give eigenvectors.
  signs <- ifelse(found$vectors[1, ] < 0, -1, 1)
  vectors <- found$vectors * rep(signs, each = count)
  roots <- rep(sqrt(found$values), each = count)
  list(
    axes = vectors * roots, whitening = vectors / roots, shrinkage = shrinkage,
    leading = min(count, covariance_limits$leading)
  )
}

# Shorten the rows of `errors` that are extremely long, keeping their direction.
winsorized_rows <- function(errors) {
  errors <- clamp(errors, c(-1e100, 1e100))
  most <- stats::qchisq(covariance_limits$wild, ncol(errors))
  errors * sqrt(pmin(1, most / rowSums(errors^2)))
}

# The row and column of each entry of a lower triangle.
triangle_pairs <- function(size) {
  cbind(rep(seq_len(size), seq_len(size)), sequence(seq_len(size)))
}

identity_triangles <- function(size, n) {
  pairs <- triangle_pairs(size)
  outer(rep(1, n), as.double(pairs[, 1] == pairs[, 2]))
}

# Measure each row's errors against its own covariance.
# - `local`: a matrix of lower triangles.
# Returns two columns: the squared Mahalanobis distance of each row's `errors`,
# and the logarithm of its covariance's determinant.
covariance_distances <- function(model, errors, local) {
  white <- cpp_product(errors, model$whitening)
  found <- cpp_ellipse_distances(white, local, model$leading)
  found[, 2] <- found[, 2] + sum(log(colSums(model$axes^2)))
  found
}

# The diagonal of each row's covariance, as a matrix.
covariance_diagonals <- function(model, local) {
  pairs <- triangle_pairs(model$leading)
  axes <- t(model$axes)
  products <- axes[pairs[, 1], , drop = FALSE] * axes[pairs[, 2], ] *
    (1 + (pairs[, 1] != pairs[, 2]))
  rest <- colSums(axes[-seq_len(model$leading), , drop = FALSE]^2)
  cpp_product(local, products) + rep(rest, each = nrow(local))
}

# One row's covariance, from its lower triangle.
covariance_matrix <- function(model, triangle) {
  pairs <- triangle_pairs(model$leading)
  own <- diag(ncol(model$axes))
  own[rbind(pairs, pairs[, 2:1])] <- triangle
  model$axes %*% own %*% t(model$axes)
}

describe_covariance <- function(model) {
  if (is.null(model) || ncol(model$axes) == 1L) {
    return(NULL)
  }
  correlation <- tcrossprod(model$axes)
  ends <- range(correlation[upper.tri(correlation)])
  paste0(
    paste(unique(sprintf("%.2f", round(ends, 2) + 0)), collapse = " to "),
    if (is.null(model[["local"]])) {
      " between the errors, the same in every row"
    } else {
      " between the errors over all rows, but each row has its own"
    }
  )
}
