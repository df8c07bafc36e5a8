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

# A user's workspace is the global environment.
local_workspace <- function(code, frame = parent.frame()) {
  before <- ls(globalenv())
  withr::defer(
    rm(list = setdiff(ls(globalenv()), before), envir = globalenv()), frame
  )
  eval(code, globalenv())
}

test_cases("shards give what a serial call gives", function(case, fit) {
  expect_identical(outcome_of(fit, shards = 3), outcome_of(fit))
})

test_that("infinite intervals give one warning, however many shards", {
  fit <- usual_fit("mondrian")
  result <- outcome_of(fit, level = 0.999, shards = 50)
  expect_identical(result$classes, c("missing", "infinite"))
  expect_identical(result, outcome_of(fit, level = 0.999))
})

test_that("a function takes its globals, and their packages, to the workers", {
  skip_if_not_installed("rpart")
  model <- local_workspace(bquote({
    shard_tree <- rpart::rpart(y ~ x1 + g, .(rows$train))
    shard_gain <- 2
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
  model <- local_workspace(quote(function(data) 1 / data$x2))
  fit <- split_fit(model, rows$data, outcome = "y")
  expect_error(
    predict(fit, transform(rows$new, x2 = replace(x2, 11, 0)), shards = 2),
    "Inf for row 11",
    class = "conflocal_error_prediction"
  )
})
