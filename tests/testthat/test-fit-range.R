rows <- model_rows()
new <- rows$new
clamp <- function(intervals, range) {
  intervals[] <- lapply(lapply(intervals, pmax, range[1]), pmin, range[2])
  intervals
}

test_that("a range cuts the prediction and the bounds, and no coverage", {
  range <- c(0, max(rows$cal$y, new$y))
  for (method in list(method_split(), method_auto(), method_lcp())) {
    fit <- function(...) {
      withr::local_seed(1)
      conformalize(lm(y ~ x1 + x2, rows$train), rows$cal, method, ...)
    }
    far <- rbind(new, transform(new, x1 = 9 * (x1 - 0.5)))
    free <- predict_case(fit(), far)
    expect_true(any(free$.pred < 0))
    expect_identical(predict_case(fit(range = range), far), clamp(free, range))
  }
})

test_that("a family gives the range, unless it is turned off or contradicted", {
  model <- glm(count ~ x2, poisson, rows$train)
  lowest <- function(...) min(predict(split_fit(model, ...), new, 0.98)[[2]])
  expect_identical(lowest(rows$cal), 0)
  expect_lt(lowest(rows$cal, range = c(-Inf, Inf)), 0)
  spoilt <- transform(rows$cal, count = replace(count, 5, -1))
  expect_warning(low <- lowest(spoilt), "-1 in row 5.*poisson")
  expect_lt(low, 0)
  expect_error(
    lowest(spoilt, range = c(0, Inf)), "-1 in row 5",
    class = "conflocal_error_range"
  )
  expect_error(lowest(rows$cal, range = 1:0), "two rising numbers")

  learner <- learner_custom(function(formula, data) glm(formula, poisson, data))
  fit <- conformal_fit(count ~ x2, rows$train, learner, method_cv(5))
  expect_output(print(fit), "Range: +0 to Inf")
})

test_that("too few rows still warn, and give the whole range", {
  fit <- split_fit(lm(y ~ x1, rows$train), rows$cal, range = c(0, 99))
  expect_warning(
    found <- predict(fit, new[1, ], 0.999),
    class = "conflocal_warning_infinite"
  )
  expect_identical(unlist(found[2:3], use.names = FALSE), c(0, 99))
  expect_identical(conformal_p(fit, transform(new[1, ], y = -0.001)), 0)
})

test_that("known transforms are undone", {
  skip_on_cran()
  inverses <- list(
    `log(y)` = exp, `log10(y)` = function(z) 10^z, `log1p(y)` = expm1,
    `log(y, 3)` = function(z) 3^z, `sqrt(y)` = function(z) pmax(z, 0)^2,
    `log2(y / 7 + 1)` = function(z) 7 * (2^z - 1),
    `I(y^0.25)` = function(z) pmax(z, 0)^4
  )
  for (left in names(inverses)) {
    model <- lm(as.formula(paste(left, "~ x1")), rows$train)
    modelled <- predict(split_fit(model, rows$cal), new, 0.98)
    modelled[] <- lapply(modelled, inverses[[left]])
    fit <- split_fit(model, rows$cal, back_transform = TRUE)
    expect_equal(predict(fit, new, 0.98), modelled, label = left)
    expect_identical(glance(fit)$outcome, "y")
  }
  expect_output(print(fit), "median")
  for (wrong in list(TRUE, sin, "exp", mean)) {
    expect_error(
      split_fit(lm(y ~ x1, rows$train), rows$cal, back_transform = wrong),
      "back_transform",
      class = "conflocal_error_argument"
    )
  }
})

test_that("mapping back loses no outcome, to a turn or to rounding", {
  skip_on_cran()
  withr::local_seed(1)
  data <- data.frame(x = runif(900))
  data$k <- rpois(900, 9 * data$x^4)
  # Whole-number predictions make many outcomes tie with a bound.
  pairs <- list(
    list(~ sqrt(k), function(z) z^2), list(~ log1p(k), expm1),
    list(~ I(1 / (k + 1)), function(z) 1 / z - 1),
    list(~ I(2 * (sqrt(k) - 1)), function(z) (z / 2 + 1)^2)
  )
  for (pair in pairs) {
    model <- function(data) {
      eval(pair[[1]][[2]], list(k = round(9 * data$x^4)))
    }
    fit <- function(...) {
      split_fit(model, data[1:300, ], outcome = pair[[1]], ...)
    }
    mapped <- fit(back_transform = pair[[2]])
    for (level in c(0.5, 0.8, 0.99)) {
      test <- data[-(1:300), ]
      expect_identical(
        covers(allow_infinite(predict(mapped, test, level)), test$k),
        augment(fit(), test, level)$.covered
      )
    }
  }
})

test_that("evaluation, plots and the range use the mapped scale", {
  fit <- conformal_fit(
    log(y) ~ x1 + g, rows$train, learner_linear(), method_split(),
    back_transform = TRUE, range = c(0.1, 50)
  )
  found <- predict(fit, new)
  width <- mean(found$.pred_upper - found$.pred_lower)
  expect_equal(conformal_evaluate(fit, new)$width, width)
  expect_equal(summary(fit, new)$metrics$width, width)
  expect_equal(augment(fit, new)$.resid, new$y - found$.pred)
  expect_equal(conformal_bands(fit, new, 0.9)[3:5], found)
  skip_if_not_installed("ggplot2")
  plot <- ggplot2::autoplot(fit, new)
  expect_setequal(plot$data$y, new$y)
  expect_setequal(plot$data$x, found$.pred)
})

test_that("a function that does not undo the transform is refused", {
  skip_on_cran()
  inverses <- list(
    `log10(y)` = function(z) exp(2.302585 * z), `log1p(y)` = expm1,
    `log(y + 1)` = expm1, `asinh(y)` = sinh
  )
  for (left in names(inverses)) {
    model <- lm(as.formula(paste(left, "~ x1")), rows$train)
    expect_error(
      split_fit(model, rows$cal, back_transform = exp), "does not undo",
      class = "conflocal_error_argument"
    )
    fit <- split_fit(model, rows$cal, back_transform = inverses[[left]])
    expected <- inverses[[left]](unname(predict(model, new)))
    expect_equal(predict(fit, new)$.pred, expected)
  }
  error <- expect_error(split_fit(model, rows$cal, back_transform = TRUE))
  expect_no_match(conditionMessage(error), "exp")

  logged <- lapply(rows, transform, z = log(y))
  for (formula in list(z ~ x1, log(y / hours) ~ x1, log(pmax(y, 1)) ~ x1)) {
    model <- lm(formula, logged$train)
    fit <- split_fit(model, logged$cal, back_transform = exp)
    expect_equal(predict(fit, new)$.pred, exp(unname(predict(model, new))))
  }
})
