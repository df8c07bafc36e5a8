skip_on_cran()
withr::local_envvar(TZ = "UTC")
skip_if_not_installed("caret")
rows <- model_rows()
train <- rows$train[1:4]
once <- caret::trainControl("none")

test_that("caret models come from a formula, or from x and y", {
  skip_on_cran()
  models <- suppressPackageStartupMessages(list(
    caret::train(log(y) ~ ., train, method = "lm", trControl = once),
    caret::train(train[3:1], log(train$y), method = "lm", trControl = once)
  ))
  for (model in models) {
    by_hand <- function(data) predict(model, data)
    fit <- expect_adapted(model, rows, by_hand, log(rows$cal$y))
    expect_unseen_level(fit, rows$new)
    expect_overlap(split_fit(model, train))
  }
})

test_that("a caret recipe's outcome is checked", {
  skip_on_cran()
  skip_if_not_installed("recipes")
  recipe <- recipes::recipe(y ~ ., train)
  model <- caret::train(recipe, train, method = "lm", trControl = once)
  expect_adapted(model, rows, function(data) predict(model, data))
  expect_overlap(split_fit(model, train))

  recipe <- recipes::step_log(recipe, y, skip = TRUE)
  model <- caret::train(recipe, train, method = "lm", trControl = once)
  expect_error(split_fit(model, rows$cal), class = "conflocal_error_outcome")
})
