withr::local_seed(1)
many <- seasonal_series(200, 48)
learned <- withr::with_seed(2, {
  conformal_forecast(lapply(many, head, 40), 2, period = 4)
})

test_that("bounds around a model follow from its backtest, as defined", {
  series <- many[1:3]
  horizon <- 5
  fit <- conformal_forecast(series, horizon, last_value, 0.8, period = 4)
  units <- function(x, origin) {
    found <- cpp_simple_forecasts(list(x[1:origin]), list(origin), horizon, 4L)
    c(sqrt(found$unit^2 + (x[origin] - found$centre)^2 / 4))
  }
  origins <- backtest_origins(series, horizon, 4L, 90)
  rows <- do.call(rbind, Map(function(i, origin) {
    x <- series[[i]]
    score <- abs(x[origin + 1:horizon] - x[origin]) / units(x, origin)
    data.frame(i, origin, target = origin + 1:horizon, lead = 1:horizon, score)
  }, origins$series, origins$origin))
  rows <- rows[order(rows$score, na.last = NA), ]
  thresholds <- vapply(1:horizon, function(lead) {
    count <- nrow(unique(rows[rows$lead >= lead, c("i", "target")]))
    near <- rows$lead <= 2 * lead & 2 * rows$lead >= lead
    weights <- ifelse(near, 1, min(1, 100 / count)) * rows$origin^2
    needed <- 0.8 * sum(weights) * (1 + 1 / count)
    rows$score[which(cumsum(weights) >= needed)[1]]
  }, 0)
  reach <- unlist(lapply(series, function(x) thresholds * units(x, 48)))
  last <- rep(vapply(series, tail, 0, 1), each = horizon)
  expect_equal(predict(fit)$.pred, last)
  expect_equal(predict(fit)$.pred_upper, last + reach)
  expect_equal(predict(fit)$.pred_lower, last - reach)
})

test_that("the smoothers continue a level, a line and a season", {
  ahead <- function(x, ...) predict(conformal_forecast(x, 6, ...))$.pred
  expect_equal(ahead(c(1, rep(2.5, 39))), rep(2.5, 6), tolerance = 1e-3)
  # A slope is shrunk a little towards none.
  expect_equal(ahead(3 * 1:60 - 20) - 160, 3 * 1:6, tolerance = 0.1)
  season <- rep_len(c(5, 1, 9), 66)
  expect_equal(ahead(season[1:60], period = 3), season[61:66], tolerance = 1e-3)
})

test_that("nothing that is forecast from an origin reads a later value", {
  from <- function(series, model) {
    fit <- list(
      panel = new_panel(as_readings(series, NULL), NULL), horizon = 6L,
      periods = c(4L, 12L), level = 0.9, model = model
    )
    outlook <- new_outlook(fit, data.frame(series = 1:2, origin = c(30L, 17L)))
    c(outlook, lapply(forecast_kinds, function(kind) {
      forecast_rows(new_history(fit), outlook, kind, 1:12, fit$periods)$data
    }))
  }
  changed <- many[1:2]
  changed[[1]][31:48] <- c(-1e6, NA, 1:16)
  changed[[2]] <- changed[[2]][1:17]
  for (model in list(NULL, function(x, h) rep(mean(x), h))) {
    expect_identical(from(changed, model), from(many[1:2], model))
  }
})

test_that("outcomes after the first calibration origin teach nothing", {
  skip_on_cran()
  past <- lapply(many, head, 40)
  last <- calibration_length(lengths(past), 2)
  changed <- lapply(past, function(x) c(head(x, -last), rev(tail(x, last))))
  before <- learned$calibrated
  after <- withr::with_seed(2, conformal_forecast(changed, 2, period = 4))
  after <- after$calibrated
  expect_gt(before$value$taught, 0)
  expect_identical(after$value$score, before$value$score)
  expect_identical(after$total$score, before$total$score)
  expect_false(identical(after$value$scores, before$value$scores))
})

test_that("values and totals are covered, with correlated errors", {
  skip_on_cran()
  withr::local_seed(3)
  covered <- function(count, memory, horizon = 6) {
    series <- seasonal_series(count, 60 + horizon, memory = memory)
    past <- lapply(series, head, 60)
    fit <- conformal_forecast(past, horizon, period = 4, origins = 2500)
    expect_identical(fit$calibrated$total$taught > 0, count > 10)
    vapply(c(FALSE, TRUE), function(cumulative) {
      later <- lapply(series, tail, horizon)
      found <- conformal_evaluate(fit, later, cumulative = cumulative)
      expect_identical(found$infinite, 0L)
      found$coverage
    }, 0)
  }
  # Of 600 series the share has a standard error of at most 0.012. Few series
  # may be covered more, since each of their few outcomes counts for much.
  for (memory in c(-0.5, 0.8)) {
    few <- rowMeans(replicate(60, covered(10, memory)))
    expect_true(all(few > 0.87 & few < 0.95))
  }
  expect_true(all(abs(covered(600, 0.8, 3) - 0.9) < 0.035))
})

test_that("totals start at the first value, and their forecasts add up", {
  each <- predict(learned)
  totals <- predict(learned, cumulative = TRUE)
  expect_equal(totals$.pred, ave(each$.pred, each$.series, FUN = cumsum))
  expect_identical(totals[totals$.lead == 1, ], each[each$.lead == 1, ])
  added <- ave(each$.pred_upper - each$.pred_lower, each$.series, FUN = cumsum)
  widths <- totals$.pred_upper - totals$.pred_lower
  expect_lt(median((widths / added)[each$.lead == 2]), 0.95)
})

test_that("bands nest and quantiles rise, also once thresholds have moved", {
  skip_on_cran()
  plain <- conformal_forecast(lapply(many[1:5], head, 40), 4, period = 4)
  wild <- lapply(many, function(x) 1.5 * tail(x, 8))
  fits <- list(
    learned, plain, conformal_update(learned, wild),
    conformal_update(plain, lapply(many[1:5], tail, 8))
  )
  rises <- function(x) all(diff(matrix(x, 5)) >= 0)
  grid <- c(0.1, 0.45, 0.5, 0.9, 0.95)
  for (fit in fits) {
    for (cumulative in c(FALSE, TRUE)) {
      bands <- conformal_bands(fit, levels = grid, cumulative = cumulative)
      expect_true(rises(bands$.pred_upper) && rises(-bands$.pred_lower))
      expect_true(all(bands$.pred_lower <= bands$.pred))
      expect_true(all(bands$.pred <= bands$.pred_upper))
      expect_identical(
        bands[bands$.level == 0.9, names(bands) != ".level"],
        predict(fit, cumulative = cumulative)
      )
      found <- conformal_quantiles(fit, probs = grid, cumulative = cumulative)
      expect_true(rises(found$.quantile))
    }
  }
})

test_that("a series' unit does not matter", {
  plain <- predict(conformal_forecast(many[1:3], 4, period = 4))
  factors <- c(1e-9, 1, 1e9)
  scaled <- conformal_forecast(Map(`*`, many[1:3], factors), 4, period = 4)
  scaled <- predict(scaled)$.pred_upper / rep(factors, each = 4)
  expect_equal(scaled, plain$.pred_upper, tolerance = 1e-4)
})

test_that("counts get whole bounds above zero, and a range is kept", {
  withr::local_seed(4)
  counts <- c(lapply(c(0.1, 1, 20), rpois, n = 60), list(double(60)))
  found <- predict(conformal_forecast(counts, 3))
  bounds <- c(found$.pred_lower, found$.pred_upper)
  expect_gte(min(bounds), 0)
  expect_true(all(bounds == round(bounds) | bounds == found$.pred))
  free <- conformal_forecast(rexp(100), 3, level = 0.95, range = c(-Inf, Inf))
  expect_lt(min(predict(free)$.pred_lower), 0)

  fit <- conformal_forecast(rbeta(80, 0.5, 0.5), 3, level = 0.95, range = 0:1)
  expect_lte(max(predict(fit)$.pred_upper), 1)
  expect_gt(max(predict(fit, cumulative = TRUE)$.pred_upper), 1)
  expect_error(conformal_update(fit, 2), class = "conflocal_error_range")
})

test_that("too little history gives an error or an infinite bound", {
  expect_error(conformal_forecast(1:9, 4), class = "conflocal_error_rows")
  infinite <- function(fit) {
    expect_warning(found <- predict(fit), class = "conflocal_warning_infinite")
    is.infinite(found$.pred_upper)
  }
  fit <- conformal_forecast(many[[1]][1:30], 12, level = 0.9)
  expect_identical(infinite(fit), 1:12 > 10)
  fit <- conformal_forecast(list(many[[1]], many[[2]][1:7], 5), 8, level = 0.8)
  expect_identical(infinite(fit), c(logical(8), 1:8 > 7, !logical(8)))
})

test_that("a flat history says nothing of how far a series errs", {
  flat <- conformal_forecast(c(double(60), 4, 3, 5), 3)
  expect_warning(found <- predict(flat), class = "conflocal_warning_infinite")
  expect_identical(found$.pred_upper, rep(Inf, 3))
})

test_that("a series with regular gaps gets its unit from longer leads", {
  withr::local_seed(5)
  series <- replicate(30, rnorm(200), simplify = FALSE)
  for (i in 1:10) series[[i]][-seq(2, 200, 3)] <- NA
  series[[11]][-seq(2, 200, 9)] <- NA
  found <- suppressWarnings(predict(conformal_forecast(series, 3)))
  covered <- pnorm(found$.pred_upper) - pnorm(found$.pred_lower)
  expect_gt(mean(covered[1:30]), 0.85)
  expect_identical(covered[31:33], rep(1, 3))
})

test_that("threads do not change a forecast", {
  one <- conformal_forecast(many[1:9], 4, period = 4)
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  expect_identical(conformal_forecast(many[1:9], 4, period = 4), one)
})

test_that("saved forecasts answer as they did, and damage is noticed", {
  for (saved in saved_fits("forecasts")) {
    found <- lapply(saved$fits, every_forecast, saved$later)
    expect_equal(found, saved$expected, tolerance = 1e-5)
  }
  learned$latest$unit[1] <- 0
  expect_error(predict(learned), class = "conflocal_error_damaged")
})

test_that("a forecast is opened as a fit is: once, and with today's fields", {
  fields <- names(c(forecast_types$always, forecast_types$sometimes))
  expect_named(learned, fields)
  expect_true(rlang::is_reference(
    open_forecast(learned), open_forecast(learned)
  ))
  for (saved in saved_fits("forecasts")) {
    updated <- conformal_update(saved$fits$learned, saved$later)
    expect_named(updated, fields)
    expect_identical(updated$format, fit_format)
    expect_output(print(saved$fits$updated), "earlier fit.*Since")
  }
  learned$format <- fit_format + 1L
  expect_error(predict(learned), class = "conflocal_error_format")
})

test_that("a primitive function can be the model", {
  fit <- conformal_forecast(many[[1]], 1, max)
  expect_identical(predict(fit)$.pred, max(many[[1]]))
})

test_that("reports say that nothing is proven, and what was measured", {
  expect_output(print(learned), "unproven.*earlier fit.*covered [0-9.]+%")
  expect_identical(glance(learned)$status, "unproven")
  expect_lt(abs(glance(learned)$coverage - 0.9), 0.06)
  fewer <- update(learned, data = many[1:2], horizon = 1)
  expect_identical(nrow(predict(fewer)), 2L)
})

test_that("what a forecast can't do is refused", {
  refused <- function(x) expect_error(x, class = "conflocal_error_argument")
  refused(predict(learned, many))
  refused(conformal_bands(learned, 0.8))
  refused(conformal_cdf(learned, many, 1))
  refused(conformal_forecast(many))
  refused(conformal_forecast(many, 2, period = 0))
  refused(conformal_forecast(many, 2, model = "ets"))
  refused(conformal_bands(usual_fit("split"), cars, cumulative = TRUE))
})

test_that("the plot has the history, the fan and later values", {
  skip_if_not_installed("ggplot2")
  later <- lapply(many, tail, 8)
  plot <- ggplot2::autoplot(learned, later, series = c(3, 7))
  layers <- ggplot2::ggplot_build(plot)$data
  shown <- predict(learned)[predict(learned)$.series %in% c(3, 7), ]
  expect_equal(layers[[1]]$ymax[layers[[1]]$group == 1], shown$.pred_upper)
  expect_equal(layers[[3]]$y, c(many[[3]][11:40], many[[7]][11:40]))
  expect_setequal(layers[[4]]$y, c(later[[3]][1:2], later[[7]][1:2]))
  one <- ggplot2::autoplot(conformal_forecast(Nile, 1))
  expect_identical(nrow(ggplot2::ggplot_build(one)$data[[1]]), 3L)
})
