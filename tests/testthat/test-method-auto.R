mean_interval_score <- function(fit, new) {
  found <- predict(fit, new)
  interval_metrics(found$.pred_lower, found$.pred_upper, new$y)$interval_score
}

holds_pred <- function(found) all(covers(found, found$.pred))

# A mean that a line misses, and skewed noise that grows with x1.
skewed_rows <- function(n) {
  data <- simulate_rows(n)
  data$y <- 3 * sin(9 * data$x2) + (0.1 + data$x1) * rexp(n)
  data
}

test_that("it is split conformal on the score that it learned", {
  set.seed(1)
  data <- simulate_rows(599)
  model <- lm(y ~ x1 + x2, simulate_rows(50))
  fit <- withr::with_seed(2, conformalize(model, data, reference = 1:400))
  calibration <- data[401:599, ]
  for (level in c(0.5, 0.9, 0.97)) {
    found <- predict(fit, calibration, level = level)
    expect_equal(sum(covers(found, calibration$y)), round(200 * level))
  }
  # Every set holds the outcomes between the median and the prediction.
  p <- sort(conformal_p(fit, calibration))
  expect_equal(p[p < 1], (2:200 / 200)[p < 1])
  expect_gt(mean(p < 1), 0.8)
  expect_warning(
    beyond <- predict(fit, calibration, level = 0.996),
    class = "conflocal_warning_infinite"
  )
  expect_identical(unique(beyond$.pred_upper), Inf)
  split <- withr::with_seed(2, conformalize(
    model, data, method_split(), score_learned(),
    reference = 1:400
  ))
  expect_identical(predict(fit, data), predict(split, data))
})

test_that("it covers at the level, and no more", {
  skip_on_cran()
  set.seed(2)
  model <- lm(y ~ x1 + x2, simulate_rows(50))
  coverage <- replicate(30, {
    new <- simulate_rows(400)
    fits <- list(
      conformalize(model, simulate_rows(149), level = 0.8, reference = 1:50),
      conformal_fit(y ~ ., simulate_rows(149), level = 0.8, calibration = 1:99)
    )
    vapply(fits, function(fit) mean(covers(predict(fit, new), new$y)), 0)
  })
  expect_coverage(coverage[1, ], 0.8, 0.8)
  expect_coverage(coverage[2, ], 0.8, 0.8)
})

test_that("the centre is the model's, unless it is to be corrected", {
  skip_on_cran()
  set.seed(3)
  model <- lm(y ~ x1 + x2, skewed_rows(200))
  data <- skewed_rows(1500)
  new <- skewed_rows(3000)
  own <- conformalize(model, data)
  corrected <- conformalize(model, data, method_auto("corrected"))
  expect_equal(predict(own, new)$.pred, unname(predict(model, new)))
  found <- predict(corrected, new, details = TRUE)
  expect_equal(found$.pred_model, unname(predict(model, new)))
  expect_lt(
    mean(abs(found$.pred - new$y)), 0.6 * mean(abs(found$.pred_model - new$y))
  )
  expect_gt(min(tapply(covers(found, new$y), cut(new$x1, 3), mean)), 0.84)
  normalized <- conformalize(model, data, method_split(), score_normalized())
  scores <- vapply(
    list(corrected, own, normalized), mean_interval_score, 0, new
  )
  expect_false(is.unsorted(scores))
  for (fit in list(own, corrected)) {
    expect_true(holds_pred(conformal_bands(fit, new, c(0.5, 0.7, 0.99))))
  }

  widths <- function(fit) with(predict(fit, new), .pred_upper - .pred_lower)
  expect_equal(
    own$score$gain, 1 - mean(widths(corrected)) / mean(widths(own)),
    tolerance = 0.3
  )
  expect_output(print(own), "corrected.*would\\s+narrow")
  expect_error(method_auto("mean"), class = "conflocal_error_argument")
})

test_that("with even noise it is hardly wider than split conformal", {
  skip_on_cran()
  set.seed(4)
  even <- function(n) transform(simulate_rows(n), y = x1 + rnorm(n))
  width <- function(fit, new) {
    found <- predict(fit, new)
    mean(found$.pred_upper - found$.pred_lower)
  }
  ratios <- replicate(10, {
    model <- lm(y ~ x1 + x2, even(500))
    data <- even(1000)
    new <- even(200)
    width(conformalize(model, data), new) /
      width(conformalize(model, data, method_split()), new)
  })
  expect_lt(mean(ratios), 1.05)
})

test_that("held-out predictions do not give their outcomes away", {
  skip_on_cran()
  set.seed(11)
  groups <- function(n) {
    g <- sample(8, n, TRUE)
    data.frame(g = factor(g), y = g / 4 + rnorm(n))
  }
  new <- groups(3000)
  ideal <- 40 * dnorm(qnorm(0.95))
  learners <- list(
    learner_auto(), learner_gp(), learner_linear(), learner_kernel_ridge()
  )
  for (learner in learners) {
    scores <- replicate(3, {
      mean_interval_score(conformal_fit(y ~ g, groups(600), learner), new)
    })
    expect_lt(mean(scores), 1.08 * ideal)
  }
})

test_that("groups of very unequal scale each get their own width", {
  set.seed(12)
  scales <- c(1, 45, 2000)
  groups <- function(each) {
    g <- rep(1:3, each)
    data.frame(g = factor(g), y = scales[g] * rnorm(3 * each))
  }
  found <- predict(conformal_fit(y ~ g, groups(100)), groups(1))
  ratios <- (found$.pred_upper - found$.pred_lower) / (3.29 * scales)
  expect_true(all(ratios > 0.5 & ratios < 2))
})

test_that("with few rows it is split conformal, and finite", {
  set.seed(5)
  data <- simulate_rows(60)
  model <- lm(y ~ x1, simulate_rows(50))
  fit <- conformalize(model, data)
  expect_equal(
    predict(fit, data), predict(conformalize(model, data, method_split()), data)
  )
  expect_output(print(fit), "too few rows")
  trained <- conformal_fit(y ~ ., data)
  expect_true(all(is.finite(predict(trained, data)$.pred_upper)))
  expect_output(print(trained), "method_full")
  expect_output(print(conformal_fit(y ~ ., simulate_rows(61))), "folds = 10")
  strict <- conformalize(model, simulate_rows(150), level = 0.99)
  expect_true(all(is.finite(predict(strict, data)$.pred_upper)))
})

test_that("a large table spends its rows on learning, but reaches far", {
  count <- function(n) sparing_count(n, 0.25, 0.9)
  expect_equal(count(400), calibration_count(400, 0.25, 0.9))
  expect_gte(count(5000), rows_needed(0.999))
  expect_gte(count(5e4), rows_needed(0.9999))
  expect_lte(count(1e6), 1e4)
})

test_that("predicting draws no random numbers", {
  set.seed(6)
  data <- simulate_rows(300)
  fit <- conformal_fit(y ~ ., data)
  before <- .Random.seed
  predict(fit, data)
  expect_identical(.Random.seed, before)
})

test_that("calibration rows shape neither the model nor the score", {
  skip_on_cran()
  set.seed(7)
  model <- lm(y ~ x1 + x2, simulate_rows(50))
  taught <- transform(simulate_rows(300), y = abs(y))
  learned <- function(data) {
    force(data)
    withr::local_seed(1)
    list(
      conformalize(model, data, reference = taught)$score,
      conformal_fit(y ~ ., taught, calibration = data)[c("model", "score")]
    )
  }
  first <- learned(transform(simulate_rows(100), y = abs(y)))
  expect_true(first[[1]]$floored)
  other <- transform(simulate_rows(100), y = 100 * y, x2 = 3 * x2)
  expect_identical(allow_off_scale(learned(other)), first)
})

test_that("it starts from a score and features that the user gives", {
  skip_on_cran()
  set.seed(8)
  data <- simulate_rows(500)
  new <- simulate_rows(1000)
  choices <- list(
    list(score = score_quantile()), list(score = score_normalized()),
    list(features = ~x1), list(features = features_learned(~x1))
  )
  for (choice in choices) {
    arguments <- list(y ~ ., data, learner_forest(num.trees = 50))
    found <- predict(do.call(conformal_fit, c(arguments, choice)), new)
    expect_gt(mean(covers(found, new$y)), 0.8)
    expect_gt(cor(found$.pred_upper - found$.pred_lower, new$x1), 0.5)
  }
  expect_error(
    conformal_fit(y ~ ., data, features = features_columns(~x1, match = ~g)),
    class = "conflocal_error_combination"
  )
})

test_that("thresholds are on the scale of the user's score", {
  set.seed(9)
  data <- transform(simulate_rows(300), spread = 0.1 + x1)
  fit <- conformalize(true_mean, data,
    score = score_normalized("spread"), outcome = "y"
  )
  found <- predict(fit, data, details = TRUE)
  expect_equal(
    bounds_of(found),
    found$.pred +
      data$spread * cbind(-found$.threshold_lower, found$.threshold_upper)
  )
})

test_that("a table with no usable row is refused, with the cause", {
  data <- transform(case_rows()$data, y = NA_real_)
  for (method in list(method_auto(), method_online(), method_auto(folds = 2))) {
    for (table in list(data, data[0, ])) {
      expect_error(
        conformal_fit(y ~ x1, table, method = method),
        class = "conflocal_error_rows"
      )
    }
  }
})
