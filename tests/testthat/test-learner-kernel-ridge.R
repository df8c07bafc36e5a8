# Kernel ridge regression from its linear system, standardized by `reference`.
train_ridge <- function(shape, bandwidth, penalty, reference = NULL) {
  function(data) {
    spread <- vapply((reference %||% data)[c("x1", "x2")], sd, 0)
    place <- function(rows) {
      levels <- outer(as.character(rows$g), c("a", "b", "c", "rare"), `==`)
      cbind(rows$x1 / spread[1], rows$x2 / spread[2], levels)
    }
    n <- nrow(data)
    gram <- function(rows) {
      d <- as.matrix(dist(rbind(place(data), place(rows)))) / bandwidth
      d <- d[-(1:n), 1:n, drop = FALSE]
      if (shape == "gaussian") exp(-d^2 / 2) else exp(-d)
    }
    system <- rbind(cbind(gram(data) + diag(penalty, n), 1), c(rep(1, n), 0))
    solution <- solve(system, c(data$y, 0))
    function(new) list(pred = drop(cbind(gram(new), 1) %*% solution))
  }
}

test_that("it solves its definition, and so do its held-out predictions", {
  set.seed(1)
  data <- simulate_rows(30)
  new <- transform(simulate_rows(4), g = c("a", "b", "c", "rare"))
  formula <- y ~ x1 + x2 + g
  for (kernel in list(kernel_gaussian(1.5), kernel_laplace(1.5))) {
    learner <- learner_kernel_ridge(kernel, 0.2)
    model <- learner_train(learner, formula, data, NULL)
    train <- train_ridge(kernel$shape, 1.5, 0.2, data)
    expect_equal(model_predict(model, new, NULL), unname(train(data)(new)$pred))
    fold <- withr::with_seed(2, random_folds(30, held_out_folds))
    set.seed(2)
    expect_equal(
      learner_held_out(learner, model, formula, data, NULL),
      list(pred = vapply(1:30, function(i) {
        train(data[fold != fold[i], ])(data[i, ])$pred
      }, 0))
    )
  }
})

test_that("offsets and the predictors' units carry through", {
  set.seed(2)
  data <- simulate_rows(30)
  predictions <- function(formula, data, ...) {
    model <- learner_train(learner_kernel_ridge(...), formula, data, NULL)
    model_predict(model, data, NULL)
  }
  expected <- predictions(y ~ x1 + x2, data)
  moved <- transform(data, x1 = x1 + 1e9, x2 = x2 * 1e-9, y = y + 5 * x2)
  expect_equal(
    predictions(y ~ x1 + x2 + offset(5e9 * x2), moved), expected + 5 * data$x2,
    tolerance = 1e-5
  )
  expect_gt(
    cor(predictions(y ~ x1 + x2, data, kernel_gaussian()), expected), 0.9
  )
})

test_that("the closed forms equal refits, and skip the reference rows", {
  skip_on_cran()
  skip_if_not_installed("withr")
  set.seed(3)
  data <- simulate_rows(140)
  data$g <- replace(as.character(data$g), 2, "rare")
  new <- data[1:2, ]
  reference <- withr::with_seed(4, sample.int(140, 35))
  fit_with <- function(method, penalty) {
    learner <- learner_kernel_ridge(kernel_gaussian(2), penalty)
    withr::with_seed(4, conformal_fit(y ~ ., data, learner, method))
  }
  for (penalty in c(0.3, 1e-5)) {
    train <- function(rows) {
      refit <- train_ridge("gaussian", 2, penalty, data[reference, ])(rows)
      function(new) as_band(refit(new)$pred)
    }
    fit <- fit_with(method_full(), penalty)
    expect_equal(fit$rows, c(training = 140, reference = 35, calibration = 105))
    weight <- function(row) replace(rep(1, 141), reference, 0)
    expect_full_bounds(
      fit, train, data, new[seq_len(1 + (penalty > 0.1)), ],
      weight = weight, margin = 1e-4
    )
  }
  intervals <- plain_fold_intervals(
    train, data, 1:140, new, setdiff(1:140, reference)
  )
  expect_equal(
    bounds_of(predict(fit_with(method_jackknife(), penalty), new)),
    plain_plus(intervals, 0.9),
    tolerance = 1e-6
  )
})

test_that("full conformal covers at exactly its level", {
  skip_on_cran()
  set.seed(5)
  coverage <- refitting_coverage(120, 18, learner_kernel_ridge(), method_full())
  expect_coverage(coverage, 0.8, 0.8)
})

test_that("what it cannot fit is refused", {
  for (kernel in list(kernel_ball(1), kernel_nearest())) {
    expect_error(learner_kernel_ridge(kernel), "positive definite")
  }
  expect_error(learner_kernel_ridge(penalty = 0), "at least 1e-8")
  data <- data.frame(x = 1:4001, y = 0)
  for (method in list(method_cv(), method_full())) {
    expect_error(
      conformal_fit(y ~ x, data, learner_kernel_ridge(), method), "4,000",
      class = "conflocal_error_limit"
    )
  }
})
