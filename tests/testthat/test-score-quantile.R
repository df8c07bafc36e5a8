quantile_fit <- function(data, method = method_split()) {
  conformalize(
    model_columns(lower = "lo", upper = "hi"), data, method, score_quantile(),
    outcome = "y"
  )
}

test_that("the threshold moves both quantiles outward", {
  set.seed(1)
  data <- data.frame(lo = -runif(50), hi = runif(50), y = rnorm(50))
  threshold <- plain_quantile(pmax(data$lo - data$y, data$y - data$hi), 0.9)
  intervals <- predict(quantile_fit(data), data)
  expect_equal(intervals$.pred_lower, data$lo - threshold)
  expect_equal(intervals$.pred_upper, data$hi + threshold)
  expect_equal(intervals$.pred, (data$lo + data$hi) / 2)
})

test_that("crossed quantiles are put in order", {
  fit <- quantile_fit(data.frame(lo = 5, hi = 3, y = rep(6, 9)))
  intervals <- predict(fit, data.frame(lo = c(5, 3), hi = c(3, 5)))
  expect_identical(intervals$.pred_lower, c(2, 2))
  expect_identical(intervals$.pred_upper, c(6, 6))
})

test_that("an emptied interval is the point at its centre", {
  data <- data.frame(lo = -10, hi = 10, y = rep(0, 19))
  new <- data.frame(lo = c(3, -20), hi = c(5, 20))
  for (tails in c("joint", "each")) {
    fit <- quantile_fit(data, method_split(tails))
    intervals <- predict(fit, new, details = TRUE)
    expect_identical(intervals$.pred_lower, c(4, -10))
    expect_identical(intervals$.pred_upper, c(4, 10))
    expect_identical(intervals$.empty, c(TRUE, FALSE))
  }
})

test_that("bad probabilities and point models are refused", {
  expect_error(score_quantile(c(0.9, 0.1)), class = "conflocal_error_argument")
  expect_error(
    zero_fit(data.frame(y = 1:9), method_split(), score_quantile()),
    class = "conflocal_error_combination"
  )
})
