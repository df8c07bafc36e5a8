test_that("rows that the fit or its model has seen are no test", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(7000)
  fit <- conformal_fit(y ~ ., data, learner_linear(), method_split())
  mixed <- rbind(data[sample(7000, 100), ], simulate_rows(400))
  expect_warning(
    conformal_evaluate(fit, mixed),
    class = "conflocal_warning_seen"
  )
  expect_silent(conformal_evaluate(fit, simulate_rows(500)))

  fit <- split_fit(lm(y ~ log(x1), identity(data[1:100, ])), data[101:300, ])
  for (at in list(1:100, 101:300)) {
    expect_output(print(summary(fit, data[at, ])), "Warning: +The fit has seen")
  }
})

test_that("rows that repeat by chance have not been seen", {
  skip_on_cran()
  set.seed(2)
  draw <- function(n) data.frame(x = sample(5, n, TRUE), y = rpois(n, 3))
  for (n in rep(c(30, 300, 3000), 4)) {
    fit <- conformal_fit(y ~ x, draw(n), learner_linear(), method_split())
    expect_silent(conformal_evaluate(fit, draw(n)))
  }
})

test_that("coverage that is clearly short is said to be", {
  set.seed(3)
  fit <- split_fit(true_mean, simulate_rows(500), outcome = "y")
  drifted <- transform(simulate_rows(500), y = y + 1)
  expect_warning(
    conformal_evaluate(fit, drifted), "clearly short.*not be exchangeable",
    class = "conflocal_warning_coverage"
  )
  found <- summary(fit, drifted)
  expect_null(found$bound)
  expect_output(print(found), "clearly short")
})

test_that("the chance of a shortfall allows for the calibration rows", {
  skip_on_cran()
  set.seed(4)
  fit <- list(rows = c(calibration = 19))
  counts <- replicate(2e4, sum(runif(50) <= sort(runif(19))[18]))
  expect_equal(
    shortfall_chance(fit, c(38, 50), 0.9), mean(counts <= 38),
    tolerance = 0.1
  )
})

test_that("a weighted fit that seems short is given its weighted coverage", {
  skip_on_cran()
  draw <- function(n) {
    noisy <- runif(n) < 0.5
    data.frame(w = ifelse(noisy, 1, 9), y = rnorm(n, sd = 1 + 2 * noisy))
  }
  set.seed(1)
  fit <- zero_fit(draw(2000), method_weighted("w"))
  new <- draw(2000)
  weighted <- weighted.mean(covers(predict(fit, new), new$y), new$w)
  expect_warning(
    conformal_evaluate(fit, new),
    paste(format_percent(weighted, 3), "with the fit's weights")
  )
})
