rows <- model_rows()

test_that("lm() is compared on the scale of its left side", {
  model <- lm(log(y) ~ poly(x1, 2) + x2 + g, rows$train)
  by_hand <- function(data) predict(model, data)
  fit <- expect_adapted(model, rows, by_hand, log(rows$cal$y))
  expect_output(print(fit), "log(y) (predictions and intervals", fixed = TRUE)
  expect_unseen_level(fit, rows$new)
  expect_adapted(model, rows, by_hand, log(rows$cal$y), outcome = ~ log(y))
  expect_error(
    split_fit(model, rows$cal, outcome = "y"),
    class = "conflocal_error_outcome"
  )
  expect_overlap(split_fit(model, rows$train))
})

test_that("a scaled outcome keeps the training rows' centre and spread", {
  model <- lm(scale(y) ~ x1, rows$train)
  y <- (rows$cal$y - mean(rows$train$y)) / sd(rows$train$y)
  expect_adapted(model, rows, function(data) predict(model, data), y)
  expect_error(
    split_fit(lm(I(y - mean(y)) ~ x1, rows$train), rows$cal), "other rows",
    class = "conflocal_error_batch"
  )
})

test_that("a Poisson glm() predicts counts, with its offset", {
  models <- list(
    glm(count ~ x1 + offset(log(hours)), poisson, rows$train),
    glm(count ~ x1, poisson, rows$train, offset = log(hours))
  )
  for (model in models) {
    by_hand <- function(data) {
      data$hours * exp(coef(model)[1] + coef(model)[2] * data$x1)
    }
    expect_adapted(model, rows, by_hand, rows$cal$count)
    expect_overlap(split_fit(model, rows$train))
  }
})

test_that("gam() predicts the response, and knows its smooths' factors", {
  skip_if_not_installed("mgcv")
  model <- mgcv::gam(count ~ s(x1, by = g, k = 4), poisson, rows$train)
  by_hand <- function(data) exp(predict(model, data))
  fit <- expect_adapted(model, rows, by_hand, rows$cal$count)
  expect_setequal(fit$predictors$columns, c("x1", "g"))
  expect_unseen_level(fit, rows$new)
  expect_overlap(split_fit(model, rows$train))
})

test_that("the parameters of nls() are not taken for columns", {
  start <- list(a = c(1, 1, 1), hours = 1)
  model <- nls(y ~ a[g] * exp(hours * x1), rows$train[1:4], start)
  by_hand <- function(data) {
    coef(model)[as.integer(data$g)] * exp(coef(model)[4] * data$x1)
  }
  fit <- expect_adapted(model, rows, by_hand)
  expect_setequal(fit$predictors$columns, c("x1", "g"))
  expect_unseen_level(fit, rows$new)
  expect_overlap(split_fit(model, rows$train))
})

test_that("loess() gives no interval where it gives no prediction", {
  model <- loess(y ~ x1, rows$train, surface = "direct")
  expect_adapted(model, rows, function(data) predict(model, data))
  expect_overlap(split_fit(model, rows$train))

  inside <- rows$cal[abs(rows$cal$x1 - 0.5) < 0.4, ]
  fit <- split_fit(loess(y ~ x1, rows$train), inside)
  expect_warning(
    result <- predict(fit, data.frame(x1 = c(0.5, 7))), "missing prediction"
  )
  expect_identical(is.na(result$.pred_lower), c(FALSE, TRUE))
})

test_that("a fit keeps the functions and constants of the model's formula", {
  bend <- function(x, at) pmax(x - at, 0)
  knot <- 0.5
  model <- lm(y ~ bend(x1, knot), rows$train)
  fit <- split_fit(model, rows$cal)
  expected <- unname(predict(model, rows$new))
  rm(bend, knot)
  expect_equal(predict(fit, rows$new)$.pred, expected)
})

test_that("an unknown model gets the columns that its formula leaves out", {
  skip_if_not_installed("nlme")
  model <- nlme::lme(y ~ x1, rows$train, ~ 1 | g)
  expect_adapted(model, rows, function(data) predict(model, data))
})

test_that("the quirks of predict.lm() do not reach the user", {
  skip_on_cran()
  model <- lm(y ~ poly(x1, x2, degree = 2), rows$train)
  expect_adapted(model, rows, function(data) predict(model, data))

  fit <- split_fit(lm(y ~ . - g, rows$train[1:4]), rows$cal)
  expect_identical(
    predict(fit, transform(rows$new, g = "z")), predict(fit, rows$new)
  )
  expect_error(
    split_fit(lm(y ~ rows$train$x1, rows$train), rows$cal), "bare column names"
  )
  expect_error(
    split_fit(lm(cbind(x2, count) ~ x1, rows$train), rows$cal, outcome = "x2"),
    "2 columns"
  )
})

test_that("a renamed outcome must keep the model's transformation", {
  model <- lm(log(y) ~ x1, rows$train)
  renamed <- data.frame(x1 = rows$cal$x1, price = rows$cal$y)
  expect_error(
    split_fit(model, renamed, outcome = "price"),
    class = "conflocal_error_outcome"
  )
  expect_identical(
    predict(split_fit(model, renamed, outcome = ~ log(price)), rows$new),
    predict(split_fit(model, rows$cal), rows$new)
  )
})

test_that("an argument named `h` is a horizon only in the place of the rows", {
  local_workspace(quote({
    predict.smoothed <- function(object, newdata, h = 1, ...) {
      exp(h * newdata$x1)
    }
    predict.stepped <- function(object, h = 1, ...) double(h)
  }))
  expect_adapted(
    structure(list(), class = "smoothed"), rows, function(data) exp(data$x1),
    outcome = "y"
  )
  expect_error(
    split_fit(structure(list(), class = "stepped"), rows$cal, outcome = "y"),
    "time series"
  )
})
