# Drawing RLCP's anchors. An anchor is a row's features plus a random step from
# the density that is proportional to the kernel.
#
# Each step is a function of a fixed number of standard normals, so a row's
# draws do not depend on how many rows follow it. A kernel's `steps` function
# takes a matrix of those normals. It returns a list: the `steps` for a
# bandwidth of one, as a matrix, and the kernel's `log_weight` at each.

# An anchor for each row of `x`.
# Returns fields of queries: the anchors `x`, and each row's `log_anchor_weight`
# at its anchor.
draw_anchors <- function(kernel, x, normals) UseMethod("draw_anchors")

#' @export
draw_anchors.default <- function(kernel, x, normals) {
  drawn <- fact(kernel, "steps", normals, ncol(x))
  list(
    x = take_steps(x, drawn$steps, kernel_width(kernel)),
    log_anchor_weight = drawn$log_weight
  )
}

# Move each row of `x` by its step, at the kernel's bandwidth.
take_steps <- function(x, steps, bandwidth) {
  if (length(bandwidth) > 1L) bandwidth <- rep(bandwidth, each = nrow(x))
  x + steps * unname(bandwidth)
}

gaussian_steps <- function(kernel, normals, dims) {
  list(steps = normals, log_weight = -cpp_row_squares(normals) / 2)
}

box_steps <- function(kernel, normals, dims) {
  steps <- 2 * stats::pnorm(normals) - 1
  list(steps = steps, log_weight = double(nrow(steps)))
}

# The density exp(-d), at distance d, is that of a normal vector whose variance
# is chi-squared on `dims + 1` degrees of freedom.
laplace_steps <- function(kernel, normals, dims) {
  spread <- sqrt(rowSums(normals[, -seq_len(dims), drop = FALSE]^2))
  steps <- normals[, seq_len(dims), drop = FALSE] * spread
  list(steps = steps, log_weight = -sqrt(rowSums(steps^2)))
}

# Dropping m coordinates of a uniform point on a sphere leaves the density
# (1 - d^2)^(m / 2 - 1): the ball for two, and Epanechnikov's for four.
sphere_steps <- function(normals, dims) {
  normals[, seq_len(dims), drop = FALSE] / sqrt(rowSums(normals^2))
}

ball_steps <- function(kernel, normals, dims) {
  list(steps = sphere_steps(normals, dims), log_weight = double(nrow(normals)))
}

epanechnikov_steps <- function(kernel, normals, dims) {
  steps <- sphere_steps(normals, dims)
  list(steps = steps, log_weight = log1p(-pmin(rowSums(steps^2), 1)))
}
