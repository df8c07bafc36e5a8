rows <- model_rows()
new <- rows$new

local_class <- function(name, method, frame = parent.frame()) {
  assign(paste0("predict.", name), method, globalenv())
  withr::defer(rm(list = paste0("predict.", name), envir = globalenv()), frame)
}

test_that("a model that takes missing values is calibrated on them too", {
  skip_if_not_installed("rpart")
  holed <- lapply(rows, function(data) {
    transform(data, x1 = replace(x1, seq_along(x1) %% 3 == 0, NA))
  })
  model <- rpart::rpart(y ~ x1 + x2, holed$train)
  expect_adapted(model, holed, function(data) predict(model, data))
  for (method in list(method_auto(), method_lcp(), method_mondrian())) {
    fit <- expect_silent(conformalize(model, holed$cal, method, level = 0.5))
    expect_valid(allow_unlike(predict(fit, holed$new)))
  }
  scale <- score_normalized(learner_linear())
  expect_valid(predict(split_fit(model, holed$cal, scale), holed$new))
})

test_that("a level that the model refuses is dropped, whoever has it", {
  skip_on_cran()
  hidden <- lm(y ~ x1 + g, rows$train[rows$train$g != "c", ])
  text <- lapply(rows, function(data) transform(data, g = as.character(g)))
  expect_warning(
    fit <- split_fit(
      function(data) predict(hidden, data), text$cal,
      outcome = "y"
    ),
    paste("Dropped", sum(rows$cal$g == "c"))
  )
  expect_warning(found <- predict(fit, new), "unseen level \"c\"")
  expect_identical(is.na(found$.pred), new$g == "c")
  expect_warning(predict(fit, new[new$g == "c", ][1, ]), "unseen level")
})

test_that("new levels do not get codes that depend on each other", {
  model <- function(data) 0.01 * as.integer(data$g) + exp(data$x1)
  fit <- split_fit(model, rows$cal, outcome = "y")
  odd <- transform(new[1:3, ], g = c("u", "v", "w"))
  expect_equal(allow_unlike(predict(fit, odd))$.pred, 0.04 + exp(odd$x1))
})

test_that("a model that recycles around a missing value is not handed one", {
  local_class("careless", function(object, newdata, ...) {
    rep_len(exp(c(na.omit(newdata$x1), 0)), nrow(newdata))
  })
  fit <- split_fit(structure(list(), class = "careless"), rows$cal[c(1, 4)],
    outcome = "y"
  )
  expect_warning(found <- predict(fit, data.frame(x1 = c(NA, 1))), "`x1`")
  expect_equal(found$.pred, c(NA, exp(1)))
})

test_that("a model gets integers, factors or a full set of levels if it must", {
  text <- transform(rows$cal, g = as.character(g), count = as.double(count))
  expected <- function(data) exp(data$x1) + 0.1 * match(data$g, letters)
  models <- list(
    function(data) {
      stopifnot(is.integer(data$count))
      expected(data)
    },
    function(data) exp(data$x1) + 0.1 * data.matrix(data["g"])[, 1],
    function(data) exp(data$x1) + 0.1 * as.integer(factor(data$g))
  )
  # The second reads codes, and would take them from any levels at all.
  expect_error(
    split_fit(models[[2]], text, outcome = "y"),
    class = "conflocal_error_codes"
  )
  for (model in models[-2]) {
    fit <- expect_silent(split_fit(model, text, outcome = "y"))
    last <- new[new$g == "c", ]
    expect_equal(predict(fit, last)$.pred, expected(last))
  }
})

test_that("a mixed model answers a new group with its fixed effects", {
  skip_if_not_installed("lme4")
  skip_if_not_installed("nlme")
  models <- list(
    lme4::lmer(y ~ x1 + (1 | g), rows$train),
    nlme::lme(y ~ x1, rows$train, ~ 1 | g)
  )
  for (model in models) {
    fixed <- function(data) cbind(1, data$x1) %*% nlme::fixef(model)
    expect_new_level(split_fit(model, rows$cal), new, fixed)
  }
})

test_that("a prediction is picked out of a list or a table by its name", {
  local_class("rich", function(object, newdata, ...) {
    object$shape(se = newdata$x2, fit = exp(newdata$x1))
  })
  for (shape in list(list, cbind, data.frame)) {
    model <- structure(list(shape = shape), class = "rich")
    expect_adapted(model, rows, function(data) exp(data$x1), outcome = "y")
  }
})

test_that("the wrapper in an error is one that works", {
  skip_on_cran()
  skip_if_not_installed("mgcv")
  local_class("staged", function(object, newdata, ...) {
    outer(exp(newdata$x1), c(0.5, 1))
  })
  models <- list(
    structure(list(), class = "staged"),
    mgcv::gamm(y ~ s(x1, k = 4), data = rows$train)
  )
  for (model in models) {
    error <- expect_error(
      split_fit(model, rows$cal, outcome = "y"),
      class = "conflocal_error"
    )
    code <- gsub("\\s+", " ", conditionMessage(error))
    code <- sub(".*wrapped <- (.*) conformalize[(]wrapped.*", "\\1", code)
    expect_silent(split_fit(eval(str2lang(code)), rows$cal, outcome = "y"))
  }
})

test_that("a forecaster is refused as what it is", {
  expect_error(
    split_fit(arima(lh, c(1, 0, 0)), rows$cal, outcome = "y"), "time series",
    class = "conflocal_error_model"
  )
  expect_error(
    split_fit(lm(y ~ x1, rows$train), transform(rows$cal, x1 = NA)),
    "99 with a missing.*`x1`",
    class = "conflocal_error_rows"
  )
})

test_that("a row that fails does not take its level with it", {
  model <- function(data) {
    stopifnot(data$x1 >= 0, !is.null(data$g))
    exp(data$x1)
  }
  spoiled <- function(data) {
    transform(data, x1 = replace(x1, which(g == "c")[2], -1))
  }
  fit <- split_fit(model, rows$cal, outcome = "y")
  expect_error(
    split_fit(model, spoiled(rows$cal), outcome = "y"), "x1 >= 0",
    class = "conflocal_error_model"
  )
  expect_error(predict(fit, spoiled(new)), "x1 >= 0")
  lone <- data.frame(x1 = c(1, -1), g = c("a", "b"))
  expect_error(predict(fit, lone), "x1 >= 0")

  odd <- transform(spoiled(new), g = "z")
  expect_warning(found <- allow_unlike(predict(fit, odd)), "1 ")
  expect_equal(found$.pred, ifelse(odd$x1 < 0, NA, exp(odd$x1)))
})

test_that("rows that lack different columns get NA, even under a spline", {
  model <- lm(y ~ x1 + splines::ns(x2, 3), rows$train)
  holed <- new
  holed$x1[1] <- holed$x2[2] <- NA
  expect_warning(found <- predict(split_fit(model, rows$cal), holed), "`x2`")
  expect_equal(found$.pred, c(NA, NA, unname(predict(model, new))[-(1:2)]))
})
