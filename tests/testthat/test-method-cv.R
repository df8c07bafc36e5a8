test_that("CV+ uses each fold's own model, and no interpolation", {
  # The models predict 10 without fold a, and 2 without fold b. The intervals
  # are 10 +- (9, 8, 7) and 2 +- (6, 7, 8, 9, 10).
  data <- data.frame(y = c(1:3, 8:12))
  method <- method_cv(rep(c("a", "b"), c(3, 5)))
  fit <- conformal_fit(y ~ 1, data, learner_linear(), method)
  found <- conformal_bands(fit, data[1, , drop = FALSE], c(0.5, 0.6, 0.85))
  expect_equal(bounds_of(found), cbind(c(-5, -6, -8), c(12, 17, 19)))
  expect_equal(found$.pred, rep(7, 3))
  expect_match(guarantee_of(fit), "Unproven.*equal size")
})

test_that("both types equal their definitions, for each kind of score", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(70)
  new <- simulate_rows(6)
  fold <- sample(4, 70, TRUE, prob = 1:4)
  data$y <- data$y + fold
  formula <- y ~ x1 + x2
  train_normalized <- function(data) {
    model <- lm(formula, data)
    data$y <- abs(residuals(model) / (1 - hatvalues(model)))
    scale <- lm(formula, data)
    function(new) {
      floored <- pmax(predict(scale, new), mean(data$y) / 100)
      as_band(predict(model, new), scale = floored)
    }
  }
  train_quantiles <- function(data) {
    quantiles <- lm_quantiles(formula, data, c(0.05, 0.95))
    function(new) as_band(quantiles(new)[, 1], quantiles(new)[, 2])
  }
  cases <- list(
    list(learner_linear(), score_absolute(), train_lm(formula)),
    list(singly_linear(), score_normalized(singly_linear()), train_normalized),
    list(lm_learner(lm_quantiles), score_quantile(), train_quantiles)
  )
  for (case in cases) {
    intervals <- plain_fold_intervals(case[[3]], data, fold, new)
    plus <- conformal_fit(formula, data, case[[1]], method_cv(fold), case[[2]])
    cross <- conformal_fit(
      formula, data, case[[1]], method_cv(fold, "cross"), case[[2]]
    )
    for (level in c(0.7, 0.9)) {
      expect_equal(
        bounds_of(predict(plus, new, level)), plain_plus(intervals, level)
      )
      expect_equal(
        bounds_of(predict(cross, new, level)), plain_cross(intervals, level)
      )
    }
    expect_equal(conformal_p(cross, new), vapply(1:6, function(j) {
      plain_cross_p(intervals$lower[, j], intervals$upper[, j], new$y[j])
    }, 0))
    expect_equal(
      conformal_p(plus, new) > 0.305, covers(predict(plus, new, 0.695), new$y)
    )
  }
})

test_that("folds are random, a vector or an rsample object", {
  skip_on_cran()
  set.seed(2)
  data <- simulate_rows(40)
  fit_with <- function(folds, rows = data) {
    conformal_fit(y ~ x1, rows, learner_linear(), method_cv(folds))
  }
  # 0.8 less the smaller of 1.5 / 11 and 0.9 / 5.
  expect_match(guarantee_of(fit_with(4)), "at least 66.4%")
  expect_match(guarantee_of(fit_with(rep(1:4, 10))), "Unproven.*random")
  expect_equal(
    predict(fit_with(40), data),
    predict(
      conformal_fit(y ~ x1, data, learner_linear(), method_jackknife()), data
    )
  )
  holed <- data
  holed$x1[3] <- NA
  expect_warning(fit <- fit_with(data$g, holed), "Dropped 1 row")
  expect_equal(
    predict(fit, data), predict(fit_with(data$g[-3], data[-3, ]), data)
  )

  skip_if_not_installed("rsample")
  expect_equal(
    predict(fit_with(rsample::group_vfold_cv(data, g)), data),
    predict(fit_with(data$g), data)
  )
  expect_match(guarantee_of(fit_with(rsample::vfold_cv(data, 4))), "66.4%")
  expect_match(
    guarantee_of(fit_with(rsample::vfold_cv(data, 2, strata = y, breaks = 2))),
    "Unproven"
  )
  expect_error(method_cv(rsample::bootstraps(data, 3)), "each row once")
  expect_error(method_cv(rsample::vfold_cv(data, 2, 2)), "each row once")
})

test_that("folds that cannot serve are refused", {
  data <- data.frame(y = 1:6)
  fit_with <- function(folds) {
    conformal_fit(y ~ 1, data, learner_linear(), method_cv(folds))
  }
  expect_error(fit_with(7), "more folds \\(7\\) than usable rows \\(6\\)")
  expect_error(fit_with(1:5), "for 5 rows")
  expect_error(fit_with(rep("a", 6)), "one fold")
  for (folds in list(1, 2.5, c(1, NA), list(1, 2), NULL)) {
    expect_error(method_cv(folds), class = "conflocal_error_argument")
  }
  expect_error(method_cv(type = "plain"), class = "conflocal_error_argument")
})

test_that("a level that only one fold has is read as the commonest", {
  set.seed(3)
  data <- simulate_rows(30)
  data$g <- c("rare", "rare", rep(c("b", "a", "b", "b"), 7))
  data$code <- match(data$g, unique(data$g))
  fold <- rep(1:3, each = 10)
  new <- data[1:4, ]
  train <- function(data) {
    refit <- train_lm(y ~ x1 + g)(data)
    function(new) refit(transform(new, g = ifelse(g %in% data$g, g, "b")))
  }
  expected <- plain_plus(plain_fold_intervals(train, data, fold, new), 0.9)
  for (formula in c(y ~ x1 + g, y ~ x1 + factor(code))) {
    fit <- conformal_fit(formula, data, lm_learner(), method_cv(fold))
    expect_equal(bounds_of(predict(fit, new)), expected)
  }
  for (learner in list(learner_linear(), learner_forest(num.trees = 20))) {
    fit <- conformal_fit(y ~ x1 + g, data, learner, method_cv(fold))
    expect_true(all(is.finite(bounds_of(predict(fit, new)))))
  }
})

test_that("a factor that a fold leaves with one level drops out of lm()", {
  set.seed(5)
  data <- simulate_rows(30)
  data$g <- rep(c("rare", "common"), c(3, 27))
  fold <- rep(1:3, each = 10)
  train <- function(data) {
    train_lm(if ("rare" %in% data$g) y ~ x1 * g else y ~ x1)(data)
  }
  expected <- plain_plus(plain_fold_intervals(train, data, fold, data), 0.9)
  for (learner in list(lm_learner(), learner_linear())) {
    fit <- conformal_fit(y ~ x1 * g, data, learner, method_cv(fold))
    expect_equal(bounds_of(predict(fit, data)), expected)
  }
})

test_that("CV+ and cross-conformal cover close to their level", {
  skip_on_cran()
  set.seed(4)
  coverage <- refitting_coverage(60, 40, learner_linear(), method_cv(4))
  expect_coverage(coverage, 0.78, 0.86)
  coverage <- refitting_coverage(
    40, 40, learner_linear(), method_cv(4, "cross"),
    score_normalized(learner_linear())
  )
  expect_coverage(coverage, 0.78, 0.86)
  coverage <- refitting_coverage(
    25, 40, learner_forest(num.trees = 30), method_cv(4), score_quantile()
  )
  expect_coverage(coverage, 0.78, 0.9)
})
