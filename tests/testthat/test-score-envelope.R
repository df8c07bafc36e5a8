skip_if_not_installed("lpSolve")

envelope_scores <- list(score_aggregate(), score_sos())

test_that("with no arguments, the scores cover and beat the absolute error", {
  skip_on_cran()
  set.seed(1)
  model <- lm(y ~ x1 + x2, simulate_rows(500))
  results <- replicate(8, {
    data <- simulate_rows(1000)
    new <- simulate_rows(1000)
    vapply(c(list(score_absolute()), envelope_scores), function(score) {
      fit <- conformalize(model, data, method_split(), score)
      intervals <- predict(fit, new)
      unlist(interval_metrics(
        intervals$.pred_lower, intervals$.pred_upper, new$y, 0.9
      )[c("coverage", "interval_score")])
    }, double(2))
  })
  for (j in 2:3) {
    expect_coverage(results[1, j, ], 0.9, 0.9)
    expect_lt(mean(results[2, j, ] / results[2, 1, ]), 0.95)
  }
})

test_that("the scores work with every held-out and localized method", {
  skip_on_cran()
  set.seed(2)
  model <- lm(y ~ x1 + x2, simulate_rows(200))
  data <- simulate_rows(600)
  new <- simulate_rows(300)
  methods <- list(
    method_split("each"), method_mondrian(~g), method_weighted("x2"),
    method_conditional(~ x1 + g), method_rlcp(), method_lcp(), method_slcp(),
    method_rescaled()
  )
  for (score in envelope_scores) {
    for (method in methods) {
      fit <- conformalize(model, data, method, score)
      expect_sound_fit(fit, head(new, 20))
      expect_gt(mean(covers(allow_infinite(predict(fit, new)), new$y)), 0.8)
    }
  }
})

test_that("the outcome's unit does not matter, even if every error is zero", {
  set.seed(3)
  data <- simulate_rows(100)
  scores <- list(score_aggregate(c("x1", "x2")), score_sos(features = ~x1))
  for (score in scores) {
    bounds <- function(unit) {
      set.seed(4)
      fit <- zero_fit(transform(data, y = y * unit), method_split(), score)
      predict(fit, data)$.pred_upper
    }
    expect_equal(bounds(1e-200) * 1e200, bounds(1), tolerance = 1e-4)
    expect_identical(bounds(0), rep(0, 100))
  }
})
