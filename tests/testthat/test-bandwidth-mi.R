# Rescaled scores from their definition. Weights are kept as logarithms, so that
# they cannot all underflow.
plain_ratios <- function(shape, h, x, scores, prior, group) {
  vapply(seq_along(scores), function(i) {
    others <- x[-i, , drop = FALSE]
    d <- sqrt(colSums((t(others) - x[i, ])^2))
    logs <- switch(shape,
      gaussian = -d^2 / (2 * h^2),
      laplace = -d / h,
      log(plain_weights(list(shape = shape, bandwidth = h), others, x[i, ]))
    )
    logs <- c(replace(logs, group[-i] != group[i], -Inf), log(prior))
    values <- c(scores[-i], mean(scores[-i]))
    scale <- mean(scores[-i])
    if (max(logs) > -Inf) scale <- weighted.mean(values, exp(logs - max(logs)))
    if (scores[i] == 0) 0 else scores[i] / scale
  }, 0)
}

plain_curve <- function(data, reference, shape, grid, prior, components = 2,
                        information = plain_information) {
  x <- feature_matrix(data)
  axes <- prcomp(feature_matrix(reference))$rotation[, seq_len(components)]
  group <- data[["g"]] %||% rep(1, nrow(data))
  vapply(grid, function(h) {
    ratios <- plain_ratios(shape, h, x, abs(data$y), prior, group)
    if (any(ratios == Inf)) {
      return(Inf)
    }
    sum(apply(x %*% axes, 2, information, ratios / max(ratios)))
  }, 0)
}

plain_best <- function(curve, grid) max(grid[curve <= min(curve) + 1e-12])

allow_grid_end <- function(code) {
  suppressWarnings(code, classes = "conflocal_warning_grid")
}

fit_tuned <- function(data, reference, rule, shape = "gaussian", prior = 0.1) {
  kernel <- match.fun(paste0("kernel_", shape))(rule)
  allow_grid_end(fit_local(
    data, method_rescaled(kernel, prior),
    reference = reference, match = if (!is.null(data[["g"]])) ~g
  ))
}

tuned_rule <- function(fit) fit$method$kernel$bandwidth

expect_brute_force <- function(data, shape, grid, prior, ...) {
  reference <- data[sample(nrow(data)), ]
  reference$a <- reference$a + reference$b / 3
  curves <- vapply(seq_len(nrow(data)), function(m) {
    plain_curve(data[-m, ], reference, shape, grid, prior, ...)
  }, grid)
  fit <- fit_tuned(data, reference, bandwidth_mi("each", grid), shape, prior)
  rule <- tuned_rule(fit)
  means <- rowMeans(curves)
  testthat::expect_equal(rule$curve$mi, replace(means, means == Inf, NA))
  testthat::expect_equal(rule$each, apply(curves, 2, plain_best, grid))
}

shapes <- c("gaussian", "laplace", "ball", "box", "epanechnikov")

test_that("\"each\" equals brute force for every kernel", {
  skip_on_cran()
  set.seed(1)
  for (shape in shapes) {
    for (prior in c(0, 0.5)) {
      expect_brute_force(local_rows(24), shape, c(0.3, 1, 3), prior)
    }
  }
  expect_brute_force(local_rows(5), "gaussian", c(0.3, 1, 3), 0.1)
})

test_that("\"each\" survives underflow, cancellation and lone rows", {
  skip_on_cran()
  set.seed(2)
  expect_brute_force(local_rows(24), "gaussian", c(0.001, 0.05), 0)
  expect_brute_force(local_rows(24), "laplace", c(1e-4, 0.01), 1e-9)
  data <- local_rows(24)
  data$y[7] <- 1e9
  expect_brute_force(
    data, "gaussian", c(0.3, 1), 0.1,
    information = mutual_information
  )
  data <- local_rows(24)
  data$g <- c("lone", "pair", "pair", sample(c("u", "v"), 21, TRUE))
  expect_brute_force(data, "gaussian", c(0.01, 1), 0)
  expect_brute_force(data, "ball", c(0.5, 2), 0.1)
})

test_that("\"each\" equals brute force with ties and zero scores", {
  skip_on_cran()
  set.seed(3)
  tied <- function(x, y) mutual_information(round(x, 11), signif(y, 13))
  data <- local_rows(30)
  data$y[data$a < 0] <- 0
  expect_brute_force(data, "ball", c(0.4, 1, 9), 0, information = tied)
  data <- local_rows(8, tied = TRUE)[sample(8, 36, TRUE), ]
  expect_brute_force(data, "box", c(0.5, 1, 9), 0.1, information = tied)
})

test_that("shared work gives what starting afresh does, on more rows", {
  skip_on_cran()
  set.seed(4)
  data <- local_rows(400)
  reference <- local_rows(50)
  grid <- c(0.02, 0.1, 0.5, 3)
  rule <- bandwidth_mi("each", grid)
  each <- tuned_rule(fit_tuned(data, reference, rule))
  rows <- vctrs::data_frame(x = feature_matrix(data), score = abs(data$y))
  information <- left_out_information(each, kernel_gaussian(), rows, 0.1)
  for (m in c(sample(400, 3), which.max(abs(data$y)), which.max(data$a))) {
    expect_equal(information[, m], plain_curve(
      data[-m, ], reference, "gaussian", grid, 0.1,
      information = mutual_information
    ))
  }
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  expect_identical(tuned_rule(fit_tuned(data, reference, rule)), each)
})

test_that("a row has no say in its own bandwidth", {
  set.seed(5)
  data <- local_rows(40)
  reference <- local_rows(40)
  each <- function(data) {
    set.seed(6)
    tuned_rule(fit_tuned(data, reference, bandwidth_mi("each")))$each
  }
  before <- each(data)
  for (m in 1:5) {
    changed <- data
    changed[m, ] <- c(1e6, -3, 1e18)
    expect_identical(each(changed)[m], before[m])
  }
  expect_identical(rev(each(data[40:1, ])), before)
})

test_that("each term of the threshold uses its own row's bandwidth", {
  set.seed(7)
  data <- local_rows(40)
  fit <- fit_tuned(data, local_rows(30), bandwidth_mi("each", 1.3^(-6:2)))
  each <- tuned_rule(fit)$each
  expect_gt(length(unique(each)), 1)
  new <- local_rows(3)
  expected <- apply(feature_matrix(new), 1, function(at) {
    terms <- vapply(seq_along(each), function(m) {
      weigh <- weigh_with(kernel_gaussian(each[m]))
      plain_rescaled_terms(weigh, feature_matrix(data), abs(data$y), at, 0.1)[m]
    }, 0)
    plain_quantile(terms, 0.9)
  })
  expect_equal(predict(fit, new)$.pred_upper, expected)
  expect_output(print(fit), "without\\s+each")
})

test_that("\"reference\" equals its definition, and ignores calibration rows", {
  set.seed(8)
  grid <- c(0.1, 0.4, 1, 3)
  reference <- cbind(local_rows(80), g = c("u", "v"))
  data <- cbind(local_rows(20), g = c("u", "v"))
  for (shape in shapes) {
    rule <- bandwidth_mi("reference", rev(grid), components = 1)
    rule <- tuned_rule(fit_tuned(data, reference, rule, shape, 0.3))
    curve <- plain_curve(reference, reference, shape, grid, 0.3, 1)
    expect_equal(rule$curve, data.frame(bandwidth = grid, mi = curve))
    expect_equal(rule$value, plain_best(curve, grid))
    expect_null(rule[["each"]])
  }
})

test_that("averaging a sample of many reference rows hardly moves the curve", {
  set.seed(9)
  data <- local_rows(12000)
  rows <- vctrs::data_frame(x = cbind(data$a), score = abs(data$y))
  rule <- list(grid = c(0.01, 0.5, 5), projection = principal_axes(rows$x, 1))
  distances <- pair_distances(rows$x)
  wanted <- withr::with_preserve_seed(sample.int(12000)[1:5000])
  curve <- reference_information(rule, kernel_ball(), rows, 0.1, distances)
  from_all <- vapply(rule$grid, function(h) {
    ratios <- rescaled_ratios(kernel_ball(h), rows, abs(data$y), 0.1, wanted)
    mutual_information(data$a[wanted], ratios)
  }, 0)
  # The narrowest kernel has too few rows in reach to be given a sample.
  expect_equal(curve[1], from_all[1])
  expect_lt(max(abs(curve - from_all)), 0.01)
})

test_that("the default grid spans the distances and skips tiny kernels", {
  set.seed(10)
  reference <- local_rows(300)
  distances <- dist(feature_matrix(reference))
  data <- local_rows(300)
  for (tune in c("each", "reference")) {
    fit <- fit_tuned(data, reference, bandwidth_mi(tune), prior = 0)
    grid <- tuned_rule(fit)$curve$bandwidth
    expect_equal(diff(log(grid)), rep(log(grid[2] / grid[1]), 19))
    expect_lt(grid[1], quantile(distances, 0.005))
    expect_gt(grid[20], quantile(distances, 0.99))
    expect_gt(mean(detailed(fit, reference)$.n_eff), 10)
  }
})

test_that("\"auto\" goes by the method and the number of rows", {
  set.seed(11)
  chosen <- function(method, n) {
    kernel <- kernel_ball(bandwidth_mi(grid = 1))
    fit <- fit_local(local_rows(n), method(kernel), reference = local_rows(30))
    tuned_rule(fit)$tune
  }
  expect_equal(chosen(method_rescaled, 1000), "each")
  expect_equal(chosen(method_rescaled, 1001), "reference")
  expect_equal(chosen(method_rlcp, 50), "reference")
})

test_that("tuned methods cover", {
  skip_on_cran()
  set.seed(12)
  coverage <- function(method, tune, repeats) {
    allow_grid_end(simulate_coverage(
      method(kernel_gaussian(bandwidth_mi(tune, c(0.4, 0.8, 2)))), repeats,
      n = 39, reference = local_rows(60)
    ))
  }
  # The proof gives only 0.6 here, and nothing from above.
  expect_coverage(coverage(method_rescaled, "each", 80), 0.8, 0.85)
  expect_coverage(coverage(method_rlcp, "reference", 160), 0.8, 0.92)
  expect_coverage(coverage(method_lcp, "reference", 160), 0.8, 0.825)
  expect_coverage(coverage(method_slcp, "reference", 160), 0.8, 0.825)
})

test_that("the tuned bandwidth is usable by the methods that take quantiles", {
  set.seed(13)
  data <- local_rows(3000)
  new <- local_rows(500)
  for (method in list(method_rlcp, method_lcp, method_slcp)) {
    fit <- allow_grid_end(
      fit_local(data, method(kernel_gaussian(bandwidth_mi())))
    )
    upper <- detailed(fit, new)$.pred_upper
    expect_lt(mean(upper == Inf), 0.05)
    expect_gt(cor(upper, abs(new$a), method = "spearman"), 0.3)
  }
})

test_that("scores that can be negative are measured from the smallest", {
  set.seed(14)
  data <- cbind(local_rows(120), lower = -2, upper = 2)
  grid <- c(0.3, 1, 3)
  fit <- allow_grid_end(conformalize(
    model_columns("b", "lower", "upper"), data,
    method_lcp(kernel_gaussian(bandwidth_mi(grid = grid))), score_quantile(),
    features_columns(~ a + b, scale = FALSE),
    outcome = "y", reference = 1:60
  ))
  shifted <- transform(data[1:60, ], y = abs(y) - min(abs(y)))
  expect_equal(
    tuned_rule(fit)$curve$mi,
    plain_curve(shifted, shifted, "gaussian", grid, 0.1)
  )
})

test_that("the best value at an end of the grid gives one warning", {
  set.seed(15)
  data <- local_rows(400)
  data$y <- rnorm(400) * exp(2 * data$a)
  for (tune in c("each", "reference")) {
    fit <- function(grid) {
      method <- method_rescaled(kernel_gaussian(bandwidth_mi(tune, grid)))
      fit_local(data, method, reference = 1:200)
    }
    expect_warning(
      fit(c(0.4, 5, 9)), "narrowest",
      class = "conflocal_warning_grid"
    )
    expect_warning(fit(c(1e-6, 1e-5, 0.4)), "widest")
    expect_silent(fit(c(1e-6, 0.4, 9)))
  }
})

test_that("degenerate rows give valid intervals", {
  skip_on_cran()
  set.seed(16)
  data <- local_rows(60)
  cases <- list(
    transform(data, y = 0), transform(data, y = 0.1),
    transform(data, a = 1, b = 2), transform(data, a = a + 1e9, b = b * 1e-9),
    transform(data, a = c(1, rep(0, 59)), b = 0), data[rep(1:3, 20), ],
    data[1:5, ]
  )
  for (case in cases) {
    for (tune in c("each", "reference")) {
      for (reference in list(2:3, seq(2, nrow(case), by = 2))) {
        fit <- fit_tuned(case, reference, bandwidth_mi(tune), prior = 0)
        expect_true(all(detailed(fit, case)$.pred_upper >= 0))
        expect_false(any(is.nan(tuned_rule(fit)$curve$mi)))
      }
    }
  }
})

test_that("what would break the guarantee or take too long is refused", {
  set.seed(17)
  kernel <- kernel_gaussian(bandwidth_mi("each"))
  for (method in list(method_rlcp, method_lcp, method_slcp)) {
    expect_error(
      fit_local(local_rows(80), method(kernel)), "reference",
      class = "conflocal_error_combination"
    )
  }
  expect_error(
    fit_local(local_rows(5011), method_rescaled(kernel), reference = 1:10),
    "5,001",
    class = "conflocal_error_limit"
  )
  for (grid in list(0, c(1, NA), "1", double(), Inf)) {
    expect_error(bandwidth_mi(grid = grid), class = "conflocal_error_argument")
  }
  expect_error(bandwidth_mi("all"), class = "conflocal_error_argument")
  expect_error(bandwidth_mi(components = 0), class = "conflocal_error_argument")
})
