test_that("the interval is the prediction plus or minus the threshold", {
  set.seed(1)
  data <- simulate_rows(60)
  new <- simulate_rows(5)
  fit <- conformalize(true_mean, data, method_split(), score_absolute(),
    outcome = "y"
  )
  threshold <- plain_quantile(abs(data$y - true_mean(data)), 0.9)
  expect_equal(predict(fit, new)$.pred_lower, true_mean(new) - threshold)
  expect_equal(predict(fit, new)$.pred_upper, true_mean(new) + threshold)
})

test_that("a row that ties with the threshold is covered, despite rounding", {
  skip_on_cran()
  set.seed(2)
  covered <- replicate(40, {
    data <- data.frame(guess = rnorm(1), y = rep(rnorm(1, sd = 10), 9))
    fit <- conformalize(model_columns("guess"), data, method_split(),
      outcome = "y"
    )
    all(covers(predict(fit, data), data$y))
  })
  expect_true(all(covered))
})
