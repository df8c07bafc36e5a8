rows <- model_rows()
train <- rows$train[1:4]

test_that("the outcome is recovered from each of ranger's interfaces", {
  withr::local_seed(1)
  formula <- log(y) ~ .
  logged <- transform(train, y = log(y))
  models <- list(
    ranger::ranger(log(y) ~ ., train, num.trees = 10),
    ranger::ranger("log(y) ~ .", train, num.trees = 10),
    ranger::ranger(formula, data = train, num.trees = 10),
    ranger::ranger(x = train[1:3], y = log(train$y), num.trees = 10)
  )
  for (model in models) {
    by_hand <- function(data) predict(model, data)$predictions
    fit <- conformalize(model, rows$cal, method_split())
    expect_named(fit$outcome$calls, "log(y)")
    expect_equal(predict(fit, rows$new)$.pred, by_hand(rows$new))
    expect_overlap(conformalize(model, train[1:50, ], method_split()))
  }
  model <- ranger::ranger(
    dependent.variable.name = "y", data = train, num.trees = 10
  )
  expect_adapted(model, rows, by_hand)
})

test_that("a formula that has changed since is not trusted", {
  formula <- log(y) ~ .
  model <- ranger::ranger(formula, train, num.trees = 10, seed = 1)
  formula <- y ~ .
  expect_error(
    conformalize(model, rows$cal, method_split()),
    class = "conflocal_error_outcome"
  )
})

test_that("factor codes follow the training rows", {
  for (respect in c("ignore", "order", "partition")) {
    model <- ranger::ranger(
      y ~ ., train,
      num.trees = 10, seed = 1, respect.unordered.factors = respect
    )
    by_hand <- function(data) predict(model, data)$predictions
    expect_new_level(expect_adapted(model, rows, by_hand), rows$new, by_hand)

    calibration <- transform(rows$cal, g = factor(g, c("c", "a", "b")))
    fit <- conformalize(model, calibration, method_split())
    expect_equal(predict(fit, rows$new)$.pred, by_hand(rows$new))
  }
})

test_that("a quantile forest gives ranger's own quantiles", {
  withr::local_seed(1)
  model <- ranger::ranger(y ~ ., train, num.trees = 20, quantreg = TRUE)
  band <- function(data) {
    predict(model, data, type = "quantiles", quantiles = c(0.05, 0.95))[[
      "predictions"
    ]]
  }
  y <- rows$cal$y
  scores <- pmax(band(rows$cal)[, 1] - y, y - band(rows$cal)[, 2])
  expected <- band(rows$new)[, 1] - plain_quantile(scores, 0.9)
  fit <- split_fit(model, rows$cal, score_quantile())
  seed <- .Random.seed
  expect_equal(predict(fit, rows$new)$.pred_lower, expected)
  expect_equal(predict(fit, rows$new[1, ])$.pred_lower, expected[1])
  expect_identical(.Random.seed, seed)
})

test_that("an outcome's name that has changed since is not trusted", {
  target <- "y"
  model <- ranger::ranger(
    dependent.variable.name = target, data = train, num.trees = 10, seed = 1
  )
  target <- "x2"
  fit <- tryCatch(
    conformalize(model, rows$cal, method_split()),
    conflocal_error_outcome = function(error) {
      conformalize(model, rows$cal, method_split(), outcome = "y")
    }
  )
  expect_identical(glance(fit)$outcome, "y")
})

test_that("text is coded from the training rows, or else refused", {
  text <- transform(train, g = as.character(g))
  lost <- function() text
  data <- transform(rows$cal[rows$cal$g != "a", ], g = as.character(g))
  model <- ranger::ranger(
    y ~ ., transform(train, g = as.character(g)),
    num.trees = 10, seed = 1
  )
  fit <- expect_silent(conformalize(model, data, method_split()))
  expected <- predict(model, rows$new)$predictions
  expect_equal(allow_unlike(predict(fit, rows$new))$.pred, expected)

  model <- ranger::ranger(y ~ ., lost(), num.trees = 10, seed = 1)
  model$forest$covariate.levels <- NULL
  expect_error(split_fit(model, data), "`g`", class = "conflocal_error_codes")
  fit <- expect_silent(split_fit(model, rows$cal))
  expect_equal(predict(fit, rows$new)$.pred, expected)
})

test_that("a probability forest's numbered classes keep their columns", {
  set.seed(1)
  rows <- lapply(rows, transform, y = as.integer(x1 > 0.5))
  train <- rows$train[order(-rows$train$y), ]
  model <- ranger::ranger(y ~ x1, train, probability = TRUE, num.trees = 10)
  fit <- conformalize(model, rows$cal, score = score_probability())
  found <- predict(fit, data.frame(x1 = c(0.1, 0.9)))
  expect_identical(as.character(found$.pred_class), c("0", "1"))
})
