own_spread <- score_normalized(scale_model())

test_that("a model's spread is that of its own prediction intervals", {
  set.seed(1)
  data <- simulate_rows(60)
  new <- data.frame(x1 = c(0.5, 9))
  model <- lm(y ~ x1, data[1:20, ])
  expected <- predict(model, new, interval = "prediction")
  fits <- c(
    list(conformalize(model, data[21:60, ], method_split(), own_spread)),
    lapply(list(learner_linear(), learner_custom(lm)), function(learner) {
      conformal_fit(y ~ x1, data, learner, method_split(), own_spread,
        calibration = 21:60
      )
    })
  )
  for (fit in fits) {
    reach <- with(predict(fit, new), .pred_upper - .pred)
    expect_equal(reach / reach[1], (expected[, 3] - expected[, 1]) /
      (expected[1, 3] - expected[1, 1]), ignore_attr = TRUE)
  }
  expect_error(
    conformalize(true_mean, data, method_split(), own_spread, outcome = "y"),
    "gives no spread"
  )
})

test_that("the jackknife+ in closed form equals refits, for a linear model", {
  skip_on_cran()
  set.seed(2)
  data <- simulate_rows(30)
  new <- transform(simulate_rows(5), x1 = 3 * x1)
  fits <- lapply(list(learner_linear(), learner_custom(lm)), function(learner) {
    conformal_fit(y ~ x1 + x2, data, learner, method_jackknife(), own_spread)
  })
  expect_match(fits[[1]]$method$summary, "closed form")
  expect_equal(predict(fits[[1]], new), predict(fits[[2]], new))
})

test_that("and equals its definition, for a Gaussian process", {
  set.seed(3)
  data <- transform(simulate_rows(48), y = sin(6 * x1) + y / 5)
  new <- transform(simulate_rows(5), x1 = 1.5 * x1)
  fit <- conformal_fit(
    y ~ x1 + x2, data, learner_gp(), method_jackknife(), own_spread
  )
  member <- fit$model$stack$members[[1]]
  level <- from_scale(member$level, member$scale)
  kernel <- function(a, b) {
    places <- t(gp_points(fit$model, rbind(a, b)))
    first <- seq_len(nrow(a))
    r <- as.matrix(dist(places))[first, -first, drop = FALSE]
    (1 + r) * exp(-r)
  }
  train <- function(data) {
    inverse <- solve(kernel(data, data) + diag(member$noise, nrow(data)))
    function(new) {
      near <- kernel(new, data)
      variance <- 1 + member$noise - rowSums(near %*% inverse * near)
      pred <- level + drop(near %*% inverse %*% (data$y - level))
      as_band(pred, scale = sqrt(variance))
    }
  }
  scored <- fit$method$refits$scored
  expect_length(scored, 36)
  intervals <- plain_fold_intervals(train, data, 1:48, new, scored)
  expect_equal(
    bounds_of(predict(fit, new)), plain_plus(intervals, 0.9),
    tolerance = 1e-5
  )
})

test_that("it covers, with rows held out or left out", {
  skip_on_cran()
  set.seed(4)
  for (method in list(method_split(), method_jackknife())) {
    coverage <- refitting_coverage(
      80, 60, learner_gp(), method, own_spread,
      new_rows = 200
    )
    expect_coverage(coverage, 0.8, 0.84)
  }
})
