split_fit <- function(data) {
  model <- function(data) 2 * data$x1 - data$x2
  conformalize(model, data, method_split(), outcome = "y")
}

test_that("evaluation measures the intervals that predict() gives", {
  set.seed(1)
  fit <- conformalize(
    lm(log(y + 9) ~ x1 + x2, simulate_rows(100)), simulate_rows(200),
    method_split(), score_normalized(function(data) 0.1 + data$x1)
  )
  test <- simulate_rows(300)
  bounds <- predict(fit, test, level = 0.8)
  expected <- interval_metrics(
    bounds$.pred_lower, bounds$.pred_upper, log(test$y + 9), 0.8
  )
  result <- conformal_evaluate(fit, test, level = 0.8)
  expect_equal(result[names(expected)], expected)
  expect_identical(result$width_variability, 0)
  expect_false(anyNA(result))
})

test_that("each group gets a row, in order, with missing values last", {
  set.seed(2)
  fit <- split_fit(simulate_rows(200))
  test <- simulate_rows(600)
  test$g[1:9] <- NA
  covered <- covers(predict(fit, test), test$y)
  result <- conformal_evaluate(fit, test, by = ~g)
  expect_identical(result$g, factor(c("a", "b", "c", NA)))
  expect_equal(result$coverage, as.vector(tapply(covered, addNA(test$g), mean)))

  result <- conformal_evaluate(fit, test[-(1:9), ], by = ~ g + I(x1 > 0.5))
  expect_identical(nrow(result), 6L)
  expect_true(all(result$coverage[c(1, 3, 5)] > result$coverage[c(2, 4, 6)]))
})

test_that("a group's name is kept, unless a metric has it", {
  set.seed(3)
  test <- simulate_rows(30)
  test$width <- test$`{odd} name` <- test$g
  fit <- split_fit(simulate_rows(200))
  result <- conformal_evaluate(fit, test, by = ~ width + `{odd} name`)
  expect_identical(names(result)[1:3], c("width_group", "{odd} name", "n"))
})

test_that("infinite intervals and unusable rows are counted", {
  set.seed(4)
  test <- simulate_rows(20)
  test$x1[1:2] <- NA
  test$y[3] <- NA
  fit <- split_fit(simulate_rows(5))
  expect_warning(
    result <- allow_infinite(conformal_evaluate(fit, test)),
    class = "conflocal_warning_missing"
  )
  expect_equal(c(result$n, result$infinite, result$missing), c(17, 17, 3))
  expect_identical(result$width, Inf)
})

test_that("no rows give no groups", {
  set.seed(5)
  fit <- split_fit(simulate_rows(200))
  none <- simulate_rows(5)[0, ]
  expect_identical(conformal_evaluate(fit, none)$n, 0L)
  expect_identical(conformal_evaluate(fit, none, by = ~g)$n, integer())
})

test_that("bad input is refused", {
  set.seed(6)
  fit <- split_fit(simulate_rows(200))
  test <- simulate_rows(1001)
  expect_error(conformal_evaluate(fit, test[1:3]), "`data` lacks the column")
  expect_error(conformal_evaluate(fit, test, by = ~site), "lacks the column")
  expect_error(conformal_evaluate(fit, test, by = "g"), "one-sided formula")
  expect_error(
    conformal_evaluate(fit, test, by = ~x1),
    class = "conflocal_error_limit"
  )
})
