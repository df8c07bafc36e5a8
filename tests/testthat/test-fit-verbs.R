test_that("update() repeats the call, with changes", {
  rows <- case_rows()
  same <- function(fit, expected) {
    expect_identical(predict(fit, rows$new), predict(expected, rows$new))
  }
  jackknife <- function(formula, ...) {
    conformal_fit(formula, rows$data, learner_linear(), method_jackknife(), ...)
  }
  fit <- conformal_fit(
    y ~ ., rows$data, learner_linear(), method_jackknife(),
    level = 0.5
  )
  same(update(fit, level = 0.8), jackknife(y ~ ., level = 0.8))
  same(update(fit, . ~ . - w - g, level = NULL), jackknife(y ~ x1 + x2))

  model <- lm(y ~ x1, rows$train)
  fit <- conformalize(model, rows$data, method_split())
  fewer <- rows$data[1:50, ]
  same(update(fit, data = fewer), split_fit(model, fewer))
  expect_error(update(fit, . ~ x2), class = "conflocal_error_update")
})

test_that("a call keeps no data that was put into it by value", {
  fit <- do.call(conformal_fit, list(mpg ~ wt, mtcars, learner_linear()))
  expect_lt(length(serialize(fit$call, NULL)), 1000)
  expect_error(update(fit, level = 0.8), "`data`")
  expect_identical(glance(update(fit, data = mtcars, level = 0.8))$level, 0.8)
})

test_that("fitted() and residuals() are held out, in the rows' order", {
  fit <- conformal_fit(mpg ~ wt, mtcars, learner_linear(), method_jackknife())
  model <- lm(mpg ~ wt, mtcars)
  expect_equal(residuals(fit), unname(rstandard(model, type = "predictive")))
  expect_equal(unname(fitted(fit) + residuals(fit)), mtcars$mpg)

  fit <- conformal_fit(
    mpg ~ wt, mtcars, learner_linear(), method_split(),
    calibration = 11:32
  )
  expected <- predict(lm(mpg ~ wt, mtcars[1:10, ]), mtcars)
  expect_equal(fitted(fit), replace(unname(expected), 1:10, NA))
  expect_error(
    residuals(update(fit, method = method_full(), calibration = NULL)),
    "augment",
    class = "conflocal_error_held_out"
  )
})

test_that("augment() keeps the names of rows", {
  fit <- conformal_fit(mpg ~ wt, mtcars, learner_linear(), method_jackknife())
  expect_identical(augment(fit, mtcars)$.rownames, rownames(mtcars))
  expect_false(".rownames" %in% names(augment(fit, data.frame(wt = 1:3))))
})
