# One side of SLCP. `v` holds the signed scores of the reference rows.
plain_side <- function(kernel, reference, v, adjust, prob, floor) {
  features <- feature_matrix(reference)
  weights_at <- function(x) {
    weights <- plain_weights(kernel, features, x)
    if (sum(weights) == 0) weights <- weights + 1
    weights / sum(weights)
  }
  at_most <- outer(v, v, `>=`)
  cumulative <- function(x) drop(at_most %*% weights_at(x))
  base <- function(x) {
    if (adjust == "mean") {
      return(sum(weights_at(x) * v))
    }
    quantile <- min(v[cumulative(x) >= prob - 1e-11 & weights_at(x) > 0])
    if (adjust == "scale") max(quantile, floor) else quantile
  }
  list(
    score = function(x, value) {
      switch(adjust,
        level = sum(weights_at(x)[v < value]),
        scale = value / base(x),
        value - base(x)
      )
    },
    bound = function(x, theta) {
      switch(adjust,
        level = min(Inf, v[cumulative(x) > theta + 1e-11]),
        scale = base(x) * theta,
        base(x) + theta
      )
    }
  )
}

expect_slcp <- function(kernel, data, new, adjust, tails, margin = 0) {
  reference <- data[1:30, ]
  calibration <- data[-(1:30), ]
  sides <- function(rows) {
    list(-margin * abs(rows$a) - rows$y, rows$y - margin * abs(rows$b))
  }
  model <- function(rows) {
    data.frame(
      .pred = 0, .lower = -margin * abs(rows$a), .upper = margin * abs(rows$b)
    )
  }
  shares <- if (is.numeric(tails)) tails else c(0.5, 0.5)
  floor <- mean(abs(unlist(sides(reference)))) / 1000
  plain <- Map(function(v, share) {
    plain_side(kernel, reference, v, adjust, 1 - 0.3 * share, floor)
  }, sides(reference), shares)
  scores <- Map(function(side, v) {
    x <- feature_matrix(calibration)
    vapply(seq_along(v), function(i) side$score(x[i, ], v[i]), 0)
  }, plain, sides(calibration))
  # Predicting at another level moves only the calibrated threshold.
  theta <- if (identical(tails, "joint")) {
    rep(plain_quantile(do.call(pmax, scores), 0.6), 2)
  } else {
    mapply(plain_quantile, scores, 1 - 0.4 * shares)
  }
  fit <- conformalize(
    model, data, method_slcp(kernel, adjust, tails),
    score = if (margin > 0) score_quantile(),
    features = features_columns(~ a + b, scale = FALSE),
    level = 0.7, outcome = "y", reference = 1:30
  )
  found <- detailed(fit, new, level = 0.6)
  for (j in 1:2) {
    testthat::expect_equal(
      found[[c(".threshold_lower", ".threshold_upper")[j]]],
      apply(feature_matrix(new), 1, plain[[j]]$bound, theta[j])
    )
  }
  testthat::expect_identical(
    conformal_p(fit, new) > 0.4 + 1e-9, covers(found, new$y) & !found$.empty
  )
}

test_that("every adjustment equals its definition", {
  skip_on_cran()
  set.seed(1)
  for (adjust in c("shift", "scale", "mean", "level")) {
    for_engine_cases(distance_kernels(), n = 50, function(kernel, data, new) {
      tails <- sample(list("joint", "each", c(0.25, 0.75)), 1)[[1]]
      expect_slcp(kernel, data, new, adjust, tails, margin = sample(0:1, 1))
    })
  }
})

test_that("coverage is the level, to within one rank", {
  skip_on_cran()
  set.seed(2)
  for (adjust in c("shift", "scale", "mean", "level")) {
    method <- method_slcp(kernel_gaussian(1), adjust, batch = 40)
    coverage <- simulate_coverage(method, 100, n = 99, reference = 1:50)
    expect_coverage(coverage, 0.8, 0.82)
  }
  method <- method_slcp(kernel_nearest(15), tails = "each")
  coverage <- simulate_coverage(method, 100, n = 99, reference = 1:50)
  expect_coverage(coverage, 0.8, 0.84)
})

test_that("one-sided intervals leave the other side open, without a warning", {
  set.seed(3)
  data <- local_rows(400)
  for (adjust in c("shift", "scale", "mean", "level")) {
    fit <- fit_local(data, method_slcp(kernel_gaussian(1), adjust, "upper"))
    found <- expect_silent(predict(fit, data[1:5, ]))
    expect_identical(found$.pred_lower, rep(-Inf, 5))
    expect_true(all(is.finite(found$.pred_upper)))
  }
})

test_that("far from all rows, the nearest one decides", {
  set.seed(4)
  data <- local_rows(200)
  for (indexed in c(FALSE, TRUE)) {
    withr::local_options(conflocal.index = indexed)
    fit <- fit_local(data, method_slcp(kernel_gaussian(0.5)), reference = 1:100)
    found <- detailed(fit, data.frame(a = 1e4, b = 0))
    expect_equal(found$.n_eff, 1)
    expect_equal(
      (found$.threshold_upper - found$.threshold_lower) / 2,
      data$y[which.max(data$a[1:100])]
    )
  }
})

test_that("`batch` limits the reference rows that are weighed", {
  set.seed(5)
  fit <- fit_local(local_rows(200), method_slcp(kernel_ball(100), batch = 17))
  expect_equal(detailed(fit, local_rows(2))$.n_eff, c(17, 17))
})
