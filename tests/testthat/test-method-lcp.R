expect_lcp <- function(fit, data, new, make_p, level = 0.9) {
  found <- withr::with_seed(2, detailed(fit, new, level = level))
  u <- found[[".u"]] %||% rep(1, nrow(new))
  p <- lapply(seq_len(nrow(new)), function(i) make_p(i, u[i]))
  testthat::expect_equal(
    found$.threshold, vapply(p, plain_threshold, 0, abs(data$y), level)
  )
  testthat::expect_equal(
    withr::with_seed(2, conformal_p(fit, new)),
    mapply(function(p, y) p(abs(y)), p, new$y)
  )
}

test_that("calibrated LCP equals its definition", {
  skip_on_cran()
  set.seed(1)
  extreme <- list(kernel_gaussian(0.15), kernel_nearest(71))
  kernels <- c(distance_kernels(), extreme)
  for_engine_cases(kernels, function(kernel, data, new) {
    for (smooth in c(FALSE, TRUE)) {
      fit <- fit_local(data, method_lcp(kernel, smooth = smooth))
      level <- if (smooth) 0.6 else 0.9
      expect_lcp(fit, data, new, level = level, function(i, u) {
        plain_lcp_p(
          weigh_with(kernel), feature_matrix(data), abs(data$y),
          feature_matrix(new)[i, ], u
        )
      })
    }
  })
})

test_that("LCP with matched groups equals its definition", {
  skip_on_cran()
  set.seed(2)
  kernels <- list(kernel_gaussian(1), kernel_nearest(6))
  for_engine_cases(kernels, function(kernel, data, new) {
    data$g <- rep(1:3, c(45, 21, 4))
    new$g <- rep(1:4, 2)
    weigh <- function(x, at) {
      same <- x[, 3] == at[3]
      near <- plain_weights(kernel, x[same, 1:2, drop = FALSE], at[1:2])
      replace(double(nrow(x)), same, near)
    }
    fit <- fit_local(data, method_lcp(kernel), match = ~g)
    expect_lcp(fit, data, new, level = 0.7, function(i, u) {
      x <- cbind(feature_matrix(data), data$g)
      at <- c(feature_matrix(new)[i, ], new$g[i])
      plain_lcp_p(weigh, x, abs(data$y), at, u)
    })
  })
})

test_that("baseLCP equals its definition, and admits it has no guarantee", {
  skip_on_cran()
  set.seed(3)
  for_engine_cases(distance_kernels(), function(kernel, data, new) {
    for (smooth in c(FALSE, TRUE)) {
      fit <- fit_local(data, method_lcp(kernel, FALSE, smooth))
      expect_lcp(fit, data, new, function(i, u) {
        x <- feature_matrix(new)[i, ]
        weights <- plain_weights(kernel, feature_matrix(data), x)
        function(t) plain_weighted_p(t, abs(data$y), weights, 1, u)
      })
    }
  })
  fit <- fit_local(local_rows(20), method_lcp(kernel_ball(1), FALSE))
  expect_output(print(fit), "no guarantee")
})

test_that("smoothed LCP covers at exactly the level", {
  skip_on_cran()
  set.seed(4)
  for (kernel in list(kernel_gaussian(0.5), kernel_laplace(1))) {
    coverage <- simulate_coverage(method_lcp(kernel, smooth = TRUE), 200)
    expect_coverage(coverage, 0.8, 0.8)
  }
  for (kernel in list(kernel_nearest(5), kernel_ball(1))) {
    coverage <- simulate_coverage(method_lcp(kernel, smooth = TRUE), 200)
    expect_coverage(coverage, 0.8, 0.8)
  }
  # With fewer neighbours, many of the plain method's intervals are infinite.
  for (kernel in list(kernel_nearest(15), kernel_ball(1.5))) {
    expect_coverage(simulate_coverage(method_lcp(kernel), 80), 0.8, 0.87)
  }
})

test_that("a very wide kernel gives split conformal", {
  set.seed(5)
  data <- local_rows(99)
  fit <- fit_local(data, method_lcp(kernel_ball(100)))
  expect_equal(detailed(fit, data[1, ])$.threshold, sort(abs(data$y))[90])
})
