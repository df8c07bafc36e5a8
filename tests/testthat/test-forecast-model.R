test_that("a model is given the series up to each origin, with its times", {
  spy <- function(x, h) {
    stopifnot(isTRUE(all.equal(x, window(ldeaths, end = end(x)))), h == 3)
    last_value(x, h)
  }
  months <- seq(as.Date("1974-01-01"), by = "month", length.out = 72)
  for (data in list(ldeaths, data.frame(months, y = c(ldeaths)))) {
    fit <- expect_silent(conformal_forecast(data, 3, spy, origins = 20))
    expect_identical(fit$origins, 20L)
  }
})

test_that("every form of forecast is read, and its width is a hint", {
  spread <- function(x, h) stats::sd(utils::tail(x, 5)) * sqrt(seq_len(h))
  with_se <- function(x, h) list(pred = last_value(x, h), se = spread(x, h))
  with_levels <- function(x, h) {
    reach <- outer(spread(x, h), stats::qnorm(c(0.9, 0.975)))
    pred <- last_value(x, h)
    list(
      mean = pred, lower = pred - reach, upper = pred + reach, level = c(80, 95)
    )
  }
  with_columns <- function(x, h) {
    reach <- spread(x, h) * stats::qnorm(0.95)
    pred <- last_value(x, h)
    data.frame(.pred = pred, .lower = pred - reach, .upper = pred + reach)
  }
  models <- c(with_se, with_levels, with_columns, last_value)
  found <- lapply(models, function(f) predict(conformal_forecast(Nile, 4, f)))
  expect_equal(found[[2]], found[[1]])
  expect_equal(found[[3]], found[[1]])
  expect_identical(found[[4]]$.pred, found[[1]]$.pred)
  expect_gt(max(abs(found[[4]]$.pred_upper - found[[1]]$.pred_upper)), 0.01)
})

test_that("a learned score keeps the model's own forecast", {
  skip_on_cran()
  withr::local_seed(1)
  series <- seasonal_series(200, 40)
  fit <- conformal_forecast(series, 2, last_value, period = 4, origins = 5000)
  expect_gt(learned_stage(fit)$taught, 0)
  expect_equal(predict(fit)$.pred, rep(vapply(series, tail, 0, 1), each = 2))
})

test_that("a model's failures are reported once, with their cause", {
  with_model <- function(model) conformal_forecast(Nile, 2, model)
  picky <- function(x, h) if (length(x) < 30) stop("{too} short") else 1:h
  expect_warning(with_model(picky), "{too} short", fixed = TRUE)
  noisy <- function(x, h) as.double(sqrt(-1:-h) %in% 1)
  expect_length(capture_warnings(with_model(noisy)), 1L)
  broken <- list(function(x, h) 1, function(x, h) c(1, NaN), function(x) 1)
  for (model in broken) {
    expect_error(with_model(model), class = "conflocal_error_model")
  }
})

test_that("a model is not asked about a series too short to bound", {
  by_ar <- function(x, h) predict(ar(x), x, n.ahead = h)
  fit <- conformal_forecast(list(a = c(Nile), b = 5), 2, by_ar)
  expect_warning(found <- predict(fit), class = "conflocal_warning_infinite")
  expect_identical(is.finite(found$.pred_upper), c(TRUE, TRUE, FALSE, FALSE))
  expect_output(print(fit), "were [0-9.]+\\s+times")
})

test_that("a plan does not change a backtest", {
  skip_on_cran()
  random <- function(x, h) x[length(x)] + stats::rnorm(h)
  run <- function() {
    withr::with_seed(1, predict(conformal_forecast(Nile, 2, random)))
  }
  expect_identical(with_workers(run()), run())
})
