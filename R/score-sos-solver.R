# The semidefinite program behind `score_sos()`.

# The positive definite kernels, as functions of the squared distance in
# bandwidths.
sos_kernels <- list(
  gaussian = function(squared) exp(-squared / 2),
  laplace = function(squared) exp(-sqrt(squared))
)

# The kernel between each row of `x` and one `centre`.
kernel_column <- function(map, x, centre) {
  sos_kernels[[map$shape]](colSums(((t(x) - centre) / map$width)^2))
}

# A finite feature map whose inner products approximate the kernel. It is a
# pivoted Cholesky factorization that stops at `rank` columns, or when it is
# exact. Pivots are drawn in proportion to the residual diagonal, which keeps a
# few outlying rows from using up the rank.
new_kernel_map <- function(kernel, x, rank) {
  map <- list(shape = kernel$shape, width = kernel_width(kernel))
  n <- nrow(x)
  factor <- matrix(0, n, min(rank, n))
  left <- rep(1, n)
  pivots <- integer()
  while (length(pivots) < ncol(factor) && any(left > 1e-8)) {
    pivot <- sample.int(n, 1L, prob = left * (left > 1e-8))
    column <- kernel_column(map, x, x[pivot, ]) - factor %*% factor[pivot, ]
    column <- drop(column) / sqrt(left[pivot])
    pivots <- c(pivots, pivot)
    factor[, length(pivots)] <- column
    left <- pmax(left - column^2, 0)
  }
  map$centres <- x[pivots, , drop = FALSE]
  map$factor <- factor[pivots, seq_along(pivots), drop = FALSE]
  map
}

# The features of each row of `x` under the map, as a matrix. Its first column
# is one, so that an envelope need not vanish far from the centres.
kernel_map <- function(map, x) {
  kernels <- lapply(seq_len(nrow(map$centres)), function(j) {
    kernel_column(map, x, map$centres[j, ])
  })
  cbind(1, t(forwardsolve(map$factor, do.call(rbind, kernels))))
}

sos_penalties <- c(trace = 0.01, frobenius = 0.001)

# Minimize `mean(f) + trace * tr(A) + frobenius * sum(A^2)` over positive
# semidefinite `A`, where `f = diag(v A v')` must be at least `squares`. With a
# multiplier `g >= 0` for each row, the best `A` is the positive part of
# `v' diag(g) v - cost`, over `2 * frobenius`. That leaves a smooth, concave
# dual, `sum(g * squares) - frobenius * sum(A^2)`, with gradient `squares - f`.
# Returns a list: a square `root` of `A`, and a constant `lift` that is added to
# `f` so that the constraints hold exactly, despite the solver's tolerance.
solve_sos <- function(v, squares) {
  frobenius <- sos_penalties[["frobenius"]]
  cost <- crossprod(v) / nrow(v) + diag(sos_penalties[["trace"]], ncol(v))
  solution <- solve_envelope(squares, function(held, last) {
    rows <- v[held, , drop = FALSE]
    primal <- function(g) {
      parts <- eigen(crossprod(rows * g, rows) - cost, symmetric = TRUE)
      positive <- parts$values > 0
      values <- parts$values[positive] / (2 * frobenius)
      root <- t(t(parts$vectors[, positive, drop = FALSE]) * sqrt(values))
      list(g = g, root = root, lift = 0, size = sum(values^2))
    }
    negated_dual <- function(g) {
      found <- primal(g)
      list(
        value = frobenius * found$size - sum(g * squares[held]),
        slope = sos_values(found, rows) - squares[held]
      )
    }
    found <- primal(minimized(
      c(last$g, double(length(held) - length(last$g))), negated_dual,
      lower = 0, steps = 5000L, precision = 1e3, memory = 20L
    ))
    c(found, list(envelope = sos_values(found, v)))
  })
  list(root = solution$root, lift = max(squares - solution$envelope, 0))
}

sos_values <- function(solution, v) {
  rowSums((v %*% solution$root)^2) + solution$lift
}
