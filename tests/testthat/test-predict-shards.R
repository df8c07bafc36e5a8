skip_on_cran()
skip_if_not_installed("future.apply")
previous <- future::plan(future::multisession, workers = 2)
withr::defer(future::plan(previous))
rows <- case_rows()
new <- transform(rows$new, x1 = replace(x1, c(1:4, 9), NA))

# Everything that a call leaves behind.
outcome_of <- function(fit, ...) {
  withr::local_seed(2)
  result <- with_warnings(predict(fit, new, ..., details = TRUE))
  c(result, list(seed = globalenv()$.Random.seed))
}

# Under OpenBLAS, the last digits of `predict.lm()` depend on a row's batch.
expect_same <- function(a, b) testthat::expect_equal(a, b, tolerance = 1e-12)

test_cases("shards give what a serial call gives", function(case, fit) {
  expect <- if (takes_model(case)) expect_same else expect_identical
  expect(outcome_of(fit, shards = 3), outcome_of(fit))
})

test_that("infinite intervals give one warning, however many shards", {
  fit <- usual_fit("mondrian")
  result <- outcome_of(fit, level = 0.999, shards = 50)
  expect_identical(result$classes, c("missing", "infinite"))
  expect_same(result, outcome_of(fit, level = 0.999))
})

test_that("a function takes its globals, and their packages, to the workers", {
  skip_on_cran()
  skip_if_not_installed("rpart")
  model <- local_workspace(bquote({
    shard_tree <- rpart::rpart(y ~ x1 + g, .(rows$train))
    shard_gain <- 1.1
    shard_helper <- function(data) shard_gain * predict(shard_tree, data)
    function(data) shard_helper(data)
  }))
  fit <- split_fit(model, rows$data, outcome = "y")
  expect_identical(outcome_of(fit, shards = 2), outcome_of(fit))
})

test_that("a formula takes its functions and constants to the workers", {
  formula <- local_workspace(quote({
    shard_knot <- 0.5
    shard_bend <- function(x) pmax(x, 0)
    y ~ shard_bend(x1 - shard_knot)
  }))
  fit <- split_fit(lm(formula, rows$train), rows$data)
  expect_identical(outcome_of(fit, shards = 2), outcome_of(fit))
})

test_that("a worker's error keeps its class and the row's number", {
  skip_on_cran()
  model <- local_workspace(quote(function(data) 1 / data$x2))
  fit <- split_fit(model, rows$data, outcome = "y")
  expect_error(
    predict(fit, transform(rows$new, x2 = replace(x2, 11, 0)), shards = 2),
    "Inf for row 11",
    class = "conflocal_error_prediction"
  )
})

test_that("a predict() method in the workspace travels with the fit", {
  skip_on_cran()
  local_workspace(quote(
    predict.nudged <- function(object, newdata, ...) NextMethod() + 0.1
  ))
  nudged <- function(formula, data) {
    structure(lm(formula, data), class = c("nudged", "lm"))
  }
  environment(nudged) <- globalenv()
  fit <- split_fit(nudged(y ~ x1, rows$train), rows$data)
  expected <- predict(fit, rows$new, details = TRUE)
  expect_equal(
    expected$.pred, unname(predict(lm(y ~ x1, rows$train), rows$new)) + 0.1
  )
  expect_identical(outcome_of(fit, shards = 2), outcome_of(fit))
  expect_identical(predict_afresh(list(fit), rows$new)[[1]], expected)
  learner <- learner_custom(nudged, predict)
  expect_silent(conformal_fit(y ~ x1, rows$data, learner, method_cv(4)))
})

test_that("workers that answer otherwise are noticed, and not used", {
  skip_on_cran()
  withr::local_options(shard_shift = 0.2)
  model <- local_workspace(quote(function(data) {
    2 * data$x1 - data$x2 + getOption("shard_shift", 0)
  }))
  fit <- split_fit(model, rows$data, outcome = "y")
  expect_warning(
    found <- predict(fit, rows$new, shards = 2),
    class = "conflocal_warning_workers"
  )
  expect_identical(found, predict(fit, rows$new))

  learner <- local_workspace(quote(conflocal::learner_custom(
    lm, function(model, data) predict(model, data) + getOption("shard_shift", 0)
  )))
  refit <- function() {
    withr::with_seed(1, conformal_fit(y ~ x1, rows$data, learner, method_cv(4)))
  }
  expect_warning(fit <- refit(), class = "conflocal_warning_workers")
  withr::defer(future::plan(future::multisession, workers = 2))
  future::plan(future::sequential)
  expect_identical(predict(fit, rows$new), predict(refit(), rows$new))
})

test_that("a formula's function takes its own globals to the workers", {
  skip_on_cran()
  formula <- local_workspace(quote({
    shard_power <- 2
    shard_raise <- function(x, k = 1) {
      if (k == 0) x^shard_power else shard_raise(x, k - 1)
    }
    y ~ shard_raise(x1)
  }))
  intervals <- function(formula) {
    withr::local_seed(1)
    fit <- conformal_fit(formula, rows$data, learner_linear(), method_cv(4))
    predict(fit, rows$new)
  }
  expect_equal(intervals(formula), intervals(y ~ I(x1^2)))
})
