rows <- case_rows()
new <- rows$new

# How many of these numbers are anywhere in the saved fit?
count_saved <- function(fit, values) {
  saved <- serialize(fit, NULL)
  sum(vapply(values, function(value) {
    bytes <- writeBin(value, raw(), endian = "big")
    length(grepRaw(bytes, saved, fixed = TRUE)) > 0L
  }, NA))
}

test_methods("`keep_rows` changes nothing else", function(case, fit) {
  bare <- fit_case(case, rows, keep_rows = FALSE)
  expect_identical(
    predict_case(bare, new, details = TRUE),
    predict_case(fit, new, details = TRUE)
  )
  expect_identical(glance(bare), glance(fit))
  expect_identical(tidy(bare), tidy(fit))
  expect_null(c(bare$sample, bare$held_out))
  expect_error(summary(bare), "data", class = "conflocal_error_rows")
})

test_that("`keep_rows` leaves the random stream alone", {
  stream_after <- function(keep_rows) {
    withr::local_seed(1)
    fit <- conformal_fit(y ~ x1 + x2, rows$data, learner_linear(),
      method_rlcp(),
      keep_rows = keep_rows
    )
    list(allow_infinite(predict(fit, new)), runif(1))
  }
  expect_identical(stream_after(FALSE), stream_after(TRUE))
})

test_that("a fit without its rows saves no predictor, outcome or row name", {
  rownames(rows$data) <- paste0("patient", seq_len(nrow(rows$data)))
  values <- unlist(rows$data[c("x1", "x2", "y")])
  has_names <- function(fit) length(grepRaw("patient", serialize(fit, NULL)))
  for (learner in list(NULL, learner_linear())) {
    case <- list(method = method_split())
    case$learner <- learner
    whole <- fit_case(case, rows)
    expect_gt(count_saved(whole, values), 100)
    expect_identical(has_names(whole), 0L)
    bare <- fit_case(case, rows, keep_rows = FALSE)
    expect_identical(count_saved(bare, values), 0L)
    expect_identical(has_names(bare), 0L)
  }
})

test_that("updates do not bring the rows back", {
  model <- lm(as.formula("y ~ x1 + x2", globalenv()), rows$train)
  for (method in list(method_split(), method_online("decay"))) {
    bare <- conformalize(model, rows$data, method, keep_rows = FALSE)
    for (fit in list(conformal_update(bare, new), update(bare, level = 0.8))) {
      expect_identical(count_saved(fit, c(rows$data$x1, new$x1, new$y)), 0L)
      expect_error(summary(fit), class = "conflocal_error_rows")
    }
  }
  expect_s3_class(summary(update(bare, keep_rows = TRUE)), "conflocal_summary")
})

test_that("reports on a fit without its rows take data", {
  skip_on_cran()
  bare <- fit_case(method_cases()$split, rows, keep_rows = FALSE)
  test <- case_rows(2)$data
  seeded <- function(fit) withr::with_seed(1, summary(fit, test))
  expect_identical(seeded(bare), seeded(usual_fit("split")))
  for (verb in list(fitted, residuals)) {
    expect_error(verb(bare), "augment", class = "conflocal_error_held_out")
  }
  skip_if_not_installed("ggplot2")
  for (type in c("band", "coverage", "calibration", "fan", "cdf")) {
    expect_error(
      ggplot2::autoplot(bare, type = type), "keep_rows",
      class = "conflocal_error_rows"
    )
    expect_s3_class(ggplot2::autoplot(bare, test, type = type), "ggplot")
  }
})

test_that("a fit without its rows is still checked on them", {
  centred <- function(data) data$x1 - mean(data$x1)
  expect_error(
    split_fit(centred, rows$data, outcome = "y", keep_rows = FALSE),
    class = "conflocal_error_batch"
  )
})

test_that("`keep_rows` must be a flag", {
  for (case in method_cases()[c("split", "cv")]) {
    expect_error(
      fit_case(case, rows, keep_rows = NA), "keep_rows",
      class = "conflocal_error_argument"
    )
  }
})
