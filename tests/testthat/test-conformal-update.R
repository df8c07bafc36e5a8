rows <- case_rows()

test_cases("an update equals calibrating on all the rows", function(case, fit) {
  taught <- rows$data[1:80, ]
  calibrate <- function(at) {
    if (takes_model(case)) {
      parts <- list(train = rows$train, data = rows$data[at, ])
      fit_case(case, parts, reference = taught)
    } else {
      fit_case(case, list(data = taught), calibration = rows$data[at, ])
    }
  }
  # A bandwidth or a leaf is chosen for the number of calibration rows.
  part <- calibrate(81:160)
  updated <- conformal_update(part, rows$data[161:200, ])
  expect_identical(glance(updated)$n_calibration, 120L)
  expect_identical(updated[c("model", "score")], part[c("model", "score")])
  if (is.null(case$features)) {
    expected <- calibrate(81:200)
  } else {
    expected <- conformal_update(part, rows$data[161:170, ])
    expected <- conformal_update(expected, rows$data[171:200, ])
    moved <- transform(rows$data[161:200, ], y = y + 9)
    wider <- predict_case(conformal_update(part, moved), rows$new)$.pred_upper
    growth <- wider - predict_case(part, rows$new)$.pred_upper
    expect_gt(median(growth, na.rm = TRUE), 3)
  }
  expect_equal(
    predict_case(updated, rows$new), predict_case(expected, rows$new)
  )
}, function(case) {
  held_out <- !inherits(case$method, "conflocal_refitting")
  held_out && is.null(case$method$folds) && !is_method(case, "online")
})

test_that("an update checks its rows", {
  fit <- usual_fit("split")
  expect_identical(conformal_update(fit, rows$new[0, ]), fit)
  expect_warning(
    more <- conformal_update(fit, transform(rows$new, y = replace(y, 1, NA))),
    class = "conflocal_warning_dropped"
  )
  expect_identical(glance(more)$n_calibration, 211L)
  twice <- expect_left_out(conformal_update(more, rows$new[-1, ]), 11)
  expect_identical(twice, more)
  expect_error(conformal_update(fit, rows$new[1:3]), "`y`")
})

test_that("a fit that refits, or is of format 1, is refused", {
  skip_on_cran()
  old <- readRDS(test_path("fixtures", "fits-format-1.rds"))$fits$split
  for (fit in list(usual_fit("cv"), usual_fit("auto_folds"), old)) {
    expect_error(
      conformal_update(fit, rows$new), class = "conflocal_error_update"
    )
  }
})
