test_that("the search over folds equals sorting every interval", {
  skip_on_cran()
  set.seed(1)
  for (trial in 1:40) {
    sizes <- sample(c(1L, 2L, 15L, 40L), sample(6, 1), TRUE)
    fold <- rep(seq_along(sizes), sizes)
    n <- length(fold)
    # Whole numbers give many ties; negative scores give empty intervals.
    scores <- sample(c(-3:6, Inf), n, TRUE) + trial %% 2 * runif(n)
    scores <- scores[order(fold, scores)]
    draw <- function(values) {
      matrix(sample(values, 2 * length(sizes), TRUE) + 0, ncol = 2)
    }
    bands <- list(lower = draw(-8:8), scale = draw(1:2))
    bands$upper <- bands$lower + draw(0:4)
    reach <- scores * bands$scale[fold, , drop = FALSE]
    intervals <- list(
      lower = bands$lower[fold, , drop = FALSE] - reach,
      upper = bands$upper[fold, , drop = FALSE] + reach
    )
    votes <- sample(n, 1)
    level <- (n + 1 - votes) / (n + 1)
    for (cross in c(FALSE, TRUE)) {
      pooled <- list(scores = scores, sizes = sizes, cross = cross)
      found <- t(cpp_fold_bounds(pooled, bands, votes))
      expected <- if (cross) plain_cross else plain_plus
      expected <- expected(intervals, level)
      empty <- is.na(expected[, 1]) | expected[, 1] > expected[, 2]
      expect_equal(found[, 3] > 0, empty)
      expect_equal(found[!empty, 1:2], expected[!empty, ])
    }
  }
})

test_that("bands are nested, even where a set is empty", {
  set.seed(2)
  data <- simulate_rows(60)
  data$y <- data$y + 3 * as.integer(data$g)
  for (type in c("plus", "cross")) {
    fit <- conformal_fit(
      y ~ x1, data, lm_learner(lm_quantiles), method_cv(data$g, type),
      score_quantile()
    )
    expect_true(any(predict(fit, data, 0.05, details = TRUE)$.empty))
    bands <- conformal_bands(fit, data, c(0.05, 0.1, 0.3, 0.5, 0.7, 0.9))
    expect_true(all(diff(matrix(bands$.pred_lower, 6)) <= 0))
    expect_true(all(diff(matrix(bands$.pred_upper, 6)) >= 0))
    expect_true(all(bands$.pred_lower <= bands$.pred_upper))
  }
})

test_that("a refit with no prediction for a row excludes no outcome", {
  data <- data.frame(x = 1:20, y = sin(1:20))
  within_range <- learner_custom(
    function(formula, data) range(data$x),
    function(model, new) ifelse(new$x < model[1] | new$x > model[2], NA, 0)
  )
  fit <- conformal_fit(y ~ x, data, within_range, method_jackknife())
  bound <- plain_quantile(c(abs(data$y[2:19]), Inf, Inf), 0.8)
  expect_equal(bounds_of(predict(fit, data[5, ], 0.8)), t(c(-bound, bound)))
  expect_warning(predict(fit, data[5, ]), "2 of 20")
})
