rows <- case_rows()
new <- rows$new

test_that("an mlr3 learner that is trained again does not reach the fit", {
  skip_if_not_installed("mlr3")
  task <- function(data) mlr3::as_task_regr(data, "y")
  model <- mlr3::lrn("regr.rpart")$train(task(rows$train))
  fit <- split_fit(model, rows$data)
  before <- predict(fit, new)
  model$train(task(transform(rows$train, y = y + 5)))
  expect_identical(predict(fit, new), before)
})

test_that("the user's own learner keeps what the fit's copy leaves out", {
  skip_if_not_installed("mlr3")
  task <- mlr3::as_task_regr(rows$train, "y")$select("x1")
  model <- mlr3::lrn("regr.rpart")$train(task)
  fit <- split_fit(model, rows$data)
  expect_true("g" %in% model$state$train_task$col_info$id)
  expect_false("g" %in% fit$model$model$state$train_task$col_info$id)
})
