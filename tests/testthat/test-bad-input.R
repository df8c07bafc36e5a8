# What every method does with untidy and degenerate data.
rows <- case_rows()
new <- rows$new
each_part <- function(change) lapply(rows, change)

test_that("the cases take in every method", {
  skip_on_cran()
  parts <- unlist(lapply(method_cases(), lapply, class))
  exports <- grep("^method_", getNamespaceExports("conflocal"), value = TRUE)
  expect_identical(setdiff(paste0("conflocal_", exports), parts), character())
})

test_cases("the form of new data does not matter", function(case, fit) {
  expected <- predict_case(fit, new)
  expect_valid(expected)
  forms <- list(
    rev(new), cbind(extra = "text", new), new[names(new) != "y"],
    transform(new, g = as.character(g)),
    transform(new, g = factor(g, c("z", "c", "b", "a"))),
    transform(new, g = as.ordered(g)), tibble::as_tibble(new)
  )
  for (form in forms) expect_identical(predict_case(fit, form), expected)
  expect_identical(
    predict_case(fit, transform(new, x2 = 1L)),
    predict_case(fit, transform(new, x2 = 1))
  )
  skip_if_not_installed("data.table")
  skip_if_not_installed("dplyr")
  for (form in list(data.table::as.data.table(new), dplyr::group_by(new, g))) {
    expect_identical(predict_case(fit, form), expected)
  }
})

test_methods("the form of the fit's data does not matter", function(case, fit) {
  untidy <- rows
  untidy$data <- tibble::as_tibble(cbind(extra = NA, rev(rows$data)))
  untidy$data$g <- factor(rows$data$g, c("c", "a", "b"))
  expected <- predict_case(fit, new)
  expect_equal(predict_case(fit_case(case, untidy), new), expected)
})

test_methods("odd names stay text, in any encoding", function(case, fit) {
  skip_if_not(l10n_info()[["UTF-8"]])
  name <- "gr\u00f6\u00dfe {stop()} (m)"
  odd <- each_part(function(data) {
    levels(data$g) <- c("a", "b {stop()}", "c\u00e9")
    setNames(data, sub("x2", name, names(data)))
  })
  formula <- rlang::inject(y ~ x1 + !!as.name(name) + g)
  odd_fit <- fit_case(case, odd, formula)
  expect_output(print(odd_fit), "Guarantee")
  names(odd$new) <- iconv(names(odd$new), "UTF-8", "latin1")
  levels(odd$new$g) <- iconv(levels(odd$new$g), "UTF-8", "latin1")
  expect_equal(predict_case(odd_fit, odd$new), predict_case(fit, new))
})

test_methods("dates and matrices serve as numbers", function(case, fit) {
  days <- each_part(function(data) transform(data, x2 = round(1e3 * x2))[-3])
  dates <- lapply(days, transform, x2 = .Date(x2))
  days[-1] <- lapply(days[-1], as.matrix)
  expected <- predict_case(fit_case(case, days, y ~ x1 + x2), days$new)
  fit <- fit_case(case, dates, y ~ x1 + x2)
  # The learned score also reads a date's place in its week and year.
  found <- predict_case(fit, dates$new)
  same <- if (is_method(case, c("auto", "density"))) ".pred" else 1:3
  expect_equal(found[same], expected[same])
  written <- transform(dates$new, x2 = format(x2))
  expect_equal(predict_case(fit, written), found)
}, function(case) !is_method(case, c("mondrian", "online")))

test_methods("a missing or textual column is named", function(case, fit) {
  refused <- function(code, message) {
    expect_error(code, message, class = "conflocal_error_column")
  }
  spoil <- function(data) transform(data, x2 = replace(x2, 3, "n/a"))
  refused(predict(fit, new[-2]), "x2")
  refused(predict(fit, spoil(new)), "x2.*n/a")
  refused(conformal_p(fit, new[names(new) != "y"]), "`y`")
  refused(fit_case(case, list(train = rows$train, data = rows$data[-2])), "x2")
  wordy <- list(train = rows$train, data = transform(rows$data, y = "high"))
  refused(fit_case(case, wordy), "y.*high")
})

test_cases("an unusable new row gets NA, and one warning", function(case, fit) {
  expected <- predict_case(fit, new, details = TRUE)
  spoilt <- transform(
    new,
    x1 = replace(x1, c(2, 7), c(NA, Inf)), g = replace(as.character(g), 5, "z")
  )
  result <- with_warnings(withr::with_seed(2, suppressWarnings(
    predict(fit, spoilt, details = TRUE),
    classes = c("conflocal_warning_infinite", "conflocal_warning_unlike")
  )))
  # lm() refuses a new level, and our own learners answer it.
  if (takes_model(case)) {
    expect_identical(result$classes, "missing")
    expect_match(result$messages, "3 of 12 rows.*`x1`.*\"z\"")
    expect_true(all(is.na(result$value[5, 1:3])))
  } else {
    expect_identical(result$classes, c("missing", "unknown"))
    expect_match(result$messages[1], "2 of 12 rows.*`x1`")
    expect_match(result$messages[2], "`g`.*\"z\"")
    expect_valid(result$value[5, 1:3])
  }
  expect_true(all(is.na(result$value[c(2, 7), 1:3])))
  expect_equal(result$value[-c(2, 5, 7), ], expected[-c(2, 5, 7), ])

  result <- with_warnings(predict_case(fit, transform(new, x1 = NA)))
  expect_identical(result$classes, "missing")
  expect_true(all(is.na(result$value)) && nrow(result$value) == 12)
}, function(case) !inherits(case$learner, "conflocal_stacking"))

test_methods("incomplete rows are dropped, and counted", function(case, fit) {
  spoilt <- rows
  spoilt$data <- rbind(rows$data, new[1:3, ])
  spoilt$data[201, "y"] <- spoilt$data[202, "x1"] <- spoilt$data[203, "g"] <- NA
  result <- with_warnings(fit_case(case, spoilt))
  expect_identical(result$classes, "dropped")
  expect_match(result$messages, "Dropped 3 rows")
  expect_equal(predict_case(result$value, new), predict_case(fit, new))
})

test_methods("a model's bad predictions are reported", function(case, fit) {
  models <- list(
    "Inf for row" = function(data) replace(data$x1, 2, Inf),
    "NaN for row" = function(data) replace(data$x1, 2, NaN),
    "predictions for" = function(data) c(data$x1, 1, 1)
  )
  if (!is.null(case$features)) case$features <- ~ x1 + x2
  for (message in names(models)) {
    expect_error(
      fit_case(case, rows, model = models[[message]], outcome = "y"), message,
      class = "conflocal_error_prediction"
    )
  }
}, takes_model)

test_cases("too few rows give infinite bounds", function(case, fit) {
  result <- with_warnings(predict(fit, new, level = 1 - 1e-9))
  expect_identical(result$classes, "infinite")
  expect_match(result$messages, "12 of 12 intervals")
  expect_identical(result$value$.pred_lower, rep(-Inf, 12))
  expect_identical(result$value$.pred_upper, rep(Inf, 12))
}, function(case) !tracks_level(case))

test_cases("zero or one row in, zero or one row out", function(case, fit) {
  expected <- predict_case(fit, new, details = TRUE)
  expect_identical(predict(fit, new[0, ], details = TRUE), expected[0, ])
  expect_identical(nrow(conformal_bands(fit, new[0, ])), 0L)
  expect_identical(conformal_p(fit, new[0, ]), double())
  one <- predict_case(fit, new[1, ], details = TRUE)
  expect_identical(one[0, ], expected[0, ])
  expect_equal(one$.pred, expected$.pred[1])
})

test_methods("a misspelt argument is put right", function(case, fit) {
  refused <- function(code, message) {
    expect_error(code, message, class = "conflocal_error_argument")
  }
  refused(predict(fit, new, level = 90), "level = 0.9")
  refused(predict(fit, new, alpha = 0.1), "level = 0.9")
  refused(predict(fit, new, detail = TRUE), "details")
  refused(fit_case(case, rows, level = 90), "level = 0.9")
  refused(fit_case(case, rows, alpha = 0.1), "level = 0.9")
})

test_cases("degenerate data gives valid intervals", function(case, fit) {
  expect_valid(predict_case(fit, transform(new, x1 = 1e6, x2 = -1e6)))
  if (inherits(case$features, "conflocal_features_columns")) {
    case$features <- ~ x1 + x2 + g
  }
  changes <- list(
    constant = function(data) transform(data, x2 = 1),
    duplicated = function(data) data[rep_len(1:8, nrow(data)), ],
    tied = function(data) transform(data, y = round(y), x1 = 0 + (x1 > 0.5)),
    zero = function(data) transform(data, y = 0),
    extreme = function(data) transform(data, x1 = 1e9 + x1, x2 = 1e-9 * x2)
  )
  for (name in names(changes)) {
    changed <- each_part(changes[[name]])
    # lm() would warn of its own rank.
    model <- if (name %in% c("constant", "extreme")) lm(y ~ g, rows$train)
    result <- with_warnings(
      predict_case(fit_case(case, changed, model = model), changed$new)
    )
    copies <- if (name == "duplicated") "copies"
    expect_length(setdiff(result$classes, copies), 0L)
    expect_valid(result$value)
  }
})

test_methods("bad scales and crossed quantiles are safe", function(case, fit) {
  crossed <- function(data) {
    data.frame(.pred = 0, .lower = 5 * data$x1 - 2, .upper = 1 - data$x2)
  }
  if (!is.null(case$features)) case$features <- ~ x1 + x2
  scale <- function(data) round(data$x1, 1) - 0.2
  for (score in list(score_normalized(scale), score_quantile())) {
    case$score <- score
    result <- tryCatch(
      predict_case(fit_case(case, rows, model = crossed, outcome = "y"), new),
      conflocal_error_combination = function(error) NULL
    )
    # Only these cannot take every score.
    if (is.null(result)) {
      expect_true(is_method(case, c("rescaled", "auto", "density")))
    } else {
      expect_valid(result)
    }
  }
}, takes_model)

test_methods("the model's own training rows are left out", function(case, fit) {
  whole <- replace(rows, "data", list(rbind(rows$train, rows$data)))
  found <- expect_left_out(fit_case(case, whole), 60)
  expect_equal(predict_case(found, new), predict_case(fit, new))
  expect_overlap(fit_case(case, replace(rows, "data", rows["train"])))
}, function(case) takes_model(case) && !is_method(case, "online"))

test_that("columns with special names or types are not misread", {
  data <- case_rows()$data
  linear <- function(formula, data) {
    fit <- conformal_fit(formula, data, learner_linear(), method_split(),
      calibration = 1:50
    )
    predict(fit, data[1:3, ])
  }
  expected <- linear(y ~ x1, data)
  weighted <- cbind(data, `(weights)` = data$w^9)
  expect_identical(linear(y ~ x1, weighted), expected)
  expect_error(
    linear(y ~ ., cbind(data, . = data$w)),
    class = "conflocal_error_column"
  )
  listed <- data[c("x1", "y")]
  listed$geometry <- lapply(data$x2, rep, 2)
  expect_warning(found <- linear(y ~ ., listed), "`geometry` is a list")
  expect_identical(found, expected)
  fit <- conformal_fit(y ~ x1, listed, learner_linear(), method_split())
  class(listed) <- c("sf", "data.frame")
  expect_s3_class(augment(fit, listed), "sf")
})

test_that("what can't be done is refused with the true reason", {
  skip_on_cran()
  set.seed(1)
  many <- data.frame(g = factor(rep(1:20000, 2)), y = rnorm(40000))
  expect_error(
    conformal_fit(y ~ g, many, learner_linear(), method_split()), "columns",
    class = "conflocal_error_limit"
  )
  expect_error(conformal_fit(mpg ~ wt, mtcars, lm), "learner_custom")
  expect_error(conformal_fit(mpg ~ wt, mtcars, learner_linear), "parentheses")
  full <- conformal_fit(mpg ~ wt, mtcars, learner_linear(), method_full())
  expect_error(fitted(full), "Full conformal has made none")
  sites <- data.frame(site = rep(1:12, 5), y = rnorm(60))
  fit <- zero_fit(sites, method_split(), cluster = ~site)
  expect_warning(conformal_quantiles(fit, sites, 0.95), "19 calibration clus")
})
