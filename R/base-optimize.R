# The minimum of a smooth function.
# - `evaluate`: a function that returns its `value` and its `slope`. It is
#   called once for each point.
# - `...`: bounds, for `stats::optim()`.
# - `precision`: the gain in a step at which to stop, in units of rounding.
# - `memory`: the number of past steps that shape the next.
# - `relative`: a flag: measure values from that at the `start`?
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
