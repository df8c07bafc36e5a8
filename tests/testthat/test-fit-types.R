test_cases("a fit has every declared field, and no other", function(case, fit) {
  expect_named(fit, names(c(fit_types$always, fit_types$sometimes)))
})

test_that("a field that is undeclared, absent or of another type is refused", {
  fit <- open_fit(usual_fit("split"))
  expect_identical(new_fit(rev(fit)), fit)
  for (change in list(list(extra = 1), list(level = NULL), list(range = "0"))) {
    expect_error(
      new_fit(utils::modifyList(fit, change)), names(change),
      class = "conflocal_error_damaged"
    )
  }
})

test_that("older fits open in today's shape, and are saved again in it", {
  skip_on_cran()
  rows <- case_rows(seed = 5)
  for (path in dir(test_path("fixtures"), "^fits-format-", full.names = TRUE)) {
    fits <- readRDS(path)$fits
    formats <- vapply(fits, function(fit) open_fit(fit)$format, 0L)
    expect_identical(unique(formats), fit_format)
    updated <- conformal_update(fits$split_each, rows$new)
    expect_identical(
      glance(unserialize(serialize(updated, NULL)))$n_calibration,
      glance(fits$split_each)$n_calibration + nrow(rows$new)
    )
  }
})
