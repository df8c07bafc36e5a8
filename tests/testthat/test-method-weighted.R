plain_weighted <- function(scores, weights, own, level) {
  reached <- vapply(scores, function(t) sum(weights[scores <= t]), 0)
  min(scores[round(reached / (sum(weights) + own), 10) >= level], Inf)
}

# The noise grows with x, whose mean moves from 0 to 1.
shifted_rows <- function(n, mean) {
  x <- rnorm(n, mean)
  data.frame(x = x, y = rnorm(n, sd = exp(x / 2)))
}

test_that("thresholds and p-values equal their definition", {
  set.seed(1)
  draw <- function(n) data.frame(y = round(rnorm(n), 1), w = rpois(n, 2) / 10)
  data <- draw(40)
  new <- draw(30)
  fit <- zero_fit(data, method_weighted("w"))
  for (level in c(0.25, 0.5, 0.8, 0.9)) {
    expected <- vapply(new$w, function(own) {
      plain_weighted(abs(data$y), data$w, own, level)
    }, 0)
    expect_identical(thresholds_of(fit, new, level), expected)
  }
  above <- vapply(new$y, function(y) sum(data$w[abs(data$y) >= abs(y)]), 0)
  expect_equal(conformal_p(fit, new), (above + new$w) / (sum(data$w) + new$w))
  n_eff <- sum(data$w)^2 / sum(data$w^2)
  expect_equal(predict(fit, new, details = TRUE)$.n_eff, rep(n_eff, 30))
  expect_output(print(fit), paste("sample size", round(n_eff)))
  expect_sound_fit(fit, new)
})

test_that("equal weights of any size give split conformal", {
  for (w in c(1e-310, 0.1, 1e308)) {
    data <- data.frame(y = 1:99, w = w)
    fit <- zero_fit(data, method_weighted("w"))
    expect_identical(thresholds_of(fit, data[1, ], 0.55), 55)
    expect_identical(thresholds_of(fit, data[1, ], 0.99), 99)
  }
})

test_that("a weights function sees the prediction", {
  set.seed(2)
  data <- simulate_rows(100)
  data$w <- exp(true_mean(data))
  intervals <- lapply(list("w", function(data) exp(data$.pred)), function(w) {
    fit <- conformalize(true_mean, data, method_weighted(w), outcome = "y")
    predict(fit, data)
  })
  expect_identical(intervals[[1]], intervals[[2]])
})

test_that("weights repair a shift that breaks split conformal", {
  skip_on_cran()
  set.seed(3)
  coverage <- replicate(50, {
    data <- shifted_rows(1000, 0)
    new <- shifted_rows(400, 1)
    methods <- list(
      method_split(), method_weighted(function(data) exp(data$x)),
      method_weighted(target = shifted_rows(200, 1)["x"])
    )
    vapply(methods, function(method) {
      mean(covers(allow_infinite(predict(zero_fit(data, method), new)), new$y))
    }, 0)
  })
  expect_lt(mean(coverage[1, ]), 0.8)
  expect_coverage(coverage[2, ], 0.9, 0.91)
  expect_coverage(coverage[3, ], 0.9, 0.91)
})

test_that("a row that outweighs the calibration rows is unbounded", {
  fit <- zero_fit(data.frame(y = 1:50, w = 1e-10), method_weighted("w"))
  new <- data.frame(w = c(1e-10, 1e-8, 1e308, 0), y = 100)
  expect_warning(
    intervals <- predict(fit, new), "2 of 4",
    class = "conflocal_warning_infinite"
  )
  expect_identical(intervals$.pred_upper, c(46, Inf, Inf, 45))
  expect_equal(conformal_p(fit, new), c(1 / 51, 2 / 3, 1, 0))
})

test_that("negative, missing and all-zero weights are errors", {
  skip_on_cran()
  good <- data.frame(x = 1:20, y = 1:20, w = 1)
  for (w in list(c(-1, 1), c(NA, 1), c(Inf, 1), 0)) {
    bad <- data.frame(x = 21:40, y = 1:20, w = w)
    for (method in list(method_weighted("w"), method_weighted(\(d) d$w))) {
      expect_error(zero_fit(bad, method), class = "conflocal_error_weights")
      expect_error(
        conformal_fit(y ~ x, good, learner_linear(), method, calibration = bad),
        class = "conflocal_error_weights"
      )
    }
  }
  fit <- zero_fit(good, method_weighted("w"))
  expect_error(predict(fit, data.frame(w = c(1, -2))), "Row 2 has -2")
})

test_that("the arguments are checked", {
  data <- data.frame(y = 1:20, w = 1)
  expect_error(method_weighted(), "exactly one")
  expect_error(method_weighted("w", data), "exactly one")
  expect_error(method_weighted(data$w), class = "conflocal_error_argument")
  expect_error(zero_fit(data, method_weighted("y")), "outcome")
  expect_error(
    zero_fit(data, method_weighted("v")),
    class = "conflocal_error_column"
  )
})
