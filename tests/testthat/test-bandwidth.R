fitted_width <- function(fit) kernel_width(fit$method$kernel)

test_that("the effective size is met, with few reference rows for many", {
  skip_on_cran()
  set.seed(1)
  uniform <- function(n) data.frame(a = runif(n), b = runif(n), y = rnorm(n))
  data <- uniform(20000)
  for (make in list(kernel_gaussian, kernel_laplace, kernel_ball, kernel_box)) {
    kernel <- make(bandwidth_effective(50))
    for (method in list(method_rlcp(kernel), method_lcp(kernel, FALSE))) {
      fit <- fit_local(data, method)
      size <- mean(detailed(fit, uniform(300))$.n_eff)
      expect_equal(size, 50, tolerance = 0.15)
    }
  }
})

test_that("the effective size equals its definition on distinct pairs", {
  set.seed(2)
  data <- local_rows(300)
  method <- method_lcp(kernel_gaussian(bandwidth_effective(40)))
  fit <- fit_local(data, method, reference = 1:100)
  distances <- as.matrix(dist(feature_matrix(data)[1:100, ]))
  k <- exp(-distances^2 / (2 * fitted_width(fit)^2)) - diag(100)
  products <- mean(rowSums(k)^2 - rowSums(k^2)) / (99 * 98)
  expect_equal(200 * products / (sum(k^2) / (100 * 99)), 40, tolerance = 0.02)
})

test_that("sizes that no bandwidth can give still yield a bandwidth", {
  set.seed(3)
  data <- transform(local_rows(300), a = sign(a), b = 0, g = seq_along(a) %% 5)
  for (size in c(2, 1e6)) {
    method <- method_lcp(kernel_gaussian(bandwidth_effective(size)))
    found <- detailed(fit_local(data, method, reference = 1:100), data[1, ])
    same <- sum(data$a[-(1:100)] == data$a[1])
    expect_equal(found$.n_eff, if (size == 2) same else 200, tolerance = 1e-3)
  }
  method <- method_lcp(kernel_gaussian(bandwidth_effective(150)))
  fit <- fit_local(data, method, reference = 1:100, match = ~g)
  expect_equal(detailed(fit, data[1, ])$.n_eff, 40, tolerance = 1e-3)
})

test_that("the median bandwidth is that quantile of the reference distances", {
  set.seed(4)
  data <- local_rows(200)
  method <- method_lcp(kernel_ball(bandwidth_median(0.3)))
  expect_equal(
    fitted_width(fit_local(data, method, reference = 1:80)),
    quantile(dist(feature_matrix(data)[1:80, ]), 0.3, names = FALSE)
  )
  many <- fit_local(data, method, reference = local_rows(5000))
  expect_equal(fitted_width(many), sqrt(2 * qchisq(0.3, 2)), tolerance = 0.04)
})

test_that("calibration rows have no say in the bandwidth", {
  set.seed(5)
  reference <- local_rows(100)
  width <- function(data) {
    method <- method_rlcp(kernel_gaussian(bandwidth_effective(60)))
    withr::local_seed(1)
    fitted_width(fit_local(data, method, reference = reference))
  }
  data <- local_rows(200)
  expect_identical(width(data), width(data * 100))
})

test_that("a fit says when no bandwidth reaches the size", {
  set.seed(6)
  data <- vctrs::data_frame(x = matrix(rnorm(600 * 24), 600), y = rnorm(600))
  printed <- function(method) {
    fit <- fit_local(data, method, formula = ~x)
    gsub(" +", " ", paste(capture.output(print(fit)), collapse = " "))
  }
  kernel <- kernel_gaussian(bandwidth_effective(200))
  expect_match(printed(method_rlcp(kernel)), "size 200 is out of reach")
  expect_match(printed(method_lcp(kernel)), "size 200)", fixed = TRUE)
})
