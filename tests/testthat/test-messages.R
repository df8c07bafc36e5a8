# What users read: `print()`, and the main errors and warnings. Only the words
# are kept, since line breaks and symbols vary with cli, rlang and the locale.
rows <- case_rows()
new <- rows$new
model <- lm(y ~ x1 + x2 + g, rows$train)

# Wraps each paragraph afresh.
tidy_lines <- function(paragraphs) {
  strwrap(gsub("[[:space:]]+", " ", paragraphs), 78, exdent = 4)
}

# `mask` is a pattern for what depends on floating point.
expect_printed <- function(fit, mask = NULL) {
  testthat::local_reproducible_output(width = 1000)
  text <- capture.output(print(fit))
  if (!is.null(mask)) text <- gsub(mask, "<masked>", text, perl = TRUE)
  testthat::expect_snapshot_output(writeLines(tidy_lines(text)))
}

# Records every warning of `code`, and its error, with their class and call.
expect_said <- function(code) {
  testthat::local_reproducible_output(width = 1000)
  withr::local_seed(1)
  said <- character()
  record <- function(condition) {
    call <- as.character(conditionCall(condition)[[1]])
    bullets <- strsplit(conditionMessage(condition), "\n(?=\\S)", perl = TRUE)
    said <<- c(said, sprintf("<%s> in %s()", class(condition)[1], call))
    said <<- c(said, bullets[[1]])
    tryInvokeRestart("muffleWarning")
  }
  tryCatch(withCallingHandlers(code, warning = record), error = record)
  if (length(said) == 0L) testthat::fail("There was no warning or error.")
  testthat::expect_snapshot_output(writeLines(tidy_lines(said)))
}

test_that("print() of the default", {
  withr::local_seed(1)
  fit <- conformal_fit(y ~ x1 + x2 + g, rows$data)
  expect_printed(fit, "(?<=stack of ).*")
  expect_printed(conformalize(model, rows$data))
})

test_that("print() of split conformal", {
  expect_printed(split_fit(model, rows$data))
  positive <- lapply(rows, transform, y = exp(y))
  positive$data$site <- rep(1:40, each = 5)
  expect_printed(conformalize(
    lm(log(y) ~ x1, positive$train), positive$data, method_split("each"),
    level = 0.8, range = c(0, Inf), back_transform = TRUE, cluster = ~site
  ))
})

test_that("print() of RLCP", {
  withr::local_seed(1)
  expect_printed(
    conformalize(model, rows$data, method_rlcp(), features = ~ x1 + x2),
    "(?<=bandwidth )[0-9.]+"
  )
})

test_that("print() of CV+", {
  withr::local_seed(1)
  expect_printed(
    conformal_fit(y ~ x1, rows$data, learner_linear(), method_cv(10))
  )
})

test_that("print() of online fits", {
  withr::local_seed(1)
  expect_printed(conformalize(model, rows$data, method_online()))
  fit <- conformalize(model, rows$data, method_online("aci", 2, ~g))
  expect_printed(conformal_update(fit, new))
})

test_that("print() of unproven fits", {
  withr::local_seed(1)
  for (method in list(method_cv(7), method_jackknife("plain"))) {
    expect_printed(conformal_fit(y ~ x1, rows$data, learner_linear(), method))
  }
  base_lcp <- method_lcp(kernel_nearest(40), calibrate = FALSE)
  expect_printed(conformalize(model, rows$data, base_lcp, features = ~x1))
})

test_that("print() of a void fit", {
  saved <- readRDS(test_path("fixtures", "models-format-3.rds"))
  expect_printed(saved$fits$seen)
})

test_that("a missing column, or text where numbers were", {
  fit <- split_fit(model, rows$data)
  expect_said(predict(fit, new[-2]))
  expect_said(predict(fit, setNames(new, toupper(names(new)))))
  expect_said(predict(fit, transform(new, x2 = replace(x2, 3, "n/a"))))
})

test_that("new rows that the model cannot predict", {
  new$x1[c(2, 7)] <- NA
  new$g <- replace(as.character(new$g), 5, "z")
  expect_said(predict(split_fit(model, rows$data), new))
})

test_that("calibration rows that cannot be used", {
  data <- rows$data
  data$y[1:2] <- data$x1[3] <- NA
  expect_said(conformalize(model, data, method_split()))
  expect_said(conformalize(model, data[1:3, ], method_split()))
})

test_that("an identifier or an empty column under `y ~ .`", {
  data <- transform(rows$data, id = paste0("row", 1:200), notes = NA)
  expect_said(conformal_fit(y ~ ., data, learner_linear(), method_split()))
})

test_that("bad predictions", {
  skip_on_cran()
  around <- function(model) {
    conformalize(model, rows$data, method_split(), outcome = "y")
  }
  expect_said(around(function(data) replace(data$x1, 2, Inf)))
  expect_said(around(function(data) replace(data$x1, 2, NaN)))
  expect_said(around(function(data) c(1, 2, 3)))
})

test_that("a model that cannot be driven, or a classifier", {
  skip_on_cran()
  unknown <- structure(list(), class = "home_made")
  expect_said(conformalize(unknown, rows$data, outcome = "y"))
  expect_said(conformalize(glm(g ~ x1, binomial, rows$train), rows$data))
  expect_said(conformalize(function(data) data$g, rows$data, outcome = "y"))
  expect_said(conformal_fit(g ~ x1, rows$data, method = method_slcp()))
})

test_that("too few rows: overall, in a group or nearby", {
  expect_said(predict(split_fit(model, rows$data[1:8, ]), new))
  data <- transform(rows$data, site = rep(c("large", "small"), c(195, 5)))
  fit <- conformalize(model, data, method_mondrian(~site))
  expect_said(predict(fit, transform(new, site = c("large", "small"))))
  fit <- conformalize(
    model, rows$data, method_rlcp(kernel_gaussian(1)),
    features = features_columns(~x1, scale = FALSE)
  )
  expect_said(predict(fit, transform(new, x1 = replace(x1, 1, 100))))
})

test_that("a misspelt or unused argument", {
  fit <- split_fit(model, rows$data)
  expect_said(predict(fit, new, level = 90))
  expect_said(predict(fit, new, alpha = 0.05))
  expect_said(predict(fit, new, detail = TRUE))
  expect_said(predict(fit, new, interval = "prediction"))
})

test_that("rows that the model saw, or answers that depend on their batch", {
  expect_said(conformalize(model, rows$train, method_split()))
  centred <- function(data) true_mean(data) - mean(data$x2) + 0.5
  expect_said(conformalize(centred, rows$data, method_split(), outcome = "y"))
})

test_that("unknown values, and rows later than a table that drifts", {
  set.seed(1)
  fit <- conformal_fit(y ~ x1 + g, rows$data)
  expect_said(predict(fit, data.frame(x1 = c(NA, 0.5), g = c("a", "bb"))))
  start <- as.Date("2020-01-01")
  data <- transform(rows$data, day = start + 1:200, y = y + 1:200 / 10)
  fit <- conformal_fit(y ~ x1 + day, data, learner_linear(), method_split())
  expect_said(predict(fit, transform(new, day = start + 195:206)))
  expect_printed(fit)
})

test_that("print() of a fit that found clusters", {
  twice <- rbind(rows$data, rows$data)
  expect_printed(suppressMessages(split_fit(model, twice)))
})

test_that("work past a limit", {
  many <- data.frame(x = 1:10001, y = sin(1:10001))
  expect_said(conformal_fit(y ~ x, many, lm_learner(), method_jackknife()))
  expect_said(conformal_fit(y ~ x, many, learner_kernel_ridge(), method_full()))
})

test_that("parts that do not go together", {
  expect_said(method_rlcp(kernel_nearest(10)))
  expect_said(conformalize(model, rows$data, method_cv()))
})
