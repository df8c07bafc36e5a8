# With so narrow a kernel, a row's anchor is its features.
features_of <- function(features, data, new = data, ...) {
  fit <- conformalize(
    true_mean, data, method_rlcp(kernel_gaussian(1e-12)),
    features = features, outcome = "y", ...
  )
  allow_unlike(detailed(fit, new))$.anchor
}

test_that("columns are standardized by the reference rows alone", {
  set.seed(1)
  data <- simulate_rows(60)
  x <- cbind(x1 = data$x1, `log(x2)` = log(data$x2))
  expected <- scale(x, colMeans(x[1:20, ]), apply(x[1:20, ], 2, sd))
  found <- features_of(~ x1 + log(x2), data, reference = 1:20)
  expect_equal(found, expected[, ])
})

test_that("rows are set aside only when something is learned", {
  set.seed(2)
  data <- simulate_rows(1000)
  reference_rows <- function(features) {
    method <- method_rlcp(kernel_gaussian(1))
    fit <- conformalize(true_mean, data, method, NULL, features, outcome = "y")
    fit$rows[["reference"]]
  }
  expect_equal(reference_rows(features_columns(~ log(x1) + x2, FALSE)), 0)
  expect_equal(reference_rows(features_columns(~g, FALSE)), 100)
  expect_equal(reference_rows(features_columns(~ poly(x1, 2), FALSE)), 100)
  expect_equal(reference_rows(~x1), 100)
  expect_equal(reference_rows(features_learned()), 501)
})

test_that("all levels of a factor are equally far apart, unseen ones too", {
  set.seed(3)
  new <- data.frame(x1 = 0, x2 = 0, g = c("a", "b", "c", "new"))
  x <- features_of(~g, simulate_rows(200), new)
  expect_equal(as.vector(dist(x)), rep(sqrt(2), 6))
})

test_that("a matrix column is its columns", {
  set.seed(4)
  data <- simulate_rows(50)
  data$embedding <- cbind(data$x1, data$x2)
  expect_equal(
    unname(features_of(~embedding, data, reference = 1:20)),
    unname(features_of(~ x1 + x2, data, reference = 1:20))
  )
})

test_that("principal components are those of the reference rows", {
  set.seed(5)
  data <- transform(simulate_rows(80), x3 = x1 + rnorm(80, sd = 0.1))
  pca <- prcomp(data[1:30, c("x1", "x2", "x3")], scale. = TRUE)
  found <- features_of(features_pca(~ x1 + x2 + x3, 2), data, reference = 1:30)
  expect_equal(abs(found), abs(predict(pca, data)[, 1:2]), ignore_attr = TRUE)
  flat <- features_of(features_pca(~ x1 + I(2 * x1), 2), data, reference = 1:30)
  expect_identical(colnames(flat), "PC1")
})

test_that("learned features rank the prediction and the error's size", {
  set.seed(6)
  data <- simulate_rows(2000)
  x <- features_of(features_learned(~ x1 + x2), data)
  expect_gt(cor(x[, ".pred"], true_mean(data), method = "spearman"), 0.999)
  expect_gt(cor(x[, ".error"], data$x1), 0.9)
  expect_equal(apply(x, 2, sd), c(.pred = 1, .error = 1), tolerance = 0.1)
})

test_that("learned features never pick up other columns", {
  set.seed(7)
  data <- simulate_rows(300)
  leaky <- transform(data, leak = abs(y - true_mean(data)))
  learned <- function(data) withr::with_seed(1, features_of(NULL, data))
  expect_identical(learned(leaky), learned(data))
})

test_that("features that would void the guarantee are refused", {
  data <- withr::with_seed(8, simulate_rows(100))
  for (features in list(~ x1 + y, ~ rank(x1), ~ cumsum(x1))) {
    expect_error(features_of(features, data), class = "conflocal_error")
  }
  expect_error(
    conformalize(true_mean, data, method_split(), NULL, ~x1, outcome = "y"),
    class = "conflocal_error_combination"
  )
})

test_that("levels come from the reference rows, and rare ones are pooled", {
  reference <- data.frame(g = c("a", "a", "b", "b", "once"), y = 0)
  features <- function(calibration) {
    fit <- conformalize(
      predict_zero, data.frame(g = calibration, y = 1:20),
      method_lcp(kernel_gaussian(1)), NULL, features_columns(~g, FALSE),
      outcome = "y", reference = reference
    )
    new <- data.frame(g = c("a", "b", "once", "c", "never", NA))
    ready_rows(fit, new_rows(fit, new, "data", FALSE), no_omissions())$x
  }
  x <- features(c("a", "c"))
  expect_identical(features(c("b", "d")), x)
  expect_identical(nrow(unique(x[3:6, ])), 1L)
  expect_equal(c(dist(x[1:3, ])), rep(sqrt(2), 3))
})

test_that("a missing feature counts as the reference rows' mean", {
  rows <- case_rows()
  fit <- conformalize(
    lm(y ~ x1, rows$train), rows$data, method_lcp(kernel_gaussian(1)),
    features = ~x2, reference = 1:50
  )
  features <- function(value) ready_for(fit, transform(rows$new, x2 = value))$x
  expect_equal(features(NA), features(mean(rows$data$x2[1:50])))
})

test_that("a factor's many rare levels do not become columns", {
  set.seed(1)
  level <- c(rep(1:2, 300), rep(3:702, 2))
  data <- data.frame(x = rnorm(2000), g = factor(level), y = rnorm(2000))
  data <- rbind(data, transform(data, x = rnorm(2000), y = rnorm(2000)))
  expect_warning(
    fit <- zero_fit(data, method_lcp(), features = ~ x + g, reference = 1:2000),
    class = "conflocal_warning_levels"
  )
  expect_identical(fit$features$names, c("x", "g1", "g2"))
  expect_output(print(fit), "rare levels of g")
  expect_valid(allow_infinite(predict(fit, data[1:20, ])))
})

test_that("the error's size is learned once, for score and features alike", {
  rows <- case_rows()
  for (score in list(score_normalized(), score_learned())) {
    for (kernel in list(kernel_gaussian(), kernel_forest())) {
      case <- list(method = method_lcp(kernel), score = score)
      fit <- open_fit(fit_case(case, rows))
      expect_null(fit$features[["difficulty"]])
      new <- ready_for(fit, rows$new)
      expect_false(is.unsorted(new$x[order(new$scale), ".error"]))
    }
  }
  case$features <- features_learned(~x2)
  expect_type(fit_case(case, rows)$features[["difficulty"]], "list")
})
