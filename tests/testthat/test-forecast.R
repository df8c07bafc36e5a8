withr::local_seed(1)
many <- seasonal_series(200, 48)
learned <- withr::with_seed(2, {
  conformal_forecast(lapply(many, head, 40), 2, period = 4)
})

test_that("bounds around a model follow from its backtest, as defined", {
  series <- many[1:3]
  horizon <- 4
  fit <- conformal_forecast(series, horizon, last_value, period = 4)
  units <- function(x, origin) {
    found <- cpp_simple_forecasts(list(x[1:origin]), list(origin), horizon, 4L)
    unit <- c(found$unit) * (1 + 8 / c(found$validated)^2)
    sqrt(unit^2 + (0.8 * (x[origin] - c(found$centre)))^2)
  }
  group <- function(x, origin) {
    findInterval(units(x, origin)[1] / x[origin], c(0, 0.04, 0.15))
  }
  origins <- backtest_origins(fit$panel$values, horizon, 4L, 90)
  rows <- do.call(rbind, Map(function(i, origin) {
    x <- fit$panel$values[[i]]
    data.frame(
      i, origin,
      target = origin + 1:horizon, lead = 1:horizon, group = group(x, origin),
      signed = (x[origin + 1:horizon] - x[origin]) / units(x, origin)
    )
  }, origins$series, origins$origin))
  rows <- rows[order(-rows$lead), ]
  rows <- rows[!is.na(rows$signed), ]
  rows$first <- !duplicated(rows[c("i", "target")])
  prob <- pnorm(1.5)
  reach <- function(x, lead, side) {
    alike <- c(1, 0.3, 0)[abs(rows$group - group(x, 48)) + 1]
    count <- sum(alike[rows$first & rows$lead >= lead])
    near <- rows$lead <= 2 * lead & 2 * rows$lead >= lead
    weights <- alike * ifelse(near, 1, min(1, 100 / count)) * rows$origin^2
    at <- order(side * rows$signed)
    reached <- cumsum(weights[at]) >= prob * sum(weights) * (1 + 1 / count)
    trust <- count / (count + 60 * sqrt(lead))
    own <- side * rows$signed[at][which(reached)[1]]
    at <- order(abs(rows$signed))
    usual <- abs(rows$signed)[at][cumsum(weights[at]) >= sum(weights) / 2][1]
    stretch <- max(usual / qt(0.75, 5) - 0.5, 1)
    stretch <- stretch^(count / (count + 3 * sqrt(lead)))
    (trust * own + (1 - trust) * stretch * qt(prob, 5)) * units(x, 48)[lead]
  }
  each <- rep(series, each = horizon)
  last <- vapply(each, tail, 0, 1)
  found <- predict(fit, level = 2 * prob - 1)
  expect_equal(found$.pred, last)
  expect_equal(found$.pred_upper, last + mapply(reach, each, 1:horizon, 1))
  expect_equal(found$.pred_lower, last - mapply(reach, each, 1:horizon, -1))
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
  changed <- lapply(past, function(x) c(head(x, -last), 1.001 * tail(x, last)))
  before <- learned$calibrated
  after <- withr::with_seed(2, conformal_forecast(changed, 2, period = 4))
  after <- after$calibrated
  for (kind in forecast_kinds) {
    stages <- lapply(list(before, after), function(calibrated) {
      rev(calibrated[[kind]]$stages)[[1]]
    })
    expect_gt(stages[[1]]$taught, 0)
    expect_identical(stages[[2]]$score, stages[[1]]$score)
    expect_false(identical(stages[[2]]$table, stages[[1]]$table))
  }
})

test_that("values and totals are covered, with correlated errors", {
  skip_on_cran()
  withr::local_seed(3)
  covered <- function(count, memory, horizon = 6) {
    series <- seasonal_series(count, 60 + horizon, memory = memory)
    past <- lapply(series, head, 60)
    fit <- conformal_forecast(past, horizon, period = 4, origins = 2500)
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
  expect_identical(bounds, round(bounds))
  expect_true(all(found$.pred <= found$.pred_upper))
  free <- conformal_forecast(rexp(20), 3, level = 0.95, range = c(-Inf, Inf))
  expect_lt(min(predict(free)$.pred_lower), 0)

  fit <- conformal_forecast(rbeta(80, 0.5, 0.5), 3, level = 0.95, range = 0:1)
  expect_lte(max(predict(fit)$.pred_upper), 1)
  expect_gt(max(predict(fit, cumulative = TRUE)$.pred_upper), 1)
  expect_error(conformal_update(fit, 2), class = "conflocal_error_range")
})

test_that("only a series of under three values gets no finite bound", {
  expect_error(conformal_forecast(1:2, 4), class = "conflocal_error_rows")
  fit <- conformal_forecast(list(many[[1]], many[[2]][1:3], 5), 8)
  expect_warning(found <- predict(fit), class = "conflocal_warning_infinite")
  expect_identical(is.infinite(found$.pred_upper), 1:24 > 16)
})

test_that("short series are covered by the law of their errors", {
  skip_on_cran()
  withr::local_seed(6)
  covered <- function(n, walks) {
    y <- rnorm(n + 5)
    if (walks) y <- cumsum(y)
    found <- predict(conformal_forecast(y[1:n], 5, range = c(-Inf, Inf)))
    mean(found$.pred_lower <= y[-(1:n)] & y[-(1:n)] <= found$.pred_upper)
  }
  for (n in c(3, 6, 15)) {
    for (walks in c(FALSE, TRUE)) {
      # The standard error is at most 0.03.
      expect_gt(mean(replicate(100, covered(n, walks))), 0.82)
    }
  }
})

test_that("the first sales after a flat history are not taken for noise", {
  found <- predict(conformal_forecast(c(double(60), 4, 3, 5), 3))
  expect_true(all(found$.pred_upper >= 4 & found$.pred_upper < 50))
})

test_that("a wild value, a step and an old shock leave intervals narrow", {
  withr::local_seed(7)
  y <- 100 + 10 * sin(2 * pi * 1:120 / 12) + rnorm(120)
  ahead <- function(x) predict(conformal_forecast(x, 12, period = 12))
  width <- function(found) mean(found$.pred_upper - found$.pred_lower)
  clean <- ahead(y)
  slip <- ahead(replace(y, 110, 1e5))
  expect_lt(max(abs(slip$.pred - clean$.pred)), 2)
  expect_lt(width(slip), 2 * width(clean))
  step <- ahead(y + 500 * (1:120 > 80))
  expect_lt(max(abs(step$.pred - 500 - clean$.pred)), 5)
  expect_lt(width(step), 10 * width(clean))
  # Just after a wild value, nothing tells a slip from a step.
  expect_gt(width(ahead(replace(y, 120, 200))), 100)
})

test_that("a slip is winsorized early in a series, and in rounded values", {
  withr::local_seed(12)
  width <- function(x, ...) {
    found <- predict(conformal_forecast(x, 6, ...))
    mean(found$.pred_upper - found$.pred_lower)
  }
  y <- 20 + rnorm(48)
  for (at in c(10, 18, 24)) {
    slip <- replace(y, at, 200)
    expect_lt(width(slip, period = 12), 2 * width(y, period = 12))
  }
  y <- round(rnorm(100, 20, 0.8))
  expect_lt(width(replace(y, 90, 200)), 2.5 * width(y))
})

test_that("after a jump, the interval holds the old level and the new", {
  withr::local_seed(13)
  for (y in list(rep(5.5, 30), rep(c(9.5, 10.5), each = 20), rnorm(60, 9))) {
    found <- predict(conformal_forecast(c(y, 50), 1))
    expect_true(found$.pred_lower < y[length(y)] && found$.pred_upper > 50)
  }
})

test_that("a slow seller is forecast near its mean, whenever it last sold", {
  withr::local_seed(14)
  sales <- matrix(rpois(200 * 15, 0.1), 200)
  sales[200, 1:5] <- 1
  found <- predict(conformal_forecast(sales, 28, period = 7), cumulative = TRUE)
  totals <- found$.pred[found$.lead == 28]
  expect_lt(sqrt(mean((totals - 2.8)^2)), 1.5)
})

test_that("a peak that comes each season is no wild value", {
  withr::local_seed(8)
  y <- 50 + rnorm(120) + 40 * (1:120 %% 12 == 0 & 1:120 > 48)
  found <- predict(conformal_forecast(y, 12, period = 12))
  expect_gt(found$.pred[12], 75)
})

test_that("each tail of skewed demand has its share of the misses", {
  withr::local_seed(9)
  bounds <- replicate(10, unlist(
    predict(conformal_forecast(rlnorm(400), 1))[c(".pred_lower", ".pred_upper")]
  ))
  expect_lt(abs(mean(plnorm(bounds[2, ])) - 0.95), 0.02)
  expect_gt(mean(plnorm(bounds[1, ])), 0.01)
})

test_that("fast sellers are covered in a panel of slow ones", {
  withr::local_seed(10)
  sales <- matrix(rpois(48 * 52, rep(c(0.1, 90), 48 * c(40, 12))), 48)
  found <- predict(conformal_forecast(sales, 6, level = 0.8))[-(1:240), ]
  covered <- ppois(found$.pred_upper, 90) - ppois(found$.pred_lower - 1, 90)
  expect_lt(abs(mean(covered) - 0.8), 0.06)
})

test_that("a learned stage that does worse on later origins is dropped", {
  withr::local_seed(11)
  rows <- vctrs::data_frame(y = rt(500, 5), group = 1L, lead = 1L, scale = 1)
  stage <- list(score = score_absolute(), table = quantile_table(
    data.frame(signed = double()), matrix(0, 1L, 6L), "t"
  ))
  weights <- function(...) {
    each <- lapply(c(...), function(pred) replace(rows, "pred", pred))
    named <- list(plain = stage, learned = stage)
    vapply(weighted_stages(named, each), `[[`, 0, "weight")
  }
  expect_identical(weights(0, 3), c(plain = 1))
  expect_identical(weights(3, 0), c(learned = 1))
  expect_identical(weights(-3, 3), c(plain = 0.5, learned = 0.5))
})

test_that("a series with regular gaps gets its unit from longer leads", {
  withr::local_seed(5)
  series <- replicate(60, rnorm(200), simplify = FALSE)
  for (i in 1:40) series[[i]][-seq(2, 200, 3)] <- NA
  series[[41]][-seq(2, 200, 9)] <- NA
  found <- suppressWarnings(predict(conformal_forecast(series, 3)))
  covered <- pnorm(found$.pred_upper) - pnorm(found$.pred_lower)
  expect_gt(mean(covered[1:120]), 0.85)
  expect_identical(covered[121:123], rep(1, 3))
})

test_that("threads do not change a forecast", {
  one <- conformal_forecast(many[1:9], 4, period = 4)
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  expect_identical(conformal_forecast(many[1:9], 4, period = 4), one)
})

test_that("saved forecasts answer as they did, and damage is noticed", {
  for (saved in saved_fits("forecasts")) {
    found <- lapply(saved$fits, every_forecast, saved$later)
    if (saved$fits[[1]]$format == fit_format) {
      expect_equal(found, saved$expected, tolerance = 1e-5)
      next
    }
    # Format 3 keeps its forecasts, and its bounds are found in today's way.
    for (name in names(found)) {
      now <- found[[name]][[1]]
      then <- saved$expected[[name]][[1]]
      expect_equal(now[1:4], then[1:4], tolerance = 1e-5)
      width <- function(x) x$.pred_upper - x$.pred_lower
      expect_true(all(abs(log(width(now) / width(then))) < log(1.6)))
    }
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
    expect_warning(
      updated <- conformal_update(saved$fits$learned, saved$later),
      class = "conflocal_warning_stale"
    )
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
