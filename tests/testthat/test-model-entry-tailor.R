test_that("the outcome is read from a workflow that has a tailor", {
  skip_if_not_installed("tailor")
  rows <- model_rows()
  classes <- lapply(rows, transform, y = factor(y > 2.5))
  model <- workflows::workflow(y ~ x1, parsnip::logistic_reg()) |>
    workflows::add_tailor(
      tailor::adjust_probability_threshold(tailor::tailor(), 0.3)
    ) |>
    generics::fit(classes$train)
  found <- predict(split_fit(model, classes$cal), rows$new, details = TRUE)
  own <- predict(model, rows$new, type = "prob")
  expect_equal(found$.prob[, "TRUE"], own$.pred_TRUE)
})
