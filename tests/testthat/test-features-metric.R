test_that("the loss and its gradient equal their definitions", {
  set.seed(1)
  points <- matrix(rnorm(60), 2)
  y <- rnorm(30)
  plain <- function(points) {
    weights <- exp(-as.matrix(dist(t(points)))^2) - diag(30)
    sum((y - weights %*% y / rowSums(weights))^2)
  }
  slopes <- vapply(1:60, function(i) {
    step <- replace(0 * points, i, 1e-5)
    (plain(points + step) - plain(points - step)) / 2e-5
  }, 0)
  found <- cpp_metric_loss(points, y)
  expect_equal(sum(found$squares), plain(points), tolerance = 1e-6)
  expect_equal(c(found$gradient), slopes, tolerance = 1e-5)
})

test_that("it finds the columns that matter, and RLCP gains by it", {
  skip_on_cran()
  set.seed(2)
  wide <- function(n) {
    x <- matrix(runif(12 * n, -1, 1), n)
    noise <- 0.3 * exp(1.5 * (x[, 1] + x[, 2])) * rnorm(n)
    data.frame(x, y = 2 * x[, 1] + x[, 2] + noise)
  }
  model <- lm(y ~ ., wide(300))
  data <- wide(2000)
  new <- wide(2000)
  choices <- list(features_metric(), features_columns())
  fits <- lapply(choices, function(features) {
    conformalize(model, data, method_rlcp(), features = features)
  })
  loadings <- rowSums(fits[[1]]$features$projection$axes^2)
  expect_gt(sum(loadings[1:2]), 0.9 * sum(loadings))
  found <- lapply(fits, function(fit) {
    bounds <- allow_infinite(predict(fit, new))
    finite <- is.finite(bounds$.pred_upper)
    bounds <- bounds[finite, ]
    interval_metrics(bounds$.pred_lower, bounds$.pred_upper, new$y[finite])
  })
  expect_lt(found[[1]]$interval_score, 0.8 * found[[2]]$interval_score)
  expect_equal(found[[1]]$coverage, 0.9, tolerance = 0.04)
})

test_that("it copes with noise, a constant, and a cap on its directions", {
  set.seed(3)
  data <- simulate_rows(100)
  for (y in list(rnorm(100), 1, data$x1 * data$x2)) {
    data$y <- y
    fit <- allow_off_scale(conformalize(predict_zero, data, method_lcp(),
      features = features_metric(~ x1 + x2 + g, 1), outcome = "y"
    ))
    expect_identical(fit$features$names, "M1")
    expect_valid(allow_infinite(predict(fit, data)))
  }
})
