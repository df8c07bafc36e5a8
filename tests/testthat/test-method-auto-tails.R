test_that("a limit is that of split conformal on the learned score", {
  skip_on_cran()
  rows <- case_rows(n = 400)
  for (given in list(list("upper"), list("each"), list("lower", 0.9))) {
    limits <- function(method, ...) {
      fit <- fit_case(list(method = method), rows, reference = 1:200, ...)
      bounds_of(predict(fit, rows$new))
    }
    expect_identical(
      limits(rlang::inject(method_auto(NULL, NULL, !!!given))),
      limits(do.call(method_split, given), score = score_learned())
    )
  }
})

test_that("an upper limit is exceeded as often as it may be", {
  skip_on_cran()
  set.seed(1)
  guess <- function(data) data$x1
  methods <- list(
    method_auto(tails = "upper"), method_auto(folds = 2, tails = "upper"),
    method_auto(tails = "upper", confidence = 0.9)
  )
  coverage <- replicate(30, vapply(methods, function(method) {
    fit <- conformalize(guess, simulate_rows(120), method, outcome = "y")
    new <- simulate_rows(300)
    found <- predict(fit, new)
    stopifnot(found$.pred_lower == -Inf, is.finite(found$.pred_upper))
    mean(pnorm(found$.pred_upper, true_mean(new), 0.1 + new$x1))
  }, 0))
  expect_coverage(coverage[1, ], 0.9, 0.92)
  expect_coverage(coverage[2, ], 0.9, 0.94)
  expect_coverage(coverage[3, ] >= 0.9, 0.9)
})

test_that("a limit holds the prediction, even at a low level", {
  rows <- case_rows()
  for (folds in list(NULL, 2)) {
    method <- method_auto(folds = folds, tails = "upper")
    fit <- fit_case(list(method = method), rows)
    found <- predict(fit, rows$new, level = 0.2)
    expect_true(all(found$.pred_upper >= found$.pred))
    p <- conformal_p(fit, rows$new)
    expect_identical(covers(found, rows$new$y), p > 0.8)
  }
})

test_that("a tolerance limit takes the rows that make it finite", {
  set.seed(2)
  data <- simulate_rows(100)
  method <- method_auto(tails = "upper", confidence = 0.95)
  fits <- list(
    conformal_fit(y ~ ., data, method = method, level = 0.95),
    conformalize(lm(y ~ x1, simulate_rows(50)), data, method, level = 0.95)
  )
  for (fit in fits) {
    expect_true(is.finite(predict(fit, simulate_rows(1))$.pred_upper))
    expect_output(print(fit), "upper bound only.*Confidence: +95%")
  }
  expect_error(
    method_auto(folds = 5, confidence = 0.9),
    class = "conflocal_error_combination"
  )
})

test_that("a transform that would swap the tails is refused", {
  expect_error(
    conformal_fit(-y ~ x1, case_rows()$data,
      method = method_auto(tails = "upper"), back_transform = `-`
    ),
    class = "conflocal_error_combination"
  )
})
