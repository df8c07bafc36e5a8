# Every method must work with every diagnostic.

methods <- list(
  method_rlcp(), method_rlcp(draws = 3, smooth = TRUE), method_lcp(),
  method_slcp(), method_rescaled(), method_split("upper"), method_mondrian(~g),
  method_weighted(function(data) 1 + data$x2), method_conditional(~x1),
  method_cv(5), method_jackknife(), method_oob(), method_full(), method_auto()
)

for (method in methods) {
  test_that(paste("the diagnostics work with", method$label), {
    skip_on_cran()
    set.seed(1)
    needs_trees <- inherits(method, "conflocal_method_oob")
    learner <- learner_linear()
    if (needs_trees) learner <- learner_forest(num.trees = 30)
    data <- simulate_rows(400)
    fit <- conformal_fit(y ~ ., data, learner, method, level = 0.8)
    test <- simulate_rows(60)

    set.seed(2)
    covered <- allow_infinite(augment(fit, test))$.covered
    set.seed(2)
    result <- allow_infinite(summary(fit, test))
    expect_equal(result$metrics$coverage, mean(covered))
    expect_gte(result$mi, 0)
    expect_output(print(summary(fit)), "Guarantee.*Local bound")
    expect_identical(glance(fit)$method, fit$method$label)
    expect_true("guarantee" %in% tidy(fit)$term)

    skip_if_not_installed("ggplot2")
    set.seed(2)
    expect_equal(mean(ggplot2::autoplot(fit, test)$data$covered), mean(covered))
  })
}

test_that("width variability is Hore and Barber's deviation", {
  set.seed(3)
  fit <- conformalize(
    true_mean, simulate_rows(1000), method_rlcp(kernel_gaussian(0.15)),
    features = features_columns(~x1, scale = FALSE), outcome = "y"
  )
  test <- simulate_rows(200)
  widths <- replicate(100, {
    with(allow_infinite(predict(fit, test)), .pred_upper - .pred_lower)
  })
  deviation <- apply(widths, 1, function(width) {
    median(abs(width - median(width))) / median(width)
  })
  result <- allow_infinite(conformal_evaluate(fit, test))
  expect_gt(mean(deviation), 0.03)
  expect_equal(result$width_variability / mean(deviation), 1, tolerance = 0.1)
})

test_that("held-out, localized and refitting methods can be compared", {
  set.seed(4)
  result <- conformal_compare(
    y ~ ., simulate_rows(600),
    list(method_split(), method_slcp(), method_jackknife()),
    learner = learner_linear(), features = ~x1, repeats = 3
  )
  expect_identical(result$method[1], "SLCP")
  expect_identical(result$n, rep(360L, 3))
})
