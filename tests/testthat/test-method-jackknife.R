test_that("both types equal their definitions, by closed form or by refits", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(24)
  new <- simulate_rows(5)
  formula <- y ~ x1 + x2 + g
  intervals <- plain_fold_intervals(train_lm(formula), data, 1:24, new)
  pred <- unname(predict(lm(formula, data), new))
  for (learner in list(learner_linear(), lm_learner())) {
    fit <- conformal_fit(formula, data, learner, method_jackknife())
    for (level in c(0.3, 0.56, 0.9, 0.96)) {
      expect_equal(
        bounds_of(predict(fit, new, level)), plain_plus(intervals, level)
      )
    }
    expect_equal(predict(fit, new)$.pred, pred)

    fit <- conformal_fit(formula, data, learner, method_jackknife("plain"))
    threshold <- plain_quantile(intervals$scores, 0.9)
    found <- predict(fit, new, details = TRUE)
    expect_equal(bounds_of(found), cbind(pred - threshold, pred + threshold))
    expect_equal(found$.threshold, rep(threshold, 5))
    expect_match(guarantee_of(fit), "^None")
  }
})

test_that("closed forms survive collinear columns and a leverage of one", {
  set.seed(2)
  data <- simulate_rows(25)
  data$sum <- data$x1 + data$x2
  data$spike <- replace(double(25), c(4, 25), 3)
  data$g <- factor(replace(as.character(data$g), c(9, 24), "rare"))
  new <- data[21:25, ]
  for (rows in list(data[1:20, ], data[c(1:3, 9), ])) {
    n <- nrow(rows)
    for (learner in list(learner_linear(), learner_linear(0.5))) {
      fit <- conformal_fit(y ~ ., rows, learner, method_jackknife())
      train <- train_learner(learner, y ~ .)
      # A level that so few rows lack would be widened beyond the definition.
      fit <- seal_fit(replace(open_fit(fit), "known", list(NULL)))
      expect_equal(
        bounds_of(predict(fit, new, level = n / (n + 1))),
        plain_plus(plain_fold_intervals(train, rows, 1:n, new), n / (n + 1))
      )
    }
  }
})

test_that("a spline's knots are placed again in each refit", {
  set.seed(3)
  data <- simulate_rows(20)
  new <- simulate_rows(3)
  formula <- y ~ splines::ns(x1, 3)
  fit <- conformal_fit(formula, data, learner_linear(), method_jackknife())
  intervals <- plain_fold_intervals(train_lm(formula), data, 1:20, new)
  expect_equal(bounds_of(predict(fit, new)), plain_plus(intervals, 0.9))
})

test_that("a given scale stretches each row's interval", {
  set.seed(4)
  data <- simulate_rows(20)
  new <- simulate_rows(3)
  fit <- conformal_fit(
    y ~ x2, data, learner_linear(), method_jackknife(), score_normalized("x1")
  )
  train <- train_lm(y ~ x2, function(new) new$x1)
  expect_equal(
    bounds_of(predict(fit, new)),
    plain_plus(plain_fold_intervals(train, data, 1:20, new), 0.9)
  )
})

test_that("too few rows give infinite bounds, and tied outcomes are covered", {
  set.seed(5)
  data <- simulate_rows(9)
  fit <- conformal_fit(y ~ x1, data[-1, ], learner_linear(), method_jackknife())
  expect_warning(
    found <- predict(fit, data[1, ]), "at least 9",
    class = "conflocal_warning_infinite"
  )
  expect_equal(bounds_of(found), cbind(-Inf, Inf))
  data$y <- 0
  fit <- conformal_fit(y ~ x1, data, learner_linear(), method_jackknife())
  expect_identical(bounds_of(predict(fit, data[1, ])), cbind(0, 0))
  expect_equal(conformal_p(fit, data[1, ]), 1)
})

test_that("the jackknife+ covers close to its level", {
  skip_on_cran()
  set.seed(6)
  coverage <- refitting_coverage(100, 29, learner_linear(), method_jackknife())
  expect_coverage(coverage, 0.78, 0.84)
})

test_that("terms that learn nothing from other rows keep the closed form", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(30)
  refits <- function(formula) {
    fit <- conformal_fit(formula, data, learner_linear(), method_jackknife())
    fit$method$summary
  }
  expect_match(refits(y ~ poly(x1, 3, raw = TRUE)), "closed form")
  expect_match(refits(y ~ splines::ns(x1, 3)), "each without one row")
})

test_that("`inflate` widens each side, and leaves the printed guarantee", {
  skip_on_cran()
  rows <- case_rows(n = 30)
  for (type in c("plus", "plain")) {
    for (score in list(NULL, score_normalized("w"), score_learned())) {
      fits <- lapply(c(0, 0.25), function(inflate) {
        method <- method_jackknife(type, inflate)
        case <- list(method = method, learner = learner_linear(), score = score)
        fit_case(case, rows, y ~ x1, level = 0.6)
      })
      found <- lapply(fits, function(fit) bounds_of(predict(fit, rows$new)))
      expect_equal(found[[2]], found[[1]] + rep(c(-0.25, 0.25), each = 12))
      expect_identical(glance(fits[[2]]), glance(fits[[1]]))
      # Outcomes just inside and outside each bound
      new <- rows$new[rep(1:12, 4), ]
      new$y <- c(found[[2]] + 0.01, found[[2]] - 0.01)
      inside <- rep(c(TRUE, FALSE, FALSE, TRUE), each = 12)
      expect_identical(conformal_p(fits[[2]], new) > 0.4 + 1e-9, inside)
    }
  }
  expect_output(print(fits[[2]]), "Inflated: +by 0.25")
  expect_error(method_jackknife(inflate = -1), "inflate")
})

test_that("an inflated jackknife covers at the level, for a stable learner", {
  skip_on_cran()
  set.seed(9)
  coverage <- refitting_coverage(
    100, 20,
    learner = learner_linear(), method = method_jackknife("plain", 0.1)
  )
  expect_coverage(coverage, 0.8, 0.95)
})

test_that("the plain jackknife's learned score cannot read the outcomes", {
  skip_on_cran()
  set.seed(10)
  coverage <- refitting_coverage(
    4, 40,
    learner = learner_linear(), method = method_jackknife("plain"),
    score = score_learned(), new_rows = 200
  )
  expect_gt(mean(coverage), 0.7)
})
