bell <- function(a, b) {
  squares <- outer(rowSums(a^2), rowSums(b^2), `+`) - 2 * tcrossprod(a, b)
  exp(-squares / (2 * 0.3^2))
}

jitter_rows <- function(x) x + 0.3 * rnorm(length(x))

localize <- function(method, data, ...) {
  features <- features_columns(~ x1 + x2, scale = FALSE, ...)
  withr::with_seed(1, {
    conformalize(true_mean, data, method, features = features, outcome = "y")
  })
}

test_that("a Gaussian weight equals kernel_gaussian(), over several blocks", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(1600)
  new <- simulate_rows(1400)
  methods <- list(
    method_lcp, method_slcp, method_rescaled,
    function(kernel) method_lcp(kernel, calibrate = FALSE),
    function(kernel) method_slcp(kernel, adjust = "level")
  )
  for (method in methods) {
    kernels <- list(kernel_custom(bell), kernel_gaussian(0.3))
    found <- lapply(kernels, function(k) {
      fit <- localize(method(k), data, match = ~g)
      list(
        predict_case(fit, new, details = TRUE), conformal_p(fit, new[1:50, ])
      )
    })
    expect_equal(found[[1]], found[[2]])
  }
})

test_that("RLCP equals its definition at the anchors that were drawn", {
  set.seed(2)
  data <- simulate_rows(200)
  new <- simulate_rows(20)
  fit <- localize(method_rlcp(kernel_custom(bell, jitter_rows)), data)
  found <- predict_case(fit, new, details = TRUE)
  scores <- abs(data$y - true_mean(data))
  weights <- bell(as.matrix(data[order(scores), 1:2]), found$.anchor)
  own <- diag(bell(as.matrix(new[1:2]), found$.anchor))
  expect_equal(found$.threshold, vapply(1:20, function(j) {
    reached <- cumsum(weights[, j]) >= 0.9 * (sum(weights[, j]) + own[j])
    c(sort(scores)[reached], Inf)[1]
  }, 0))
  expect_equal(predict_case(fit, new[1:3, ], details = TRUE), found[1:3, ])
})

test_that("RLCP covers exactly with a kernel that the package lacks", {
  skip_on_cran()
  set.seed(3)
  cauchy <- kernel_custom(
    function(a, b) {
      1 / (1 + outer(a[, 1], b[, 1], `-`)^2 / 0.01)
    },
    function(x) x + cbind(rcauchy(nrow(x), scale = 0.1), 0)
  )
  for (draws in 1:2) {
    coverage <- replicate(20, {
      fit <- localize(method_rlcp(cauchy, draws, TRUE), simulate_rows(80))
      new <- simulate_rows(150)
      mean(covers(allow_infinite(predict(fit, new)), new$y))
    })
    expect_coverage(coverage, 0.9, if (draws == 1) 0.9 else 0.96)
  }
})

test_that("a kernel that breaks an assumption is refused", {
  data <- case_rows()$data
  refused <- function(weight, message) {
    expect_error(
      localize(method_lcp(kernel_custom(weight)), data), message,
      class = "conflocal_error_kernel"
    )
  }
  refused(function(a, b) bell(a, b) - 0.5, "negative")
  refused(function(a, b) bell(a + 0.1, b), "symmetric")
  refused(function(a, b) bell(a, b) / mean(bell(a, b)), "other rows")
  refused(function(a, b) 0 * bell(a, b), "itself")
  refused(function(a, b) 1, "matrix of")
  expect_error(method_rlcp(kernel_custom(bell)), "draw")
  expect_error(
    localize(method_rlcp(kernel_custom(bell, identity)), data), "random"
  )
})
