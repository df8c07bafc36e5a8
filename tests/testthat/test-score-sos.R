test_that("the scale lies above every reference error, and touches one", {
  skip_on_cran()
  set.seed(1)
  reference <- simulate_rows(60)
  for (rank in c(3, Inf)) {
    score <- score_sos(kernel_gaussian(1), ~ x1 + x2, rank)
    fit <- zero_fit(simulate_rows(50), method_split(), score,
      reference = reference
    )
    intervals <- predict(fit, reference, details = TRUE)
    envelope <- (intervals$.pred_upper / intervals$.threshold)^2 -
      0.05 * mean(reference$y^2)
    expect_gte(min(envelope - reference$y^2), -1e-9)
    expect_lt(min(envelope - reference$y^2), 1e-3)
  }
})

test_that("bandwidth rules serve, and far rows get finite bounds", {
  set.seed(2)
  data <- simulate_rows(200)
  far <- transform(data[1:2, ], x1 = c(1e9, -1e200))
  rules <- list(bandwidth_effective(), bandwidth_median(), 1e-9)
  for (bandwidth in rules) {
    score <- score_sos(kernel_laplace(bandwidth), ~ x1 + g, rank = 8)
    fit <- zero_fit(data, method_split(), score)
    expect_true(all(is.finite(predict(fit, far)$.pred_upper)))
    expect_output(print(fit), "rank 8")
  }
})

test_that("the dense problem is refused past its limit", {
  set.seed(3)
  expect_error(
    zero_fit(simulate_rows(1000), method_split(), score_sos(rank = Inf)),
    "limit\\s+is\\s+200",
    class = "conflocal_error_limit"
  )
})

test_that("what is no positive definite kernel is refused", {
  expect_error(score_sos(kernel_ball(1)), class = "conflocal_error_combination")
  expect_error(
    score_sos(features = features_columns(~x1, match = ~g)),
    class = "conflocal_error_combination"
  )
  expect_error(score_sos(1), class = "conflocal_error_argument")
  expect_error(score_sos(rank = 0), class = "conflocal_error_argument")
})
