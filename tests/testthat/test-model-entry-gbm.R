skip_if_not_installed("gbm")
rows <- model_rows()

test_that("gbm() predicts the response, with its offset", {
  withr::local_seed(1)
  formula <- count ~ x1 + g + offset(log(hours))
  model <- gbm::gbm(formula, "poisson", rows$train, n.trees = 20)
  by_hand <- function(data) {
    data$hours * exp(suppressWarnings(predict(model, data, 20)))
  }
  fit <- expect_adapted(model, rows, by_hand, rows$cal$count)
  expect_new_level(fit, rows$new, by_hand)
  expect_overlap(split_fit(model, rows$train))
})

test_that("gbm.fit() gets its columns in order", {
  withr::local_seed(1)
  columns <- c("g", "x2", "x1")
  model <- gbm::gbm.fit(
    rows$train[columns], rows$train$y,
    distribution = "gaussian", n.trees = 20, shrinkage = 0.2, verbose = FALSE
  )
  by_hand <- function(data) predict(model, data[columns], 20)
  expect_adapted(model, rows, by_hand, outcome = "y")
})
