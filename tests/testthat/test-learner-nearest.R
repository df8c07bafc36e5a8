test_that("it is the weighted mean of the nearest rows", {
  set.seed(1)
  data <- transform(simulate_rows(80), x2 = 100 * x2, w = runif(80))
  new <- transform(simulate_rows(10), x2 = 100 * x2)
  spread <- vapply(data[1:60, 1:2], sd, 0)
  for (weights in list(NULL, "w")) {
    fit <- conformal_fit(y ~ x1 + x2, data, learner_nearest(5), method_split(),
      calibration = 61:80, case_weights = weights
    )
    expect_equal(predict(fit, new)$.pred, vapply(1:10, function(j) {
      gaps <- (t(data[1:60, 1:2]) - unlist(new[j, 1:2])) / spread
      near <- order(colSums(gaps^2))[1:5]
      weighted.mean(data$y[near], data$w[near]^!is.null(weights))
    }, 0))
  }
})

test_that("MADSplit covers at the level, and follows the noise", {
  skip_on_cran()
  set.seed(2)
  model <- lm(y ~ x1 + x2, simulate_rows(100))
  found <- replicate(20, {
    fit <- conformalize(
      model, simulate_rows(400), method_split(), score_normalized(
        learner_nearest(20)
      )
    )
    new <- simulate_rows(300)
    bounds <- predict(fit, new)
    reach <- bounds$.pred_upper - bounds$.pred
    c(mean(covers(bounds, new$y)), cor(reach, new$x1))
  })
  expect_coverage(found[1, ], 0.9, 0.9)
  expect_gt(min(found[2, ]), 0.6)
})
