skip_if_not_installed("quantreg")
rows <- model_rows()

test_that("one tau is a point model", {
  model <- quantreg::rq(y ~ x1 + g, 0.5, rows$train, method = "fn")
  fit <- expect_adapted(model, rows, function(data) predict(model, data))
  expect_unseen_level(fit, rows$new)
  expect_overlap(split_fit(model, rows$train))
  expect_error(
    split_fit(model, rows$cal, score_quantile()),
    class = "conflocal_error_combination"
  )
})

test_that("several tau are a quantile model", {
  taus <- c(0.05, 0.25, 0.5, 0.75, 0.95)
  model <- quantreg::rq(y ~ x1 + g, taus, rows$train, method = "fn")
  fit <- expect_adapted(model, rows, function(data) predict(model, data)[, 3])
  expect_unseen_level(fit, rows$new)
  expect_overlap(split_fit(model, rows$train))

  fit <- split_fit(model, rows$cal, score_quantile(c(0.2, 0.8)))
  band <- predict(model, rows$cal)
  scores <- pmax(band[, 2] - rows$cal$y, rows$cal$y - band[, 4])
  expect_equal(
    predict(fit, rows$new)$.pred_upper,
    unname(predict(model, rows$new)[, 4]) + plain_quantile(unname(scores), 0.9)
  )
})

test_that("without a median, the prediction is the midpoint", {
  model <- quantreg::rq(y ~ x1, c(0.1, 0.9), rows$train)
  expect_adapted(model, rows, function(data) rowMeans(predict(model, data)))
})
