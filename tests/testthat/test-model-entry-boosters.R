rows <- model_rows()
numbers <- c("x2", "x1")

boosted <- function(train, ...) {
  xgboost::xgboost(train[numbers], train$y, nrounds = 30, nthreads = 1, ...)
}

test_that("boosters get their columns by name, and no others", {
  skip_if_not_installed("xgboost", "3.0.0")
  skip_if_not_installed("lightgbm")
  x <- as.matrix(rows$train[numbers])
  models <- list(
    xgboost::xgb.train(
      list(nthread = 1), xgboost::xgb.DMatrix(x, rows$train$y, nthread = 1), 20
    ),
    lightgbm::lightgbm(x, rows$train$y, verbose = -1, num_threads = 1)
  )
  for (model in models) {
    by_hand <- function(data) predict(model, as.matrix(data[numbers]))
    fit <- expect_adapted(model, rows, by_hand, outcome = "y")
    expect_identical(fit$blueprint$required, numbers)
  }
})

test_that("xgboost's training rows are known by the values that it splits at", {
  skip_if_not_installed("xgboost", "3.0.0")
  model <- boosted(rows$train)
  mixed <- rbind(rows$train[1:40, ], rows$cal)
  expect_overlap(split_fit(model, mixed, outcome = "y"))
  coarse <- lapply(rows, transform, x1 = round(x1, 3), x2 = round(x2, 2) / 3)
  expect_silent(split_fit(boosted(coarse$train), coarse$cal, outcome = "y"))
})

test_that("xgboost's quantiles serve the quantile score", {
  skip_if_not_installed("xgboost", "3.0.0")
  model <- boosted(rows$train,
    objective = "reg:quantileerror", quantile_alpha = c(0.05, 0.5, 0.95)
  )
  fit <- split_fit(model, rows$cal, score_quantile(), outcome = "y")
  found <- predict(fit, rows$new, details = TRUE)
  own <- unname(predict(model, rows$new))
  expect_equal(found$.pred, own[, 2])
  expect_equal(found$.pred_upper, pmax(own[, 1], own[, 3]) + found$.threshold)
})

test_that("levels in an order that the model cannot confirm are refused", {
  skip_if_not_installed("xgboost", "3.0.0")
  model <- xgboost::xgboost(rows$train[1:3], rows$train$y, nthreads = 1)
  turned <- transform(rows$cal, g = factor(g, c("c", "b", "a")))
  expect_error(
    split_fit(model, turned, outcome = "y"), "`g`",
    class = "conflocal_error_codes"
  )
})

test_that("parsnip's one-hot columns need no attached package", {
  skip_if_not_installed("xgboost", "3.0.0")
  skip_if_not_installed("parsnip")
  learner <- parsnip::boost_tree("regression", trees = 5) |>
    parsnip::set_engine("xgboost", nthread = 1)
  fits <- list(conformal_fit(y ~ x1 + g, rows$train, learner, method_split()))
  expected <- lapply(fits, predict, rows$new, details = TRUE)
  expect_identical(predict_afresh(fits, rows$new), expected)
  expect_false(exists("contr_one_hot", globalenv()))
})

test_that("boosters' training rows are known by their mean, if it is fine", {
  skip_if_not_installed("xgboost", "3.0.0")
  skip_if_not_installed("lightgbm")
  coarse <- lapply(rows, transform, x1 = round(x1, 1), x2 = round(x2, 1))
  x <- data.matrix(coarse$train[1:3])
  light <- lightgbm::lightgbm(x, coarse$train$y, verbose = -1, num_threads = 1)
  for (model in list(boosted(coarse$train), light)) {
    expect_overlap(split_fit(model, coarse$train, outcome = "y"))
  }
  by_hand <- function(data) predict(light, data.matrix(data[1:3]))
  expect_adapted(light, coarse, by_hand, outcome = "y")
})

test_that("a lightgbm model that is trained further does not reach the fit", {
  skip_if_not_installed("lightgbm")
  rows <- case_rows()
  new <- rows$new
  x <- as.matrix(rows$data[1:2])
  model <- lightgbm::lgb.train(
    list(objective = "regression", verbose = -1, num_threads = 1),
    lightgbm::lgb.Dataset(x, label = rows$data$y), 3
  )
  fit <- split_fit(model, case_rows(2)$data, outcome = "y")
  before <- predict(fit, new)
  model$update()
  expect_identical(predict(fit, new), before)
})

test_that("a model that stays shared is asked at every call", {
  skip_if_not_installed("xgboost", "3.0.0")
  model <- boosted(rows$train)
  fit <- split_fit(model, rows$cal, outcome = "y")
  expect_valid(predict(fit, rows$new))
  xgboost::xgb.model.parameters(model) <- list(base_score = 50)
  expect_error(predict(fit, rows$new), class = "conflocal_error_changed")
})

test_that("a booster's absent variable or its offset is refused", {
  skip_if_not_installed("xgboost", "3.0.0")
  renamed <- transform(rows$cal, z = x2, x2 = NULL)
  expect_error(
    split_fit(boosted(rows$train), renamed, outcome = "y"), "x2",
    class = "conflocal_error_column"
  )
  train <- rows$train
  model <- xgboost::xgboost(
    train[numbers], train$y,
    nrounds = 3, nthreads = 1, base_margin = log(train$hours)
  )
  expect_error(
    split_fit(model, rows$cal, outcome = "y"),
    class = "conflocal_error_offset"
  )
})

test_that("xgboost's probabilities are matched to their classes", {
  skip_if_not_installed("xgboost", "3.0.0")
  withr::local_seed(1)
  three <- transform(class_rows(500), y = factor(y, c("c", "a", "b")))
  for (data in list(three, droplevels(three[three$y != "c", ]))) {
    x <- data[c("x", "a")]
    y <- data$y[1:200]
    model <- xgboost::xgboost(x[1:200, ], y, nrounds = 5, nthreads = 1)
    fit <- conformalize(model, data[201:400, ], outcome = "y")
    found <- predict(fit, x[401:450, ])$.pred_class
    expect_equal(found, unname(predict(model, x[401:450, ], type = "class")))
  }
})
