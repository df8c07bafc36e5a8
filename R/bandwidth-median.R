#' A quantile of the distances between rows as the bandwidth
#'
#' The median heuristic: quick, and usually wide, so intervals adapt only a
#' little. With more than 2,000 [reference rows][glossary] it uses a sample of
#' the pairs. If that quantile is zero, the smallest positive distance is used.
#'
#' @param prob A number between 0 and 1: which quantile to take.
#' @inherit bandwidth_effective return
#' @references
#' Han, X., Tang, Z., Ghosh, J. and Liu, Q. (2022). Split localized conformal
#' prediction. arXiv:2206.13092. Section 3.4.
#' @family bandwidths
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ],
#'   method = method_lcp(kernel_laplace(bandwidth_median(0.2))),
#'   features = ~ mag + depth
#' )
#' @export
bandwidth_median <- function(prob = 0.5) {
  prob <- check_probability(prob)
  label <- paste("the", format_number(prob), "quantile of distances")
  new_bandwidth("median", label, prob = prob)
}

#' @export
bandwidth_train.conflocal_bandwidth_median <- function(bandwidth, kernel, rows,
                                                       context) {
  distances <- pair_distances(rows$x)
  positive <- distances[distances > 0]
  bandwidth$value <- max(
    stats::quantile(distances, bandwidth$prob, names = FALSE),
    if (length(positive) > 0L) min(positive) else 1
  )
  bandwidth
}
