stack_probabilities <- function(fit, new) run_model(fit$model, new, NULL)$prob

test_that("the log loss and its slopes are those of the softmax", {
  withr::local_seed(1)
  logits <- matrix(rnorm(60, 0, 3), 20)
  y <- sample(3, 20, TRUE)
  weights <- runif(20)
  prob <- exp(logits) / rowSums(exp(logits))
  expect_equal(cpp_softmax(logits + 1e4), prob)
  found <- cpp_log_loss(logits, y, weights)
  expect_equal(found$loss, -sum(weights * log(prob[cbind(1:20, y)])))
  expect_equal(found$slopes, weights * (prob - diag(3)[y, ]))
})

test_that("the multinomial member with no penalty is multinom()", {
  skip_if_not_installed("nnet")
  x <- cbind(1, scale(iris[1:2]))[51:150, ]
  y <- rep(1:4, c(30, 20, 20, 30))
  slopes <- fit_multinomial(x, y, rep(1, 100), 1e-8, matrix(0, 3, 4))
  expected <- nnet::multinom(factor(y) ~ x - 1, trace = FALSE)
  expect_equal(
    cpp_softmax(x %*% slopes), unname(fitted(expected)),
    tolerance = 0.01
  )
})

test_that("a process of several outcomes is one for each", {
  withr::local_seed(1)
  for (n in c(60, 2100)) {
    rows <- list(
      points = matrix(rnorm(2 * n), 2), y = matrix(rnorm(3 * n), n),
      noise = runif(n, 5, 10)
    )
    fold <- rep_len(0:2, n)
    solve <- function(y) {
      withr::with_seed(2, solve_gp(replace(rows, "y", list(y)), fold, 20))
    }
    rows$y[, 2] <- -rows$y[, 1]
    rows$y[, 3] <- 2 * rows$y[, 1]
    alone <- solve(rows$y[, 1])
    together <- solve(rows$y)
    expect_equal(together$held_out, alone$held_out %*% t(c(1, -1, 2)))
    expect_equal(together$coefficients, alone$coefficients %*% t(c(1, -1, 2)))
  }
  rows <- gp_slice(rows, 1:50)
  alone <- cpp_gp_likelihood(replace(rows, "y", list(rows$y[, 1])), 25L)
  expect_equal(cpp_gp_likelihood(rows, 25L), alone * rep(c(6, 1), each = 4))
})

test_that("the stack comes close to the true probabilities", {
  withr::local_seed(1)
  simulate <- function(n) {
    x <- data.frame(a = runif(n), b = runif(n), g = c("u", "v"))
    odds <- exp(cbind(3 * sin(6 * x$a), 3 * (x$b > 0.5), 3 * (x$g == "u")))
    truth <- odds / rowSums(odds)
    x$y <- factor(1 + rowSums(runif(n) > t(apply(truth, 1, cumsum))))
    list(data = x, truth = truth)
  }
  new <- simulate(2000)
  fit <- conformal_fit(y ~ ., simulate(2000)$data)
  found <- stack_probabilities(fit, forge(fit$blueprint, new$data, "data"))
  expect_equal(rowSums(found), rep(1, 2000))
  divergence <- function(p) mean(rowSums(new$truth * log(new$truth / p)))
  proportions <- rep(colMeans(new$truth), each = 2000)
  expect_lt(divergence(found), divergence(proportions) / 10)
})

test_that("the stack heeds weights, and answers every row on any threads", {
  withr::local_seed(1)
  rows <- data.frame(x = rnorm(400), y = c("a", "b"), w = c(9, 1))
  fit <- function() {
    withr::with_seed(2, conformal_fit(y ~ x, rows, case_weights = "w"))
  }
  new <- data.frame(x = c(-1, 0, NA, 1e9))
  found <- stack_probabilities(fit(), new)
  expect_true(all(abs(found[1:3, "a"] - 0.9) < 0.08) && !anyNA(found))
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  expect_identical(stack_probabilities(fit(), new), found)
})
