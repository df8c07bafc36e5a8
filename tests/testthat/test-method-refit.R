refitting_fits <- function(data) {
  forest <- learner_forest(num.trees = 30)
  fit <- function(...) conformal_fit(y ~ ., data, ..., level = 0.8)
  list(
    fit(learner_linear(), method_jackknife()),
    fit(learner_linear(), method_jackknife("plain")),
    fit(forest, method_cv(3), score_normalized()),
    fit(forest, method_cv(3, "cross"), score_quantile()),
    fit(forest, method_oob(), score_normalized()),
    fit(forest, method_oob("plain"), score_quantile()),
    fit(learner_linear(1), method_full())
  )
}

test_that("every refitting method keeps the contracts of a fit", {
  skip_on_cran()
  set.seed(1)
  new <- simulate_rows(11)
  holed <- transform(new, x1 = replace(x1, 2, NA))
  for (fit in refitting_fits(simulate_rows(42))) {
    found <- predict(fit, new, details = TRUE)
    expect_identical(predict(fit, new[10, ], details = TRUE), found[10, ])
    expect_identical(predict(fit, new[0, ], details = TRUE), found[0, ])
    expect_warning(partial <- predict(fit, holed, details = TRUE), "1 of 11")
    expect_identical(partial[-2, ], found[-2, ])
    expect_true(all(covers(found, new$y)[conformal_p(fit, new) > 0.2]))
    restored <- unserialize(serialize(fit, NULL))
    expect_identical(predict(restored, new, details = TRUE), found)
    expect_output(print(fit), "Refits:.*Guarantee:")
  }
})

test_that("a plan changes neither the fits nor their intervals", {
  skip_on_cran()
  skip_if_not_installed("future.apply")
  intervals <- function(shards) {
    set.seed(2)
    data <- simulate_rows(30)
    fits <- c(refitting_fits(data), list(conformal_fit(
      y ~ x1, data, lm_learner(), method_full(4)
    )))
    list(lapply(fits, predict, data[1:2, ], shards = shards), runif(1))
  }
  expected <- intervals(1)
  with_workers(expect_identical(intervals(2), expected))
})

test_that("a failed refit names the fold and the cause", {
  data <- data.frame(x = 1:12, y = sin(1:12))
  fragile <- learner_custom(
    function(formula, data) if (!7 %in% data$x) stop("needs {7}") else 0,
    function(model, new_data) double(nrow(new_data))
  )
  expect_error(
    conformal_fit(
      y ~ x, data, fragile, method_cv(rep(c("u", "v", "w"), each = 4))
    ),
    "without fold v failed.*needs \\{7\\}",
    class = "conflocal_error_refit"
  )
  expect_error(
    conformal_fit(y ~ x, data, fragile, method_jackknife()), "without row 7"
  )
})

test_that("too many refits are refused before any is made", {
  data <- data.frame(x = 1:10001, y = 0)
  untouched <- learner_custom(function(...) stop("trained"), identity)
  expect_error(
    conformal_fit(y ~ x, data, untouched, method_jackknife()),
    "10,001 refits; the limit is 10,000.*method_cv",
    class = "conflocal_error_limit"
  )
  bulky <- learner_custom(function(...) double(1e5), identity)
  expect_error(
    conformal_fit(y ~ x, data, bulky, method_cv(5000)), "limit is 2 GB",
    class = "conflocal_error_limit"
  )
})

test_that("held-out rows and fitted models are refused", {
  data <- data.frame(x = 1:30, y = sin(1:30))
  methods <- list(method_cv(), method_jackknife(), method_oob(), method_full())
  for (method in methods) {
    expect_error(
      conformal_fit(y ~ x, data, method = method, calibration = 0.5),
      "takes no `calibration`"
    )
    expect_error(conformalize(lm(y ~ x, data), data, method), "conformal_fit")
  }
})
