#' The minimum of a smooth function
#' @param evaluate A function that returns its `value` and its `slope`. It is
#'   called once for each point.
#' @param ... Bounds, for [stats::optim()].
#' @param precision The gain in a step at which to stop, in units of rounding.
#' @param memory The number of past steps that shape the next.
#' @param relative A flag: measure values from that at the `start`?
#' @noRd
minimized <- function(start, evaluate, ..., steps = 50L, precision = 1e10,
                      memory = 5L, relative = FALSE) {
  last <- NULL
  at <- function(p) {
    if (!identical(p, last$p)) last <<- c(evaluate(p), list(p = p))
    last
  }
  origin <- if (relative) at(start)$value else 0
  stats::optim(
    start, function(p) at(p)$value - origin, function(p) at(p)$slope,
    method = "L-BFGS-B", ...,
    control = list(maxit = steps, factr = precision, lmm = memory)
  )$par
}
