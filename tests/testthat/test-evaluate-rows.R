test_that("positions are distinct, spread out, and out of step with a period", {
  for (n in c(0, 7, 100, 101, 150, 1e7)) {
    at <- spread_positions(n, 100)
    expect_length(at, min(n, 100))
    expect_true(all(diff(c(0, at, n + 1)) > 0))
    expect_lte(max(diff(c(0, at, n + 1))), 2 * ceiling(n / 100) + 1)
  }
  expect_lt(max(abs(table(spread_positions(7000, 1000) %% 7) - 1000 / 7)), 5)
})

test_that("a fit keeps few rows, and draws no random number to choose them", {
  set.seed(1)
  data <- simulate_rows(5000)
  state <- .Random.seed
  fit <- conformalize(true_mean, data, method_split(), outcome = "y")
  expect_identical(.Random.seed, state)
  expect_identical(nrow(fit$sample), 1000L)
  expect_identical(fit$sample$y, data$y[fit$sample$id])

  data$embedding <- matrix(0, 5000, 400)
  model <- function(data) true_mean(data) + data$embedding[, 1]
  fit <- conformalize(model, data, method_split(), outcome = "y")
  expect_identical(nrow(fit$sample), 100L)
})
