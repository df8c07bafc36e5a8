kernel_fit <- function(data, ..., basis = ~1, level = 0.8) {
  method <- method_conditional(basis, ..., kernel = kernel_gaussian(0.3))
  conformalize(true_mean, data, method,
    features = features_columns(~x1, scale = FALSE), outcome = "y",
    reference = seq_len(nrow(data) / 4), level = level
  )
}

test_that("thresholds solve the penalized regression with the new row in it", {
  set.seed(1)
  data <- simulate_rows(56)
  new <- simulate_rows(3)
  held <- data[-(1:14), ]
  scores <- abs(held$y - true_mean(held))
  # The dual, by coordinate ascent on pairs, which keeps its sum at zero.
  own_dual <- function(x, score, penalty) {
    gram <- exp(-outer(c(held$x1, x), c(held$x1, x), `-`)^2 / 0.18) /
      (2 * penalty * 43)
    dual <- double(43)
    for (round in 1:4000) {
      slope <- c(scores, score) - drop(gram %*% dual)
      up <- which.max(ifelse(dual < 0.8 - 1e-12, slope, -Inf))
      down <- which.min(ifelse(dual > -0.2 + 1e-12, slope, Inf))
      if (slope[up] - slope[down] < 1e-9) break
      curve <- gram[up, up] + gram[down, down] - 2 * gram[up, down]
      step <- min(
        (slope[up] - slope[down]) / curve, 0.8 - dual[up], dual[down] + 0.2
      )
      dual[c(up, down)] <- dual[c(up, down)] + c(step, -step)
    }
    dual[43]
  }
  for (penalty in c(0.1, 0.01)) {
    found <- predict(kernel_fit(data, penalty = penalty), new, details = TRUE)
    for (j in 1:3) {
      duals <- vapply(found$.threshold[j] + c(-2e-3, 2e-3), own_dual, 0,
        x = new$x1[j], penalty = penalty
      )
      expect_lt(duals[1], 0.8 - 1e-6)
      expect_equal(duals[2], 0.8)
    }
  }
})

test_that("a huge penalty leaves the basis alone, also with ties", {
  set.seed(2)
  data <- transform(simulate_rows(200), x1 = round(x1, 1), x2 = 0, y = round(y))
  data$g <- replace(as.character(data$g), 190:191, "rare")
  new <- data[c(1:10, 190), ]
  plain <- conformalize(
    true_mean, data[-(1:50), ], method_conditional(~g),
    outcome = "y", level = 0.8
  )
  expected <- allow_infinite(predict(plain, new))
  expect_identical(expected$.pred_upper[11], Inf)
  found <- allow_infinite(
    predict(kernel_fit(data, penalty = 1e6, basis = ~g), new)
  )
  expect_equal(found, expected, tolerance = 1e-5)
})

test_that("smoothed, it covers each group exactly, and follows the noise", {
  skip_on_cran()
  set.seed(3)
  found <- replicate(100, {
    fit <- kernel_fit(simulate_rows(240), TRUE, basis = ~g)
    new <- simulate_rows(150)
    bounds <- predict(fit, new)
    covered <- covers(bounds, new$y)
    c(tapply(covered, new$g, mean), mean(covered[new$x1 > 0.7]))
  })
  for (k in 1:3) expect_coverage(found[k, ], 0.8, 0.8)
  # Split conformal covers about 0.6 there.
  expect_gt(mean(found[4, ]), 0.7)
})

test_that("a kernel that is not positive definite is refused", {
  expect_error(method_conditional(kernel = kernel_ball()), "positive definite")
  expect_error(method_conditional(penalty = 1), "needs a")
})

test_that("tied, constant and very unequal scores give finite bounds", {
  set.seed(4)
  data <- transform(simulate_rows(200), x1 = round(4 * x1) / 4, x2 = 0)
  noises <- list(
    0, rbinom(200, 1, 0.3), ifelse(runif(200) < 0.7, 1e-8, 1) * rexp(200),
    ifelse(data$g == "a", 1e6, 1) * rnorm(200)
  )
  for (noise in noises) {
    data$y <- true_mean(data) + noise
    for (penalty in list(NULL, 1e-6)) {
      fit <- allow_off_scale(kernel_fit(data, penalty = penalty, basis = ~g))
      found <- predict(fit, data[-(1:50), ])
      expect_true(all(is.finite(found$.pred_upper)))
      expect_gte(mean(covers(found, data$y[-(1:50)])), 0.8)
    }
  }
})
