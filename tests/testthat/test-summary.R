test_that("the bound follows its formula, and says when it is vacuous", {
  bound <- information_bound(0.01, 0.9)
  expect_equal(bound$coverage[1:2], 0.9 - sqrt(1 - exp(-0.01)) / c(0.5, 0.25))
  expect_identical(bound$coverage[3], 0)
  expect_identical(bound$vacuous, c(FALSE, FALSE, TRUE))
})

test_that("the information is that of the score and the predictors", {
  set.seed(1)
  # The group fixes which half the score falls in: log(2) nats.
  data <- data.frame(half = rep(0:1, 500), noise = runif(1000))
  data$y <- data$half + runif(1000)
  model <- function(data) 0 * data$half * data$noise
  fit <- conformalize(model, data, method_split(), outcome = "y")
  result <- summary(fit)
  expect_lt(abs(result$mi - log(2)), 0.05)
  expect_true(all(result$bound$vacuous))
  expect_match(
    gsub("\\s+", " ", capture_output(print(result))),
    "vacuous for regions with 50% of the rows or fewer"
  )
})

test_that("a score that adapts has a bound, which holds", {
  set.seed(2)
  fit <- conformalize(
    true_mean, simulate_rows(1000), method_split(),
    score_normalized(function(data) 0.1 + data$x1),
    outcome = "y"
  )
  test <- simulate_rows(2000)
  result <- summary(fit, test, level = 0.8)
  covered <- covers(predict(fit, test, level = 0.8), test$y)
  expect_equal(result$metrics$coverage, mean(covered))
  expect_false(result$bound$vacuous[1])
  expect_gt(mean(covered[test$x1 > 0.5]), result$bound$coverage[1])
  expect_output(print(result), "80% prediction.*2,000 test rows.*Among regions")
})

test_that("few rows and infinite widths are said plainly", {
  set.seed(3)
  data <- simulate_rows(5)
  fit <- conformalize(true_mean, data, method_split(), outcome = "y")
  expect_null(summary(fit)$mi)
  expect_output(print(summary(fit)), "5 infinite.*Not estimated")
  expect_error(
    summary(fit, simulate_rows(1)[0, ]),
    class = "conflocal_error_rows"
  )
})

test_that("the bound claims no more than the worst slab shows", {
  skip_on_cran()
  expect_equal(information_bound(0, 0.9, 0.7)$coverage, rep(0.7, 3))
  expect_equal(information_bound(0, 0.9, NA)$coverage, rep(0.9, 3))
  set.seed(4)
  draw <- function(n) data.frame(x = runif(n), y = rnorm(n))
  fit <- split_fit(function(data) 0 * data$x, draw(500), outcome = "y")
  for (i in 1:5) {
    result <- summary(fit, draw(300))
    expect_lte(max(result$bound$coverage), result$metrics$worst_slab)
  }
})
