rows <- model_rows()
train <- rows$train

expect_rate <- function(model, coefficients = coef(model)) {
  by_hand <- function(data) {
    x <- cbind(1, data$x1, data$hours)[, seq_along(coefficients)]
    data$hours * exp(x %*% coefficients)
  }
  expect_adapted(model, rows, by_hand, rows$cal$count)
}

test_that("an offset counts once, however it was given", {
  skip_on_cran()
  skip_if_not_installed("mgcv")
  for (fitter in list(glm, mgcv::gam)) {
    expect_rate(fitter(count ~ x1, poisson, train, offset = log(hours)))
    expect_rate(fitter(count ~ x1 + hours, poisson, train, offset = log(hours)))
    expect_rate(fitter(count ~ x1 + hours + offset(log(hours)), poisson, train))
    expect_rate(fitter(count ~ x1, poisson, train, offset = log(train$hours)))
  }
  expect_rate(glm(count ~ x1 + offset(log(train$hours)), poisson, train))
  skip_if_not_installed("lme4")
  model <- suppressMessages(
    lme4::glmer(count ~ x1 + (1 | g), train, poisson, offset = log(hours))
  )
  by_hand <- function(data) data$hours * exp(predict(model, data))
  expect_adapted(model, rows, by_hand, rows$cal$count)
})

test_that("an offset that new rows cannot supply is refused", {
  exposure <- log(train$hours)
  model <- glm(count ~ x1, poisson, train, offset = exposure)
  expect_error(split_fit(model, rows$cal), class = "conflocal_error_offset")
  model <- glm(count ~ x1, poisson, train, offset = log(hours))
  expect_error(
    split_fit(model, rows$cal[c("x1", "count")]), "hours",
    class = "conflocal_error_column"
  )
})

test_that("a link that predict() cannot undo is undone for it", {
  assign("predict.linked", envir = globalenv(), function(object, newdata, ...) {
    predict.glm(object, newdata)
  })
  withr::defer(rm("predict.linked", envir = globalenv()))
  model <- glm(count ~ x1 + offset(log(hours)), poisson, train)
  class(model) <- c("linked", class(model))
  expect_rate(model)
})

test_that("a model of successes and failures predicts their share", {
  trials <- lapply(rows, transform, misses = 30)
  model <- glm(cbind(count, misses) ~ x1, binomial, trials$train)
  share <- trials$cal$count / (trials$cal$count + 30)
  by_hand <- function(data) plogis(predict(model, data))
  for (outcome in list(NULL, ~ count / (count + 30))) {
    fit <- expect_adapted(model, trials, by_hand, share, outcome = outcome)
    expect_identical(fit$range, c(0, 1))
  }
  expect_error(
    split_fit(model, trials$cal, outcome = "count"),
    class = "conflocal_error_outcome"
  )
})

test_that("without the training rows, an offset is added only if it was used", {
  skip_on_cran()
  packages <- c("gbm", "lme4", "mgcv", "nnet", "quantreg", "rpart")
  for (package in packages) skip_if_not_installed(package)
  withr::local_seed(1)
  lost <- function() train
  new <- rows$new
  centre <- function(model) {
    predict(allow_off_scale(split_fit(model, rows$cal)), new)$.pred
  }
  plain <- count ~ x1 + hours + offset(hours)
  rate <- count ~ x1 + hours + offset(log(hours))
  mixed <- function(formula) update(formula, ~ . + (1 | g))
  own <- suppressMessages(list(
    lme4::lmer(mixed(plain), lost()),
    lme4::glmer(mixed(rate), lost(), poisson),
    mgcv::gam(rate, poisson, lost())
  ))
  for (model in own) {
    expected <- predict(model, new, type = "response")
    expect_equal(centre(model), as.double(expected))
  }
  unused <- list(
    quantreg::rq(plain, data = lost(), method = "fn"),
    nnet::nnet(plain, lost(), size = 1, linout = TRUE, trace = FALSE)
  )
  for (model in unused) {
    expect_equal(centre(model), as.double(predict(model, new)))
  }

  model <- rpart::rpart(rate, lost(), method = "poisson")
  expect_equal(centre(model), new$hours * unname(predict(model, new)))
  model <- gbm::gbm(rate, "poisson", lost(), keep.data = FALSE)
  link <- suppressWarnings(predict(model, new, 100))
  expect_equal(centre(model), new$hours * exp(link))
  model <- suppressMessages(
    lme4::glmer(count ~ x1 + (1 | g), lost(), poisson, offset = log(hours))
  )
  expect_equal(centre(model), new$hours * exp(unname(predict(model, new))))
})

test_that("a link is undone only where predict() says that it gives one", {
  method <- function(object, newdata, type = object$types[1], ...) {
    link <- 1.7 + newdata$x1
    if (match.arg(type, object$types) == "mean") exp(link) else link
  }
  assign("predict.typed", method, globalenv())
  withr::defer(rm("predict.typed", envir = globalenv()))
  for (types in list(c("mean", "link"), c("link", "mean"))) {
    model <- structure(list(types = types, family = poisson()), class = "typed")
    fit <- split_fit(model, rows$cal, outcome = "count")
    expect_equal(predict(fit, rows$new)$.pred, exp(1.7 + rows$new$x1))
  }
})

test_that("a constant in the call's offset is kept, and is no column", {
  model <- local({
    days <- 7
    glm(count ~ x1, poisson, train, offset = log(hours * days))
  })
  by_hand <- function(data) {
    7 * data$hours * exp(cbind(1, data$x1) %*% coef(model))
  }
  expect_adapted(model, rows, by_hand, rows$cal$count)
})
