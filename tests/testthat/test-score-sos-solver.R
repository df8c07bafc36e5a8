sos_objective <- function(a, v) {
  mean(rowSums(v %*% a * v)) + 0.01 * sum(diag(a)) + 0.001 * sum(a^2)
}

# The primal problem for a kernel matrix, by a general solver: L-BFGS on a
# square root of A, with the constraints in an augmented Lagrangian.
plain_sos <- function(gram, squares) {
  n <- length(squares)
  parts <- eigen(gram, symmetric = TRUE)
  v <- parts$vectors %*% diag(sqrt(pmax(parts$values, 0)))
  values <- function(root) rowSums((v %*% root)^2)
  multipliers <- double(n)
  pressure <- function(root) {
    pmax(multipliers + 10 * (squares - values(root)), 0)
  }
  root <- diag(n)
  for (round in 1:15) {
    root[] <- optim(root, function(root) {
      dim(root) <- c(n, n)
      sos_objective(tcrossprod(root), v) + sum(pressure(root)^2) / 20
    }, function(root) {
      dim(root) <- c(n, n)
      slope <- crossprod(v * (1 / n - pressure(root)), v) + diag(0.01, n) +
        0.002 * tcrossprod(root)
      2 * slope %*% root
    }, method = "L-BFGS-B", control = list(maxit = 1000, factr = 1e3))$par
    multipliers <- pressure(root)
  }
  stopifnot(values(root) >= squares - 1e-4)
  sos_objective(tcrossprod(root), v)
}

test_that("the solution is feasible, and as good as a general solver's", {
  skip_on_cran()
  set.seed(1)
  for (n in c(6, 14, 30)) {
    x <- matrix(rnorm(2 * n), n)
    squares <- (rnorm(n) * x[, 1])^2
    distances <- as.matrix(dist(x))
    cases <- list(
      list(kernel_gaussian(1.5), exp(-distances^2 / 4.5)),
      list(kernel_laplace(0.7), exp(-distances / 0.7))
    )
    for (case in cases) {
      v <- kernel_map(new_kernel_map(case[[1]], x, Inf), x)
      solution <- solve_sos(v, squares)
      expect_true(all(sos_values(solution, v) >= squares - 1e-12))
      expect_equal(
        sos_objective(tcrossprod(solution$root), v) + solution$lift,
        plain_sos(case[[2]] + 1, squares),
        tolerance = 1e-3
      )
    }
  }
})

test_that("the map reproduces the kernel, nearly so at low rank", {
  set.seed(2)
  x <- matrix(runif(400), 200)[c(1:200, 1:20), ] + 1e6
  gram <- unname(exp(-as.matrix(dist(x))^2 / 0.5)) + 1
  error <- function(rank) {
    map <- new_kernel_map(kernel_gaussian(0.5), x, rank)
    max(abs(tcrossprod(kernel_map(map, x)) - gram))
  }
  expect_lt(error(Inf), 1e-7)
  expect_lt(error(30), 1e-2)
})

test_that("every constraint holds among thousands, with heavy tails", {
  set.seed(3)
  x <- matrix(rnorm(10000), 5000)
  squares <- rt(5000, 2)^2
  squares <- squares / mean(squares)
  v <- kernel_map(new_kernel_map(kernel_gaussian(1), x, 30), x)
  solution <- solve_sos(v, squares)
  expect_true(all(sos_values(solution, v) >= squares - 1e-9))
  expect_lt(solution$lift, 1e-4 * mean(sos_values(solution, v)))
})
