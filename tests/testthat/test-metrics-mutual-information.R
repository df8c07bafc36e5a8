test_that("untied data gives the definition", {
  set.seed(1)
  for (n in c(4, 16, 17, 33, 300)) {
    for (k in unique(c(1, 3, n - 1))) {
      x <- rexp(n)
      y <- x + rt(n, 2)
      expect_equal(mutual_information(x, y, k), plain_information(x, y, k))
    }
  }
  x <- matrix(rnorm(900), 300)
  y <- cbind(x[, 1] + rnorm(300), runif(300))
  expect_equal(mutual_information(x, y), plain_information(x, y))
  expect_equal(mutual_information(x, y[, 1]), plain_information(x, y[, 1]))
  expect_equal(mutual_information(x[, 1], y), plain_information(x[, 1], y))
})

test_that("Gaussian pairs give the known value", {
  set.seed(2)
  for (rho in c(0, 0.5, 0.9)) {
    x <- rnorm(5000)
    y <- rho * x + sqrt(1 - rho^2) * rnorm(5000)
    expect_lt(abs(mutual_information(x, y) + log(1 - rho^2) / 2), 0.03)
  }
})

test_that("ties follow their rule, whatever the rounding of the lattice", {
  set.seed(3)
  for (values in c(2, 5, 20, 100)) {
    x <- sample(values, 300, TRUE)
    y <- x + sample(values, 300, TRUE)
    expected <- plain_tied_information(x, y)
    expect_equal(mutual_information(x, y), expected)
    expect_equal(mutual_information(x / 10, y * 0.7 - 3), expected)
    expect_equal(mutual_information(x / 10 + 1e9, y * 1e-9), expected)
  }
})

test_that("discrete and mixed variables give the known values", {
  set.seed(4)
  n <- 4000
  level <- sample(4, n, TRUE)
  near <- function(estimate, truth) expect_lt(abs(estimate - truth), 0.03)
  near(mutual_information(level, level), log(4))
  near(mutual_information(letters[level], level > 2), log(2))
  overlapping <- level + runif(n, 0, 2)
  near(mutual_information(factor(level), overlapping), log(2) * 5 / 4)
  near(mutual_information(level, rnorm(n)), 0)
  near(mutual_information(rpois(n, 3), rpois(n, 20)), 0)
  near(mutual_information(round(rnorm(n), 1), round(rnorm(n), 1)), 0)
  near(mutual_information(pmax(rnorm(n), 0), pmax(rnorm(n), 0)), 0)
})

test_that("a constant tells nothing and changes nothing", {
  set.seed(5)
  x <- rnorm(200)
  y <- x + rnorm(200)
  expect_identical(mutual_information(rep(0, 200), y), 0)
  expect_identical(mutual_information(x, rep(c(0.3, 0.1 + 0.2), 100)), 0)
  expect_identical(mutual_information(rep("a", 9), rep(1, 9)), 0)
  expect_equal(mutual_information(cbind(x, 7), y), mutual_information(x, y))
})

test_that("order, units, containers and threads do not matter", {
  set.seed(6)
  x <- rnorm(2000)
  y <- x + rnorm(2000)
  expected <- mutual_information(x, y)
  shuffle <- sample(2000)
  expect_equal(mutual_information(y[shuffle], x[shuffle]), expected)
  expect_equal(mutual_information(x * 1e300, -y * 1e-300), expected)
  expect_equal(mutual_information(.Date(x), data.frame(I(cbind(y)))), expected)
  seed <- .Random.seed
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  expect_identical(mutual_information(x, y), expected)
  expect_identical(.Random.seed, seed)
})

test_that("the levels of a factor have no order, even when they are rare", {
  set.seed(7)
  a <- sample(letters, 80, TRUE)
  b <- sample(letters[1:9], 80, TRUE)
  shuffle <- sample(80)
  expect_equal(
    mutual_information(factor(a, rev(letters))[shuffle], b[shuffle]),
    mutual_information(a, b)
  )
  expect_equal(mutual_information(as.character(1:80), rnorm(80)), 0)
})

test_that("bad input is refused", {
  refused <- function(code, message) {
    expect_error(code, message, class = "conflocal_error_argument")
  }
  refused(mutual_information(1:5, 1:6), "5 and 6")
  refused(mutual_information(1:3, 1:3), "at least 4 rows")
  refused(mutual_information(double(), double()), "at least 4 rows")
  refused(mutual_information(1:5, c(1:3, NA, Inf)), "`y` has 2 missing")
  refused(mutual_information(as.list(1:5), 1:5), "columns of numbers")
  refused(mutual_information(NULL, 1:5), "columns of numbers")
  refused(mutual_information(matrix(0, 5, 0), 1:5), "columns of numbers")
  refused(mutual_information(1:5, 1:5, k = 0), "whole number")
})
