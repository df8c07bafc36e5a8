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
