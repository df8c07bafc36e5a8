withr::local_seed(1)
series <- seasonal_series(2, 60, 12)
months <- seq(as.Date("2019-01-01"), by = "month", length.out = 60)
rows <- long_series(series, months)

test_that("every form of the same series gives the same forecast", {
  clean <- forecast_columns(conformal_forecast(series, 3, period = 12))
  padded <- lapply(series, function(x) c(NA, x, NA, NA))
  text <- format(months, "%Y-%m")
  decimals <- round(2019 + 0:59 / 12, 3)
  forms <- list(
    list(ts(do.call(cbind, series), frequency = 12)),
    list(lapply(padded, ts, start = 1990, frequency = 12)),
    list(do.call(cbind, series), period = 12),
    list(rows, by = "shop"),
    list(transform(rows, shop = paste0(shop, c("", " "))), by = "shop"),
    list(rows[c(60:1, 61:120, 5), ], time = "when", by = "shop"),
    list(transform(rows, when = text), time = "when", by = "shop"),
    list(transform(rows, when = decimals), time = "when", by = "shop"),
    list(rows[-2], by = ~shop, period = 12)
  )
  for (form in forms) {
    fit <- expect_silent(do.call(conformal_forecast, c(form, horizon = 3)))
    expect_equal(forecast_columns(fit), clean)
  }
})

test_that("times go on as they came, and imply their seasons", {
  day <- as.Date("2024-01-01") + 0:999
  paris <- as.POSIXct("2024-02-01", "Europe/Paris")
  cases <- list(
    list(months, 12L),
    list(months[-1] - 1, 12L),
    list(seq(day[15], by = "quarter", length.out = 40), 4L),
    list(seq(day[1], by = "year", length.out = 40), integer()),
    list(day[1] + 7 * 0:59, 52L),
    list(day[1] + 30 * 0:79, 12L),
    list(day[1:60], 7L),
    list(day, c(7L, 365L)),
    list(day[as.POSIXlt(day)$wday %in% 1:5][1:62], 5L),
    list(seq(paris, by = "DSTday", length.out = 62), 7L),
    list(paris + 3600 * 1100:1500, c(24L, 168L)),
    list(1951:2000, integer()),
    list(seq(10, 500, by = 10), integer())
  )
  for (case in cases) {
    past <- head(case[[1]], -4)[-c(7, 20)]
    data <- data.frame(when = past, y = sin(seq_along(past)))
    fit <- conformal_forecast(data, 4, level = 0.8, time = "when")
    expect_equal(predict(fit)$.time, tail(case[[1]], 4))
    expect_identical(fit$periods, case[[2]])
    expect_identical(which(is.na(fit$panel$values[[1]])), c(7L, 20L))
  }
})

test_that("names of columns and series stay as they are", {
  names(rows) <- c("{stop()}", "a b", "x`y")
  rows$.lead <- factor("z")
  found <- predict(conformal_forecast(rows, 1, by = c("{stop()}", ".lead")))
  expect_named(found[1:4], c("{stop()}", ".lead_group", ".time", ".lead"))
  expect_identical(found$.lead_group, factor(c("z", "z")))
})

test_that("series that can't be read are refused with the reason", {
  refused <- function(class, data, ...) {
    class <- paste0("conflocal_error_", class)
    expect_error(conformal_forecast(data, 2, ...), class = class)
  }
  refused("order", rows)
  refused("order", rows[1:61, ])
  refused("column", rows, by = "store")
  refused("argument", transform(rows, price = 1), by = "shop")
  refused("argument", rows, by = shop)
  refused("argument", series, by = "shop")
  refused("argument", letters)
  refused("argument", list(ldeaths, Nile))
  refused("column", data.frame(sold = "n/a"), outcome = "sold")
  refused("column", transform(rows, when = "May"), time = "when", by = "shop")
  refused("column", data.frame(time = c(1:30, 31.37), y = 1))
  refused("limit", data.frame(time = c(1:30, 1e9), y = 1))
  refused("outcome", c(1:30, Inf))
  refused("rows", rep(NA_real_, 30))
})

test_that("what is doubtful about series is said", {
  warned <- function(class, data) {
    class <- paste0("conflocal_warning_", class)
    expect_warning(conformal_forecast(data, 2), class = class)
  }
  warned("order", rows[-2])
  warned("gaps", data.frame(day = c(1:20, 81:100), y = sin(1:40)))
  warned("dropped", list(a = Nile, b = c(NA, NA)))
})

test_that("later values must be like the fit's", {
  fit <- conformal_forecast(rows, 2, by = "shop")
  expect_error(conformal_update(fit, 1:2), class = "conflocal_error_argument")
  expect_error(
    conformal_update(fit, transform(rows, when = 1:60)),
    class = "conflocal_error_column"
  )
  expect_error(
    conformal_update(fit, transform(rows[60, ], when = when + 45)),
    class = "conflocal_error_column"
  )
  expect_identical(conformal_update(fit, rows[0, ]), fit)
  fit <- conformal_forecast(series, 2)
  expect_error(conformal_update(fit, 1:2), class = "conflocal_error_argument")
  fit <- conformal_update(fit, list(1, 2:3))
  expect_identical(predict(fit)$.time, c(62, 63, 63, 64))
})
