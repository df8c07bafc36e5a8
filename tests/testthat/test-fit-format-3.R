test_that("saved learners predict as they did, under today's names", {
  for (saved in saved_fits("learners")) {
    found <- lapply(saved$fits, predict, saved$new, details = TRUE)
    expect_equal(found, saved$expected)
    forest <- open_fit(saved$fits$forest)$model
    expect_null(foreign_model(forest))
    expect_true(is.matrix(forest$forest$probabilities))
  }
})

test_that("today's names can be given twice, as the earlier steps do", {
  for (fit in saved_fits("learners")[[1]]$fits) {
    once <- with_format_4_names(unclass(fit))
    expect_identical(with_format_4_names(once), once)
    expect_identical(once$sample$data, fit$sample$data)
  }
})
