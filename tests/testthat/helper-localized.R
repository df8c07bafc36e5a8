# The localized methods in plain R, written from their definitions.

plain_weights <- function(kernel, x, at) {
  steps <- t(x) - at
  d <- sqrt(colSums(steps^2))
  h <- kernel$bandwidth
  as.double(switch(kernel$shape,
    gaussian = exp(-d^2 / (2 * h^2)),
    laplace = exp(-d / h),
    ball = d <= h,
    box = colSums(abs(steps) > h) == 0,
    epanechnikov = pmax(0, 1 - d^2 / h^2),
    nearest = d <= sort(d)[min(kernel$k, length(d))]
  ))
}

plain_weighted_p <- function(t, scores, weights, own, u) {
  (sum(weights[scores > t]) + u * (own + sum(weights[scores == t]))) /
    (sum(weights) + own)
}

# The supremum of the t with p(t) > alpha, for a p that steps only at scores.
plain_threshold <- function(p, scores, level) {
  values <- sort(unique(scores))
  gaps <- c(values[1] - 1, values + c(diff(values) / 2, 1))
  passing <- which(vapply(gaps, p, 0) > 1 - level + 1e-11)
  c(-Inf, values, Inf)[max(0, passing) + 1]
}

# `weigh(x, at)` gives the weights of the rows of `x` around one of them.
plain_lcp_p <- function(weigh, x, scores, at, u) {
  x <- rbind(x, at)
  weights <- t(apply(x, 1, function(row) weigh(x, row)))
  function(t) {
    all <- c(scores, t)
    shares <- rowSums(weights * outer(all, all, `>`)) / rowSums(weights)
    shares <- signif(shares, 11)
    own <- shares[length(all)]
    (sum(shares > own) + u * sum(shares == own)) / length(all)
  }
}

plain_rescaled_terms <- function(weigh, x, scores, at, prior) {
  vapply(seq_along(scores), function(i) {
    scale <- function(z) {
      weights <- weigh(x[-i, , drop = FALSE], z)
      if (sum(weights) + prior == 0) {
        return(mean(scores[-i]))
      }
      (sum(weights * scores[-i]) + prior * mean(scores[-i])) /
        (sum(weights) + prior)
    }
    own <- scale(x[i, ])
    ratio <- if (scores[i] == 0) 0 else scores[i] / own
    if (ratio %in% c(0, Inf)) ratio else scale(at) * ratio
  }, 0)
}

weigh_with <- function(kernel) function(x, at) plain_weights(kernel, x, at)

density_kernels <- function() {
  list(
    kernel_gaussian(0.7), kernel_laplace(0.5), kernel_ball(1.25),
    kernel_box(c(1, 1.5)), kernel_epanechnikov(1.5)
  )
}

distance_kernels <- function() {
  c(density_kernels(), list(kernel_nearest(12), kernel_nearest(1)))
}

# With `tied`, features lie on a grid and outcomes are whole numbers.
local_rows <- function(n, tied = FALSE) {
  data <- data.frame(a = rnorm(n), b = rnorm(n))
  data$y <- rnorm(n) * (1 + abs(data$a))
  steps <- rep(c(0.5, 0.5, 1), each = n)
  if (tied) round(data / steps) * steps else data
}

feature_matrix <- function(data) unname(as.matrix(data[c("a", "b")]))

fit_local <- function(data, method, ..., formula = ~ a + b, match = NULL) {
  conformalize(
    predict_zero, data, method,
    features = features_columns(formula, scale = FALSE, match = match),
    outcome = "y", ...
  )
}

detailed <- function(fit, new, ...) {
  allow_infinite(predict(fit, new, details = TRUE, ...))
}

# Runs `check(kernel, data, new)` for each kernel: with and without ties, and on
# every path of the engine.
for_engine_cases <- function(kernels, check, n = 70) {
  paths <- rep_len(simd_paths(), 6)
  for (kernel in kernels) {
    # Over the kernels, each kind of vector code meets each case.
    paths <- c(paths[-1], paths[1])
    for (case in 0:3) {
      tied <- case %in% c(1, 2)
      data <- local_rows(n, tied)
      new <- local_rows(8, tied)
      withr::with_options(
        list(conflocal.index = case >= 2, conflocal.simd = paths[case + 1]),
        check(kernel, data, new)
      )
    }
  }
}

# The coverage of `repeats` fits, each calibrated on fresh rows. Whatever else
# is learned serves ten of them. Infinite intervals would cover too, so most
# must be finite.
simulate_coverage <- function(method, repeats, n = 40, level = 0.8, ...) {
  fit <- NULL
  fresh <- function(count) {
    rows <- new_rows(fit, local_rows(count), "data", observed = TRUE)
    ready_rows(fit, rows, no_omissions())
  }
  found <- vapply(seq_len(repeats), function(i) {
    fit <<- if (i %% 10 == 1) {
      open_fit(fit_local(local_rows(n), method, level = level, ...))
    } else {
      calibrate_fit(fit, fresh(fit$rows[["calibration"]]))
    }
    new <- with_draws(fit, fresh(50))
    intervals <- shown_intervals(fit, new, level)
    c(mean(covers(intervals, new$y)), mean(!intervals$infinite))
  }, double(2))
  testthat::expect_gt(mean(found[2, ]), 0.5)
  found[1, ]
}
