test_that("a tree predicts, and knows its levels and rows", {
  skip_if_not_installed("rpart")
  rows <- model_rows()
  model <- rpart::rpart(log(y) ~ x1 + x2 + g, rows$train)
  by_hand <- function(data) predict(model, data)
  fit <- expect_adapted(model, rows, by_hand, log(rows$cal$y))
  expect_unseen_level(fit, rows$new)
  expect_overlap(split_fit(model, rows$train))
})
