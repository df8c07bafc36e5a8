rows <- case_rows()
model <- lm(y ~ x1, rows$train)

test_that("what is no fitted model is refused, with the way forward", {
  skip_on_cran()
  refused <- function(code, message) {
    expect_error(code, message, class = "conflocal_error")
  }
  refused(split_fit(y ~ x1, rows$data), "conformal_fit")
  refused(split_fit(rows$data, model), "a fitted model")
  refused(split_fit(model, as.list(rows$data)), "a data frame")
  refused(split_fit(model, rows$data[0, ]), "0 usable rows")
  refused(split_fit(true_mean, rows$data), "which column is the outcome")
  refused(conformalize(model, rows$data, method_split), "parentheses")
  refused(conformalize(model, rows$data, method_cv()), "conformal_fit")
  refused(conformal_fit(model, rows$data), "conformalize")
  refused(conformal_fit(scale(y) ~ x1, rows$data), "other rows")
  refused(predict(split_fit(model, rows$data)), "new_data")
})

test_that("errors and warnings name the user's call", {
  fit <- split_fit(model, rows$data)
  called <- function(code) rlang::catch_cnd(code)$call[[1]]
  expect_identical(called(conformal_p(fit, rows$new[2])), quote(conformal_p))
  expect_identical(
    called(conformal_bands(fit, rows$new, 0.999)), quote(conformal_bands)
  )
  expect_identical(
    called(conformalize(model, rows$data, method_split("both"))),
    quote(method_split)
  )
})

test_that("reference rows are a data frame, a share or row numbers", {
  skip_on_cran()
  counts <- function(data, reference) {
    fit <- split_fit(model, data, score_normalized(), reference = reference)
    unname(fit$rows[c("reference", "calibration")])
  }
  withr::local_seed(1)
  expect_equal(counts(rows$data[1:150, ], rows$data[151:200, ]), c(50, 150))
  expect_equal(counts(rows$data, 0.25), c(50, 150))
  expect_equal(counts(rows$data, 151:200), c(50, 150))
  expect_error(counts(rows$data, 201), class = "conflocal_error_argument")
  expect_error(counts(rows$data, 1:200), class = "conflocal_error_rows")
  expect_equal(split_fit(model, rows$data)$rows[["calibration"]], 200)
})

test_that("an outcome that is not finite is an error, naming its row", {
  data <- transform(rows$data, y = replace(abs(y), 4, 0))
  expect_error(
    split_fit(true_mean, data, outcome = ~ log(y)), "-Inf in row 4",
    class = "conflocal_error_outcome"
  )
})

test_that("a function never sees the outcome", {
  fit <- split_fit(function(data) {
    expect_named(data, c("x1", "x2", "g", "w"))
    data$x1
  }, rows$data, outcome = "y")
  expect_identical(predict(fit, newdata = rows$new)$.pred, rows$new$x1)
})

test_that("rows on which a function would fail are set aside", {
  hidden <- lm(y ~ x1 + g, rows$train)
  fit <- split_fit(function(data) {
    model.matrix(~ x1 + g, data) %*% coef(hidden)
  }, rows$data, outcome = "y")
  expect_unseen_level(fit, rows$new)
  new <- transform(rows$new, x1 = replace(x1, 3, NA))
  result <- with_warnings(predict(fit, new))
  expect_match(result$messages, "1 of 12 rows.*`x1`")
  expect_identical(result$value[-3, ], predict(fit, new[-3, ]))
  expect_error(predict(fit, new[-3]), "`g`", class = "conflocal_error_column")
})

test_that("print() states the rows in each role and the guarantee", {
  withr::local_seed(1)
  text <- capture.output(
    conformal_fit(y ~ x1, rows$data, learner_linear(), method_split())
  )
  text <- gsub(" +", " ", paste(text, collapse = " "))
  expect_match(text, "151 training, 49 calibration")
  expect_match(text, "at least 90%.*on average over new rows, not for each one")
})

test_that("a model of censored times is refused, whatever `outcome` says", {
  skip_if_not_installed("survival")
  lung <- survival::lung
  model <- survival::survreg(survival::Surv(time, status) ~ age, lung[1:100, ])
  for (data in list(lung[-(1:100), ], lung[-(1:100), c("time", "age")])) {
    expect_error(
      conformalize(model, data, outcome = "time"), "censored",
      class = "conflocal_error_outcome"
    )
  }
})
