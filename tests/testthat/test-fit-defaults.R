rows <- case_rows(n = 300)

held_out_methods <- list(
  method_rlcp(), method_lcp(), method_slcp(), method_rescaled(),
  method_mondrian(~g), method_weighted("w"), method_conditional(~x1)
)

chosen_fit <- function(...) {
  withr::with_seed(1, conformal_fit(y ~ x1 + x2 + g, rows$data, ...))
}

test_that("left to the package, a held-out method has the default's parts", {
  skip_on_cran()
  for (method in held_out_methods) {
    fit <- chosen_fit(method = method)
    spelled <- chosen_fit(
      learner_auto(), method, score_learned(centre = "corrected"),
      calibration = 201:300
    )
    found <- predict_case(
      chosen_fit(method = method, calibration = 201:300), rows$new,
      details = TRUE
    )
    expect_equal(found[1:3], predict_case(spelled, rows$new))
    thresholds <- found[startsWith(names(found), ".threshold")]
    widths <- found$.pred_upper - found$.pred_lower
    expect_equal(rowMeans(thresholds), widths / 2)
    expect_true(is.double(found$.pred_model))
    expect_named(predict(fit, rows$new[0, ], details = TRUE), names(found))
    expect_no_match(capture.output(print(fit)), "Tip:")
  }
})

test_that("the default is split conformal on public parts", {
  expect_equal(
    predict(chosen_fit(calibration = 201:300), rows$new),
    predict(
      chosen_fit(
        learner_auto(), method_split(), score_learned(centre = "corrected"),
        calibration = 201:300
      ),
      rows$new
    )
  )
})

test_that("split conformal, quantiles and refits keep their scores", {
  skip_on_cran()
  same <- function(learner, ...) {
    expect_equal(
      predict(chosen_fit(...), rows$new),
      predict(chosen_fit(learner, ...), rows$new)
    )
  }
  same(learner_auto(), method = method_split())
  same(learner_forest(), method = method_lcp(), score = score_quantile())
  same(learner_forest(), method = method_cv(3))
})

test_that("a named learner or the user's model keeps the absolute error", {
  skip_on_cran()
  for (method in held_out_methods) {
    for (learner in list(NULL, learner_linear(), learner_auto())) {
      case <- list(method = method, learner = learner)
      case <- Filter(Negate(is.null), case)
      given <- c(case, list(score = score_absolute()))
      fits <- lapply(list(case, given), fit_case, rows)
      expect_identical(
        predict_case(fits[[1]], rows$new), predict_case(fits[[2]], rows$new)
      )
      expect_output(print(fits[[1]]), "Tip: +`score = score_learned")
      expect_no_match(capture.output(print(fits[[2]])), "Tip:")
    }
  }
})

test_that("`centre` says whether the learned score moves the prediction", {
  set.seed(2)
  data <- simulate_rows(600)
  new <- simulate_rows(200)
  biased <- function(data) true_mean(data) + 2
  found <- lapply(list(NULL, "model", "corrected"), function(centre) {
    fit <- conformalize(biased, data, method_lcp(), score_learned(centre),
      outcome = "y"
    )
    allow_infinite(predict(fit, new, details = TRUE))
  }) |> allow_off_scale()
  expect_equal(found[[1]]$.pred, biased(new))
  expect_equal(found[[2]]$.pred, biased(new))
  expect_equal(found[[3]]$.pred_model, biased(new))
  expect_lt(abs(mean(found[[3]]$.pred - true_mean(new))), 0.2)
  expect_error(score_learned("mean"), class = "conflocal_error_argument")
})

test_that("localized methods cover with the parts that the package chose", {
  skip_on_cran()
  set.seed(3)
  coverage <- replicate(80, {
    data <- simulate_rows(200)
    new <- simulate_rows(300)
    vapply(held_out_methods[1:4], function(method) {
      fit <- conformal_fit(y ~ x1 + x2, data, method = method, level = 0.8)
      mean(covers(allow_infinite(predict(fit, new)), new$y))
    }, 0)
  })
  for (i in 1:4) expect_coverage(coverage[i, ], 0.8, 0.88)
})

test_that("an outcome below the floor leaves rescaled intervals finite", {
  set.seed(4)
  data <- transform(simulate_rows(600), y = y + 10)
  data$y[600] <- -1
  fit <- conformal_fit(y ~ x1 + x2, data,
    method = method_rescaled(), calibration = 401:600
  )
  found <- predict(fit, data[1:50, ])
  expect_lt(max(found$.pred_upper - found$.pred_lower), 10)
})
