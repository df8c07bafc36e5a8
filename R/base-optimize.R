# Numerical minimization of a smooth function.

# Find the parameters that minimize a function, by L-BFGS-B from `start`.
# - `evaluate`: a function that returns the `value` and its gradient, `slope`.
#   It is called once for each point.
# - `...`: bounds, for `stats::optim()`.
# - `precision`: the relative gain at which to stop, in machine epsilons.
# - `memory`: the number of past steps that approximate the Hessian.
# - `relative`: a flag: subtract the value at `start` from every value?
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
