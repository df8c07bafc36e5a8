# A ladder's bounds at a threshold, from its definition.
plain_ladder <- function(centre, ladder, threshold) {
  reach <- function(rungs) {
    if (threshold <= 3) {
      return(approx(0:9 / 3, c(0, rungs), threshold)$y)
    }
    rungs[9] + 3 * (threshold - 3) * (rungs[9] - rungs[8])
  }
  floor <- if (ladder[19] > 0) min(0, centre) else -Inf
  c(max(centre - reach(ladder[1:9]), floor), centre + reach(ladder[10:18]))
}

learned <- score_learned()

count_rows <- function(n) {
  data <- simulate_rows(n)
  data$y <- rpois(n, exp(4 * data$x1 - 2))
  data
}

test_that("a ladder's bounds and scores equal their definitions", {
  set.seed(1)
  quantiles <- t(apply(matrix(rnorm(18 * 20), 20), 1, sort))
  for (floored in c(FALSE, TRUE)) {
    band <- list(lower = rnorm(20, 1))
    band$shape <- cpp_ladders(quantiles, rnorm(20), 0.01, floored)
    expect_true(all(diff(t(cbind(0, band$shape[, 1:9]))) > 0))
    for (threshold in c(0.1, 1, 1.64, 3, 12)) {
      found <- bounds_of(score_sets(learned, band, threshold, threshold))
      expect_equal(found, t(vapply(1:20, function(i) {
        plain_ladder(band$lower[i], band$shape[i, ], threshold)
      }, double(2))))
      band$y <- found[, 2]
      expect_equal(score_values(learned, band)$score, rep(threshold, 20))
    }
  }
})

test_that("an outcome lies in the set at its own score, however far out", {
  set.seed(2)
  band <- list(lower = 1e3 * rnorm(500), y = rcauchy(500)^9)
  quantiles <- outer(rexp(500), qnorm(rung_probs))
  band$shape <- cpp_ladders(quantiles, double(500), 1e-3, FALSE)
  scores <- score_values(learned, band)$score
  expect_true(all(covers(score_sets(learned, band, scores, scores), band$y)))
  below <- 0.999 * scores
  expect_false(any(covers(score_sets(learned, band, below, below), band$y)))
})

test_that("one fit aims well at every level, on both sides of skewed noise", {
  set.seed(3)
  skewed <- function(n) {
    transform(simulate_rows(n), y = x2 - 1 + (0.1 + x1) * rexp(n))
  }
  fit <- conformal_fit(y ~ ., skewed(4000))
  new <- skewed(2000)
  share <- function(bound) pexp((bound - new$x2 + 1) / (0.1 + new$x1))
  for (level in c(0.5, 0.8, 0.95)) {
    found <- predict(fit, new, level)
    inside <- share(found$.pred_upper) - share(found$.pred_lower)
    expect_lt(max(abs(tapply(inside, cut(new$x1, 3), mean) - level)), 0.07)
    expect_equal(
      mean(share(found$.pred_lower)), (1 - level) / 2,
      tolerance = 0.4
    )
  }
})

test_that("outcomes that are never negative get no negative bound", {
  set.seed(4)
  data <- count_rows(400)
  new <- count_rows(500)
  lowest <- function(fit) min(predict(fit, new, 0.95)$.pred_lower)
  expect_identical(lowest(conformal_fit(y ~ ., data)), 0)
  expect_lt(lowest(conformal_fit(y ~ ., data, range = c(-Inf, Inf))), 0)

  model <- lm(y ~ x1, count_rows(100))
  for (n in c(40, 400)) {
    found <- predict(conformalize(model, data[1:n, ]), new)
    expect_lt(min(found$.pred), 0)
    expect_true(all(found$.pred_lower >= pmin(0, found$.pred)))
  }
})

test_that("a wrong floor costs width, and never coverage", {
  set.seed(5)
  model <- lm(y ~ x1, count_rows(100))
  reference <- count_rows(100)
  data <- count_rows(99)
  data$y[1:5] <- -3
  fit <- conformalize(model, data, reference = reference)
  expect_gte(sum(covers(predict(fit, data, 0.9), data$y)), 90)
  expect_warning(
    found <- predict(fit, data, 0.95), "floor",
    class = "conflocal_warning_infinite"
  )
  expect_true(all(found$.pred_lower == -Inf & found$.pred_upper == Inf))
})

test_that("other methods cover with it, and follow the noise", {
  set.seed(6)
  model <- lm(y ~ x1 + x2, simulate_rows(100))
  methods <- list(
    method_split("each"), method_mondrian(~g), method_rlcp(),
    method_weighted(function(data) rep(2, nrow(data)))
  )
  coverage <- replicate(10, {
    data <- simulate_rows(400)
    new <- simulate_rows(300)
    fits <- c(
      lapply(methods, function(method) {
        conformalize(model, data, method, score_learned(), level = 0.8)
      }),
      list(conformal_fit(
        y ~ ., data[1:150, ], learner_linear(), method_cv(3), score_learned(),
        level = 0.8
      ))
    )
    vapply(fits, function(fit) {
      found <- allow_infinite(predict(fit, new))
      widths <- rank(found$.pred_upper - found$.pred_lower)
      c(mean(covers(found, new$y)), cor(widths, new$x1))
    }, double(2))
  })
  for (k in 1:5) expect_coverage(coverage[1, k, ], 0.8, 0.83)
  expect_gt(min(rowMeans(coverage[2, , ])), 0.6)
})
