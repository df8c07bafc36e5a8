#' Kernels: how much each row counts
#'
#' A kernel turns the distance `d` between two rows' features into a weight.
#' With bandwidth `h`:
#'
#' | Kernel | Weight |
#' |---|---|
#' | `kernel_gaussian()` | `exp(-d^2 / (2 * h^2))` |
#' | `kernel_laplace()` | `exp(-d / h)` |
#' | `kernel_ball()` | 1 if `d <= h` |
#' | `kernel_box()` | 1 if every feature differs by at most `h` |
#' | `kernel_epanechnikov()` | `max(0, 1 - d^2 / h^2)` |
#' | `kernel_nearest()` | 1 for the `k` nearest rows, and any tied with them |
#'
#' A narrow kernel adapts more but rests on fewer rows, so its intervals are
#' noisier and may be infinite. The bandwidth matters far more than the shape.
#' Squared distances within a relative `1e-12` of each other count as tied, so
#' that rounding never decides who is a neighbour.
#'
#' @param bandwidth A positive number in feature units (standard deviations,
#'   unless the features say otherwise), or a rule that learns one:
#'   [bandwidth_effective()], [bandwidth_median()] or [bandwidth_mi()].
#'   `kernel_box()` also takes one number for each feature.
#' @param k A whole number of neighbours.
#' @return A kernel, for a localized method such as [method_rlcp()].
#' @references
#' Hore, R. and Barber, R. F. (2024). Conformal prediction with local weights:
#' randomization enables robust guarantees. *Journal of the Royal Statistical
#' Society, Series B*, 87(2), 549-578. arXiv:2310.07850. Their box kernel is
#' `kernel_ball()`.
#'
#' Han, X., Tang, Z., Ghosh, J. and Liu, Q. (2022). Split localized conformal
#' prediction. arXiv:2206.13092. They compare Gaussian, boxcar and Epanechnikov
#' kernels.
#'
#' Deutschmann, N., Rigotti, M. and Rodríguez Martínez, M. (2023). Adaptive
#' conformal regression with Jackknife+ rescaled scores. arXiv:2305.19901. They
#' use nearest neighbours.
#' @family kernels
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:1000, ],
#'   method = method_slcp(kernel_epanechnikov(0.8)), features = ~mag
#' )
#' predict(fit, data.frame(mag = c(4.2, 5.2)), details = TRUE)
#' @name kernels
NULL

#' @rdname kernels
#' @export
kernel_gaussian <- function(bandwidth = bandwidth_effective()) {
  distance_kernel("gaussian", "Gaussian", bandwidth)
}

#' @rdname kernels
#' @export
kernel_laplace <- function(bandwidth = bandwidth_effective()) {
  distance_kernel("laplace", "Laplace", bandwidth)
}

#' @rdname kernels
#' @export
kernel_ball <- function(bandwidth = bandwidth_effective()) {
  distance_kernel("ball", "ball", bandwidth)
}

#' @rdname kernels
#' @export
kernel_box <- function(bandwidth = bandwidth_effective()) {
  distance_kernel("box", "box", bandwidth)
}

#' @rdname kernels
#' @export
kernel_epanechnikov <- function(bandwidth = bandwidth_effective()) {
  distance_kernel("epanechnikov", "Epanechnikov", bandwidth)
}

#' @rdname kernels
#' @export
kernel_nearest <- function(k = 100) {
  new_spec(
    "kernel", "nearest", "nearest neighbours",
    shape = "nearest", k = check_count(k)
  )
}

distance_kernel <- function(shape, label, bandwidth) {
  kernel <- new_spec("kernel", shape, label, shape = shape)
  if (!inherits(bandwidth, "conflocal_bandwidth")) {
    valid <- is.numeric(bandwidth) && all(is.finite(bandwidth) & bandwidth > 0)
    most <- if (can(kernel, "vary_by_feature")) Inf else 1L
    if (!valid || length(bandwidth) == 0L || length(bandwidth) > most) {
      abort_argument(
        bandwidth, "bandwidth", "a positive number or a `bandwidth_*()` call"
      )
    }
    storage.mode(bandwidth) <- "double"
  }
  with_bandwidth(kernel, bandwidth)
}

facts_kernel_gaussian <- list(
  can = c("draw_anchors", "span_functions"), steps = gaussian_steps
)

facts_kernel_laplace <- list(
  can = c("draw_anchors", "span_functions"), steps = laplace_steps,
  normals = function(kernel, dims) 2L * dims + 1L
)

facts_kernel_ball <- list(
  can = "draw_anchors", steps = ball_steps,
  normals = function(kernel, dims) dims + 2L
)

facts_kernel_box <- list(
  can = c("draw_anchors", "vary_by_feature"), steps = box_steps
)

facts_kernel_epanechnikov <- list(
  can = "draw_anchors", steps = epanechnikov_steps,
  normals = function(kernel, dims) dims + 4L
)

facts_kernel_nearest <- list(can = "count_neighbours")

#' @export
describe.conflocal_kernel_nearest <- function(spec) {
  paste(spec$k, spec$label)
}
