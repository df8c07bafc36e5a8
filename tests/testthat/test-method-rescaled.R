expect_rescaled <- function(kernel, data, new, prior, level = 0.8) {
  fit <- fit_local(data, method_rescaled(kernel, prior), level = level)
  terms <- apply(feature_matrix(new), 1, function(at) {
    plain_rescaled_terms(
      weigh_with(kernel), feature_matrix(data), abs(data$y), at, prior
    )
  })
  testthat::expect_equal(
    detailed(fit, new)$.threshold, apply(terms, 2, plain_quantile, level)
  )
  reached <- t(terms) >= abs(new$y) * (1 - 1e-10)
  testthat::expect_equal(
    conformal_p(fit, new), (1 + rowSums(reached)) / (nrow(data) + 1)
  )
}

test_that("thresholds and p-values equal the definition", {
  skip_on_cran()
  set.seed(1)
  for_engine_cases(distance_kernels(), function(kernel, data, new) {
    for (prior in c(0, 0.1)) expect_rescaled(kernel, data, new, prior)
  })
})

test_that("a row that holds nearly all the weight, or score, is left out", {
  skip_on_cran()
  set.seed(2)
  kernels <- list(kernel_gaussian(0.12), kernel_ball(0.3), kernel_nearest(3))
  for_engine_cases(kernels, n = 200, function(kernel, data, new) {
    data$y[1] <- 1e15
    new[1:2, c("a", "b")] <- data[1:2, c("a", "b")]
    for (prior in c(0, 1e-20)) expect_rescaled(kernel, data, new, prior, 0.6)
  })
})

test_that("mostly zero scores follow the rules for zero scales", {
  skip_on_cran()
  set.seed(3)
  for_engine_cases(distance_kernels()[c(3, 6, 7)], function(kernel, data, new) {
    data$y[data$a < 0.5] <- 0
    for (level in c(0.5, 0.8, 0.95)) {
      expect_rescaled(kernel, data, new, 0, level)
    }
  })
})

test_that("coverage is near the level", {
  skip_on_cran()
  set.seed(4)
  for (kernel in list(kernel_nearest(10), kernel_gaussian(0.6))) {
    coverage <- simulate_coverage(method_rescaled(kernel), 100, n = 99)
    expect_coverage(coverage, 0.78, 0.83)
  }
})

test_that("scores that can be negative are refused", {
  expect_error(
    fit_local(local_rows(20), method_rescaled(), score = score_quantile()),
    "method_slcp",
    class = "conflocal_error_combination"
  )
})
