rlcp_p <- function(kernel, data, x, anchor, u) {
  weights <- plain_weights(kernel, feature_matrix(data), anchor)
  own <- plain_weights(kernel, rbind(x), anchor)
  function(t) plain_weighted_p(t, abs(data$y), weights, own, u)
}

test_that("thresholds, p-values and sizes equal the definition", {
  skip_on_cran()
  set.seed(1)
  for_engine_cases(density_kernels(), n = 300, function(kernel, data, new) {
    for (smooth in c(FALSE, TRUE)) {
      fit <- fit_local(data, method_rlcp(kernel, smooth = smooth))
      found <- withr::with_seed(2, detailed(fit, new))
      u <- if (smooth) found$.u else rep(1, nrow(new))
      p <- lapply(seq_len(nrow(new)), function(i) {
        rlcp_p(kernel, data, feature_matrix(new)[i, ], found$.anchor[i, ], u[i])
      })
      expect_equal(
        found$.threshold, vapply(p, plain_threshold, 0, abs(data$y), 0.9)
      )
      expect_equal(
        withr::with_seed(2, conformal_p(fit, new)),
        mapply(function(p, y) p(abs(y)), p, new$y)
      )
      w <- plain_weights(kernel, feature_matrix(data), found$.anchor[1, ])
      expect_equal(found$.n_eff[1], sum(w)^2 / max(sum(w^2), 1e-300))
    }
  })
})

test_that("several draws average their p-values", {
  skip_on_cran()
  set.seed(2)
  for_engine_cases(density_kernels()[c(1, 5)], function(kernel, data, new) {
    x <- feature_matrix(new)
    # One draw for each of five copies of a row uses the same random numbers.
    single <- fit_local(data, method_rlcp(kernel))
    copies <- new[rep(seq_len(nrow(new)), each = 5), ]
    anchors <- withr::with_seed(3, detailed(single, copies))$.anchor
    p <- lapply(seq_len(nrow(new)), function(i) {
      each <- lapply(5 * i - 4:0, function(j) {
        rlcp_p(kernel, data, x[i, ], anchors[j, ], 1)
      })
      function(t) mean(vapply(each, function(p) p(t), 0))
    })
    fit <- fit_local(data, method_rlcp(kernel, draws = 5), level = 0.7)
    expect_equal(
      withr::with_seed(3, detailed(fit, new))$.threshold,
      vapply(p, plain_threshold, 0, abs(data$y), 0.7)
    )
    expect_equal(
      withr::with_seed(3, conformal_p(fit, new)),
      mapply(function(p, y) p(abs(y)), p, new$y)
    )
  })
})

test_that("smoothed RLCP covers at exactly the level, and plain RLCP above", {
  skip_on_cran()
  set.seed(3)
  for (kernel in density_kernels()) {
    coverage <- simulate_coverage(method_rlcp(kernel, smooth = TRUE), 150)
    expect_coverage(coverage, 0.8, 0.8)
  }
  plain <- method_rlcp(kernel_gaussian(1))
  expect_coverage(simulate_coverage(plain, 100), 0.8, 0.9)
  several <- method_rlcp(kernel_gaussian(1), draws = 4)
  expect_coverage(simulate_coverage(several, 50), 0.6, 0.95)
})

test_that("anchors follow their kernel's density", {
  set.seed(4)
  data <- data.frame(a = rnorm(20), b = rnorm(20), c = rnorm(20), y = rnorm(20))
  new <- data.frame(a = rep(5, 4000), b = 5, c = 5)
  steps <- function(kernel) {
    fit <- fit_local(data, method_rlcp(kernel), formula = ~ a + b + c)
    (detailed(fit, new)$.anchor - 5) / rep(kernel$bandwidth, each = nrow(new))
  }
  # In three dimensions, the radius has density r^2 K(r).
  radial <- list(
    list(kernel_gaussian(2), function(r) pchisq(r^2, 3)),
    list(kernel_laplace(2), function(r) pgamma(r, 3)),
    list(kernel_ball(2), function(r) r^3),
    list(kernel_epanechnikov(2), function(r) (5 * r^3 - 3 * r^5) / 2)
  )
  for (case in radial) {
    drawn <- steps(case[[1]])
    radius <- sqrt(rowSums(drawn^2))
    expect_gt(ks.test(radius, case[[2]])$p.value, 1e-4)
    expect_gt(ks.test(drawn[, 2] / radius, "punif", -1, 1)$p.value, 1e-4)
  }
  box <- steps(kernel_box(c(1, 2, 3)))
  expect_gt(ks.test(as.vector(box), "punif", -1, 1)$p.value, 1e-4)
})

test_that("matched factors give coverage within each level", {
  skip_on_cran()
  set.seed(5)
  grouped <- function(n) {
    data <- local_rows(n)
    data$g <- sample(c("calm", "wild"), n, TRUE, c(0.8, 0.2))
    transform(data, y = y * ifelse(g == "wild", 10, 1))
  }
  coverage <- replicate(100, {
    method <- method_rlcp(kernel_gaussian(2), smooth = TRUE)
    fit <- fit_local(grouped(100), method, match = ~g, level = 0.8)
    new <- grouped(100)
    tapply(covers(detailed(fit, new), new$y), new$g, mean)
  })
  expect_coverage(coverage["calm", ], 0.8, 0.8)
  expect_coverage(coverage["wild", ], 0.8, 0.8)
})

test_that("a far row gets an infinite interval and a warning with the remedy", {
  set.seed(6)
  fit <- fit_local(local_rows(500), method_rlcp(kernel_gaussian(0.5)))
  far <- data.frame(a = c(0, 1e4, 1e200), b = 0)
  expect_warning(
    found <- allow_unlike(predict(fit, far)),
    "2 of 3.*bandwidth_effective",
    class = "conflocal_warning_infinite"
  )
  expect_identical(is.finite(found$.pred_upper), c(TRUE, FALSE, FALSE))
})

test_that("kernels that are not densities are refused", {
  for (kernel in list(kernel_nearest(5), kernel_forest())) {
    expect_error(method_rlcp(kernel), class = "conflocal_error_combination")
  }
})
