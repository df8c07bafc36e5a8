probs <- c(0.004, 0.05, 0.3, 0.5, 0.8, 0.95, 0.996)

# From the definition: `z` and `w` are a row's outcomes and their weights.
plain_quantiles <- function(z, w, own) {
  upper <- function(z, p) {
    c(sort(z)[cumsum(w[order(z)]) >= p * (sum(w) + own) - 1e-9], Inf)[1]
  }
  vapply(probs, function(p) if (p >= 0.5) upper(z, p) else -upper(-z, 1 - p), 0)
}

plain_crps <- function(z, w, y) {
  w <- w / sum(w)
  sum(w * abs(z - y)) - sum(outer(w, w) * abs(outer(z, z, `-`))) / 2
}

# `atoms(j)` gives the `z`, `w` and `own` of the new row `j`.
expect_distribution <- function(fit, new, atoms, tolerance = 0.01) {
  atoms <- lapply(seq_len(nrow(new)), atoms)
  seeded <- function(code) withr::with_seed(2, suppressWarnings(code))
  testthat::expect_equal(
    seeded(conformal_quantiles(fit, new, probs))$.quantile,
    unlist(lapply(atoms, function(x) plain_quantiles(x$z, x$w, x$own)))
  )
  testthat::expect_equal(
    seeded(conformal_cdf(fit, new, new$y)),
    mapply(function(x, y) sum(x$w[x$z <= y]) / sum(x$w), atoms, new$y)
  )
  if (!is.na(tolerance)) {
    testthat::expect_equal(
      seeded(conformal_evaluate(fit, new))$crps,
      mean(mapply(function(x, y) plain_crps(x$z, x$w, y), atoms, new$y)),
      tolerance = tolerance
    )
  }
}

test_that("each held-out method equals its definition", {
  skip_on_cran()
  set.seed(1)
  data <- transform(
    simulate_rows(150), s = 0.1 + x1, subject = sample(40, 150, TRUE)
  )
  new <- transform(simulate_rows(6), s = 0.1 + x1, subject = 41:46)
  signed <- (data$y - true_mean(data)) / data$s
  z <- function(j) true_mean(new)[j] + new$s[j] * signed
  check <- function(method, w, own = function(j) 1, tolerance = 0.01, ...) {
    fit <- conformalize(
      true_mean, data, method, score_normalized("s"), ...,
      outcome = "y"
    )
    expect_distribution(fit, new, function(j) {
      list(z = z(j), w = rep_len(w(j), 150), own = own(j))
    }, tolerance)
    invisible(fit)
  }
  check(method_split(), function(j) 1, tolerance = 1e-8)
  check(method_split("upper"), function(j) 1)
  check(method_mondrian(~g), function(j) data$g == new$g[j])
  check(method_weighted("x2"), function(j) data$x2, function(j) new$x2[j])
  check(method_split(), function(j) 1 / ave(data$y, data$subject, FUN = length),
    cluster = ~subject
  )
  raw <- features_columns(~x1, scale = FALSE)
  kernel <- function(x, at) exp(-(x - at)^2 / 0.08)
  for (indexed in c(FALSE, TRUE)) {
    withr::local_options(conflocal.index = indexed)
    check(
      method_lcp(kernel_gaussian(0.2), calibrate = FALSE),
      function(j) kernel(data$x1, new$x1[j]),
      features = raw
    )
    anchors <- new$x1 + 0.2 * withr::with_seed(2, rnorm(6))
    check(
      method_rlcp(kernel_gaussian(0.2)),
      function(j) kernel(data$x1, anchors[j]),
      function(j) kernel(new$x1[j], anchors[j]), NA,
      features = raw
    )
  }
})

test_that("CV+ takes each outcome from its fold's model", {
  set.seed(2)
  data <- simulate_rows(120)
  new <- simulate_rows(5)
  fold <- rep(1:4, 30)
  fit <- conformal_fit(y ~ x1, data, learner_linear(), method_cv(fold))
  models <- lapply(1:4, function(k) lm(y ~ x1, data[fold != k, ]))
  expect_distribution(fit, new, function(j) {
    z <- lapply(1:4, function(k) {
      own <- data[fold == k, ]
      predict(models[[k]], new[j, ]) + own$y - predict(models[[k]], own)
    })
    list(z = unname(unlist(z)), w = rep(1, 120), own = 1)
  })
})

test_that("the default's quantiles are exceeded as often as they should be", {
  skip_on_cran()
  set.seed(3)
  skewed <- function(n) {
    transform(simulate_rows(n), y = x2 - 1 + (0.1 + x1) * rexp(n))
  }
  probs <- c(0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
  shares <- replicate(20, {
    fit <- conformal_fit(y ~ ., skewed(399), calibration = 1:199)
    new <- skewed(500)
    found <- conformal_quantiles(fit, new, probs)
    ranks <- conformal_cdf(fit, new, new$y)
    below <- tapply(new$y[found$.row] < found$.quantile, found$.prob, mean)
    c(below, mean(ranks), 12 * var(ranks))
  })
  expected <- c(probs, 0.5, 1)
  for (k in seq_along(expected)) {
    expect_coverage(shares[k, ], expected[k], expected[k])
  }
})

test_that("quantiles never cross, keep to the range, and agree with the CDF", {
  skip_on_cran()
  set.seed(4)
  counts <- function(n) {
    transform(simulate_rows(n), y = rpois(n, exp(3 * x1 - 1)))
  }
  data <- counts(500)
  new <- counts(40)
  falling <- function(z) 1 / z - 1
  fits <- list(
    conformal_fit(y ~ ., data),
    conformal_fit(y ~ ., data, method = method_auto(folds = 2)),
    conformal_fit(
      y ~ ., data, learner_linear(), method_split(), range = c(0, 30)
    ),
    conformal_fit(sqrt(y) ~ ., data, back_transform = TRUE),
    conformal_fit(I(1 / (1 + y)) ~ ., data,
      back_transform = falling, range = c(0, Inf)
    )
  )
  grid <- 1:19 / 20
  for (fit in fits) {
    found <- matrix(conformal_quantiles(fit, new, grid)$.quantile, 19)
    expect_true(all(diff(found) >= 0 & found[-1, ] >= 0, na.rm = TRUE))
    for (k in c(2, 10, 17)) {
      at <- pmin(found[k, ], 1e9)
      expect_gte(min(conformal_cdf(fit, new, at + 1e-9)), grid[k] - 0.01)
      expect_lte(max(conformal_cdf(fit, new, at - 1e-9)), grid[k] + 0.01)
    }
    expect_identical(conformal_cdf(fit, new, -1e-3), double(40))
  }
  expect_equal(
    mean(conformal_cdf(fits[[1]], new, 0)), mean(exp(-exp(3 * new$x1 - 1))),
    tolerance = 0.6
  )
})

test_that("odd rows and arguments are dealt with", {
  skip_on_cran()
  fit <- usual_fit("split")
  new <- case_rows()$new
  expect_identical(nrow(conformal_quantiles(fit, new[0, ], 0.5)), 0L)
  expect_identical(conformal_cdf(fit, new[0, ], 1), double())
  new$x1[2] <- NA
  expect_warning(found <- conformal_cdf(fit, new, c(NA, 1:11)), "1 of 12")
  expect_identical(which(is.na(found)), 1:2)
  expect_warning(
    found <- conformal_quantiles(fit, new[1, ], c(0.001, 0.999)), "999"
  )
  expect_identical(found$.quantile, c(-Inf, Inf))
  expect_error(conformal_quantiles(fit, new, 99), "0.99")
  expect_error(conformal_cdf(fit, new[-2, ], 1:2), "11 rows")
})

test_that("the other methods refuse, and name the nearest", {
  skip_on_cran()
  new <- case_rows()$new
  nearest <- c(
    lcp = "method_rlcp", slcp = "method_rlcp", rlcp_draws = "method_rlcp",
    jackknife = "method_cv"
  )
  for (name in names(nearest)) {
    expect_error(conformal_cdf(usual_fit(name), new, 0), nearest[[name]])
    expect_identical(conformal_evaluate(usual_fit(name), new)$crps, NA_real_)
  }
  old <- readRDS(test_path("fixtures", "fits-format-1.rds"))
  expect_error(conformal_quantiles(old$fits$split, old$new, 0.5), "signs")
  expect_equal(
    conformal_quantiles(old$fits$split_each, old$new, 0.9)$.quantile,
    old$expected$split_each$.pred_upper
  )
})

test_that("the fan and the histogram show the distribution", {
  skip_if_not_installed("ggplot2")
  set.seed(5)
  fit <- conformal_fit(
    y ~ x1, simulate_rows(4000), learner_linear(), method_split()
  )
  new <- simulate_rows(300)
  drawn <- function(...) ggplot2::layer_data(ggplot2::autoplot(fit, new, ...))
  fan <- drawn(type = "fan", over = "x1")
  expect_equal(
    sort(fan$ymax[fan$group == 2]),
    sort(conformal_quantiles(fit, new, 0.95)$.quantile)
  )
  ranks <- cut(conformal_cdf(fit, new, new$y), 0:10 / 10, include.lowest = TRUE)
  expect_equal(drawn(type = "cdf")$y, c(table(ranks)) / 30,
    tolerance = 0.05, ignore_attr = TRUE
  )
})

test_that("summary() of CV+ says what it covers given the data", {
  set.seed(6)
  summarized <- function(n) {
    fit <- conformal_fit(
      y ~ x1, simulate_rows(n), learner_linear(), method_cv(2)
    )
    summary(fit)$fields["Given data"]
  }
  expect_match(summarized(2000), "95%.*71.4%")
  expect_true(is.na(summarized(20)))
})

test_that("a row with no distribution does not spoil the others' CRPS", {
  rows <- case_rows()
  fit <- conformalize(true_mean, rows$data, method_mondrian(~g), outcome = "y")
  odd <- transform(rows$new, g = replace(as.character(g), 1, "z"))
  expect_equal(
    allow_infinite(conformal_evaluate(fit, odd))$crps,
    conformal_evaluate(fit, odd[-1, ])$crps
  )
})
