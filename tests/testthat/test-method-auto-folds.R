test_that("it is CV+ on each fold's own score, widened to hold the centre", {
  set.seed(1)
  data <- transform(simulate_rows(123), y = exp(y))
  new <- transform(simulate_rows(15), y = exp(y))
  model <- lm(y ~ x1, transform(simulate_rows(40), y = exp(y)))
  method <- method_auto("corrected", folds = 4)
  fit <- allow_off_scale(conformalize(model, data, method))
  expect_identical(fit$method$pooled$sizes, rep(30L, 4))
  expect_identical(glance(fit)$status, "proven")

  band_of <- function(score, data) {
    pred <- unname(predict(model, data))
    rows <- vctrs::data_frame(data = data, pred = pred, y = data$y)
    with_values(score, with_band(score, rows))
  }
  folds <- split(fit$held_out$id, rep(1:4, each = 30))
  ends <- do.call(c, Map(function(score, out) {
    band <- band_of(score, new)
    lapply(band_of(score, data[out, ])$score, function(threshold) {
      score_sets(score, band, threshold, threshold)
    })
  }, fit$method$refits$each, folds))
  intervals <- lapply(c(lower = 1, upper = 2), function(side) {
    do.call(rbind, lapply(ends, `[[`, side))
  })
  for (level in c(0.2, 0.5, 0.9)) {
    found <- predict(fit, new, level)
    plus <- plain_plus(intervals, level)
    expect_equal(
      bounds_of(found),
      cbind(pmin(plus[, 1], found$.pred), pmax(plus[, 2], found$.pred))
    )
  }
})

test_that("it covers close to the level", {
  skip_on_cran()
  set.seed(2)
  coverage <- refitting_coverage(
    12, 60,
    method = method_auto(folds = 3), new_rows = 300
  )
  expect_coverage(coverage, 0.8, 0.87)
})

test_that("every row trains, and the folds are equal", {
  set.seed(3)
  data <- simulate_rows(47)
  fit <- conformal_fit(y ~ ., data, method = method_auto(folds = 4))
  expect_equal(fit$rows[c("training", "calibration")], c(47, 44),
    ignore_attr = TRUE
  )
  expect_equal(glance(fit)$guarantee, 0.8 - min(1.5 / 12, (1 - 4 / 44) / 5))
  found <- conformal_bands(fit, data, c(0.5, 0.9))
  expect_true(all(covers(found, found$.pred)))
  expect_error(method_auto(folds = 1), class = "conflocal_error_argument")
})

test_that("it can be compared with methods that hold rows out", {
  set.seed(4)
  found <- conformal_compare(
    y ~ ., simulate_rows(100), list(method_auto(), method_auto(folds = 2)),
    learner = learner_linear(), repeats = 1
  )
  scores <- attr(found, "splits")$interval_score
  expect_identical(is.finite(scores), c(TRUE, TRUE))
})

test_that("a row that it would not answer does not calibrate", {
  set.seed(5)
  data <- transform(simulate_rows(100), spread = c(NA, 1))
  expect_warning(
    fit <- conformalize(true_mean, data, method_auto(folds = 2),
      score_normalized("spread"),
      outcome = "y"
    ),
    "Dropped 50"
  )
  expect_identical(glance(fit)$n_calibration, 50L)
})
