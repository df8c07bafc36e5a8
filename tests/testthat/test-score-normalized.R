scaled_fit <- function(data, scale, ...) {
  conformalize(true_mean, data, method_split(), score_normalized(scale), ...,
    outcome = "y"
  )
}

test_that("a given scale multiplies the threshold", {
  set.seed(1)
  data <- simulate_rows(80)
  new <- simulate_rows(5)
  threshold <- plain_quantile(abs(data$y - true_mean(data)) / data$x1, 0.9)
  for (scale in list("x1", function(data) data$x1)) {
    expect_equal(
      predict(scaled_fit(data, scale), new)$.pred_upper,
      true_mean(new) + threshold * new$x1
    )
  }
})

test_that("zero and negative scales give valid intervals", {
  skip_on_cran()
  set.seed(2)
  for (share in c(0.04, 0.3)) {
    scale <- function(data) {
      ifelse(data$x2 < share, ifelse(data$g == "a", 0, -0.2), 0.1 + data$x1)
    }
    results <- replicate(60, {
      new <- simulate_rows(200)
      intervals <- predict(scaled_fit(simulate_rows(49), scale), new)
      widths <- intervals$.pred_upper - intervals$.pred_lower
      c(mean(covers(intervals, new$y)), all(is.finite(widths) & widths >= 0))
    })
    expect_coverage(results[1, ], 0.9, 0.9)
    expect_true(all(results[2, ] == 1))
  }
})

test_that("a learned scale follows the noise", {
  set.seed(3)
  model <- lm(y ~ x1 + x2, simulate_rows(300))
  new <- simulate_rows(300)
  for (scale in list(NULL, learner_linear())) {
    fit <- conformalize(
      model, simulate_rows(1000), method_split(), score_normalized(scale)
    )
    intervals <- predict(fit, new)
    expect_gt(cor(intervals$.pred_upper - intervals$.pred, new$x1), 0.8)
    expect_sound_fit(fit, new)
  }
})

test_that("a learner that predicts negative scales is floored", {
  set.seed(4)
  negative <- learner_custom(
    function(formula, data) NULL, function(model, data) rep(-0.2, nrow(data))
  )
  data <- simulate_rows(100)
  plain <- conformalize(true_mean, data[21:100, ], method_split(),
    outcome = "y"
  )
  expect_equal(
    predict(scaled_fit(data, negative, reference = 1:20), data),
    predict(plain, data)
  )
})
