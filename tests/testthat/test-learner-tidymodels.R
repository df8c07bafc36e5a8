test_that("a parsnip specification is a learner", {
  skip_if_not_installed("parsnip")
  set.seed(1)
  data <- simulate_rows(30)
  data$g <- replace(as.character(data$g), 1, "rare")
  fold <- rep(1:3, each = 10)
  intervals <- function(learner, method) {
    set.seed(2)
    fit <- conformal_fit(exp(y) ~ ., data, learner, method, level = 0.8)
    predict(fit, data[2:3, ])
  }
  for (method in list(method_cv(fold), method_split(), method_full(4))) {
    expect_equal(
      intervals(parsnip::linear_reg(), method), intervals(lm_learner(), method)
    )
  }
})

test_that("a workflow's preprocessing is refitted in each fold", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("withr")
  # Loading recipes asks the system for its time zone, unless one is set.
  withr::local_envvar(TZ = "UTC")
  skip_if_not_installed("recipes")
  set.seed(3)
  data <- simulate_rows(30)
  data$count <- 1:30
  data$g <- as.character(data$g)
  data$id <- paste0("row", 1:30)
  new <- transform(data[1:4, ], id = "new", count = count + 0.5)
  fold <- rep(1:3, each = 10)
  recipe <- recipes::recipe(y ~ ., data) |>
    recipes::update_role(id, new_role = "id") |>
    recipes::step_ns(count, deg_free = 3)
  workflow <- workflows::workflow(recipe, parsnip::linear_reg())
  fit <- conformal_fit(y ~ ., data, workflow, method_cv(fold))
  train <- train_lm(y ~ x1 + x2 + g + splines::ns(count, 3))
  expected <- plain_plus(plain_fold_intervals(train, data, fold, new), 0.9)
  expect_equal(bounds_of(predict(fit, new)), expected)
  expect_output(print(fit), "workflow")

  with_workers({
    fit <- conformal_fit(y ~ ., data, workflow, method_cv(fold))
    expect_equal(bounds_of(predict(fit, new, shards = 2)), expected)
  })
})

test_that("a workflow without a preprocessor takes the formula", {
  skip_if_not_installed("workflows")
  set.seed(4)
  data <- simulate_rows(30)
  intervals <- function(learner) {
    set.seed(5)
    fit <- conformal_fit(
      exp(y) ~ x1 + g, data, learner, method_cv(2), score_normalized(learner)
    )
    predict(fit, data)
  }
  expect_equal(
    intervals(workflows::workflow(spec = parsnip::linear_reg())),
    intervals(lm_learner())
  )
})

test_that("a quantile regression specification gives quantile scores", {
  skip_if_not_installed("parsnip", "1.3.0")
  skip_if_not_installed("quantreg")
  set.seed(6)
  data <- simulate_rows(44)
  fold <- rep(1:4, 11)
  specification <- parsnip::set_mode(
    parsnip::linear_reg(engine = "quantreg"), "quantile regression",
    quantile_levels = c(0.05, 0.5, 0.95)
  )
  fit <- conformal_fit(
    y ~ x1, data, specification, method_cv(fold), score_quantile()
  )
  train <- function(data) {
    model <- quantreg::rq(y ~ x1, c(0.05, 0.95), data)
    function(new) {
      ends <- predict(model, new)
      as_band(pmin(ends[, 1], ends[, 2]), pmax(ends[, 1], ends[, 2]))
    }
  }
  expect_equal(
    bounds_of(predict(fit, data[1:3, ])),
    plain_plus(plain_fold_intervals(train, data, fold, data[1:3, ]), 0.9)
  )
})

test_that("what cannot serve as a learner is refused", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("recipes")
  data <- data.frame(x = 1:30, y = 2 + sin(1:30))
  fit_with <- function(learner, ...) {
    conformal_fit(y ~ x, data, learner, method_cv(2), ...)
  }
  linear <- parsnip::linear_reg()
  expect_error(fit_with(parsnip::logistic_reg()), "classification")
  expect_error(fit_with(parsnip::rand_forest()), "no mode")
  expect_error(fit_with(workflows::workflow()), "no model")
  expect_error(fit_with(generics::fit(linear, y ~ x, data)), "conformalize")
  expect_error(fit_with(linear, score_quantile()), "quantile regression")
  logged <- recipes::step_log(recipes::recipe(y ~ x, data), y, skip = TRUE)
  for (preprocessor in list(logged, log(y) ~ x)) {
    expect_error(
      fit_with(workflows::workflow(preprocessor, linear)),
      class = "conflocal_error_outcome"
    )
  }
})

test_that("case weights reach a specification and a workflow", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("recipes")
  data <- case_rows()$data
  spec <- parsnip::linear_reg()
  marked <- transform(data, w = parsnip::importance_weights(w))
  learners <- list(
    spec, workflows::workflow(spec = spec),
    workflows::workflow(recipes::recipe(y ~ ., marked), spec)
  )
  expected <- predict(lm(y ~ . - w, data[-(1:50), ], weights = w), data)
  for (learner in learners) {
    fit <- conformal_fit(
      y ~ ., marked, learner, method_split(),
      calibration = 1:50, case_weights = "w"
    )
    expect_equal(predict(fit, data[1:3])$.pred, unname(expected))
  }
})

test_that("a recipe gets a factor with its levels in their own order", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("recipes")
  flow <- workflows::workflow(
    recipes::recipe(breaks ~ ., warpbreaks), parsnip::linear_reg()
  )
  held <- seq(1, 54, 2)
  fit <- conformal_fit(breaks ~ ., warpbreaks, flow, method_split(),
    calibration = held, cluster = FALSE
  )
  own <- predict(lm(breaks ~ ., warpbreaks[-held, ]), warpbreaks)
  expect_equal(predict(fit, warpbreaks)$.pred, unname(own))
})
