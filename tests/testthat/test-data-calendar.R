withr::local_seed(1)

panel_of <- function(when, y = sin(seq_along(when)), gaps = NULL) {
  columns <- list(outcome = "y", time = "when")
  new_panel(as_readings(data.frame(when, y), columns), columns, gaps)
}

# The times that follow those of a panel of one series.
next_times <- function(panel, count) {
  panel_times(panel, 1L, length(panel$values[[1]]) + seq_len(count))
}

goes_on <- function(times, periods, given = head(times, -12)) {
  panel <- panel_of(rev(given))
  testthat::expect_equal(next_times(panel, 12), tail(times, 12))
  testthat::expect_equal(calendar_periods(panel$calendar), periods)
  testthat::expect_false(anyNA(panel$values[[1]]))
}

days <- as.Date("2023-01-02") + 0:99
months <- seq(as.Date("2019-01-01"), by = "month", length.out = 58)
hours <- as.POSIXct("2023-02-20", "Europe/Berlin") + 3600 * 0:899

test_that("text is read in the one way that it can be", {
  for (form in c("%d.%m.%Y", "%m/%d/%Y", "%m/%d/%y", "%Y/%m/%d", "%d.%m.%y")) {
    goes_on(days, c(7, 365), format(head(days, -12), form))
  }
  past <- head(months, -12)
  named <- paste(month.abb[lubridate::month(past)], format(past, "%Y"))
  goes_on(months, 12, named)
  quarters <- seq(months[1], by = "quarter", length.out = 32)
  goes_on(quarters, 4, paste0(rep(2019:2023, each = 4), "-Q", 1:4))
  weeks <- days[1] + 7 * 0:69
  goes_on(weeks, 52, format(head(weeks, -12), "%G-W%V"))
  expect_error(
    panel_of(format(months, "%d/%m/%Y")), "as.Date",
    class = "conflocal_error_column"
  )
  # Later text is read as the fit's own was, and empty rows are nothing.
  panel <- panel_of(c(format(days[1:30], "%d/%m/%Y"), ""), c(sin(1:30), NA))
  later <- placed_data(panel, data.frame(when = "01/02/2023", y = 1))
  expect_identical(later$rows$at, 31)
})

test_that("text is in the fit's zone, unless it has an offset", {
  panel <- panel_of(hours[1:48])
  for (form in c("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M")) {
    later <- data.frame(when = format(hours[49:50], form), y = 1)
    expect_identical(placed_data(panel, later)$rows$at, c(49, 50))
  }
})

test_that("zoo's series and classes keep their times", {
  index <- function(x, ...) structure(sin(seq_along(x)), index = x, ...)
  expect_identical(as_readings(index(days, class = "zoo"), NULL)$time, days)
  regular <- index(1 + 0:99 / 24, frequency = 24, class = c("zooreg", "zoo"))
  expect_identical(conformal_forecast(regular, 1)$periods, 24L)
  expect_true(holds_times(structure(2020.25, class = "yearqtr"), "q"))
})

test_that("steps follow the local clock, unless they follow UTC", {
  goes_on(hours[lubridate::hour(hours) %% 3 == 0], c(8, 56))
  goes_on(hours[seq(1, 900, 3)], c(8, 56))
  goes_on(hours[1:824], c(24, 168))
  goes_on(hours[lubridate::hour(hours) == 9], c(7, 365))
})

test_that("seasons follow the local clock as it goes forward and back", {
  pattern <- function(when) 50 + 40 * (lubridate::hour(when) %in% 8:17)
  for (eve in c("2023-03-25 22:00", "2023-10-28 22:00")) {
    when <- as.POSIXct(eve, "Europe/Berlin") + 3600 * (-299:24)
    rows <- data.frame(when, y = pattern(when) + rnorm(324))
    fit <- conformal_forecast(rows[1:300, ], 14, period = 24)
    expect_equal(predict(fit)$.time, when[301:314])
    for (fit in list(fit, conformal_update(fit, rows[301:308, ]))) {
      found <- predict(fit)
      expect_lt(max(abs(found$.pred - pattern(found$.time))), 15)
    }
  }
})

test_that("times that are a little late or early are put on the grid", {
  grid <- hours[1] + 1200 * 1:212
  goes_on(grid, c(72, 504), grid[1:200] + sample(-20:60, 200, TRUE))
  daily <- as.POSIXct("2023-01-01", "UTC") + 86400 * 1:62
  goes_on(daily, c(7, 365), daily[1:50] + runif(50, -600, 600))
  goes_on(months, 12, months[1:46] + c(0, -1, 0, 2, 0, 0)[1:46 %% 6 + 1])
})

test_that("what is absent throughout is no part of the calendar", {
  hour <- lubridate::hour(hours)
  weekday <- lubridate::wday(hours, week_start = 1)
  goes_on(hours[hour %in% 7:17], c(11, 77))
  goes_on(hours[hour %in% 9:16 & weekday <= 5], c(8, 40))
  goes_on(hours[hour %in% c(8, 12, 19)], c(3, 21))
  goes_on(days[0:99 %% 7 %in% c(0, 3)], c(2, 104))
  shop <- panel_of(hours[hour %in% 7:17])
  expect_error(
    placed_data(shop, data.frame(when = hours[19], y = 1)),
    class = "conflocal_error_column"
  )
})

test_that("codes are read as months, weeks or days, or refused", {
  coded <- function(x, form) as.integer(format(x, form))
  goes_on(coded(months, "%Y%m"), 12)
  goes_on(coded(as.Date("2019-06-03") + 7 * 0:90, "%G%V"), 52)
  goes_on(coded(days, "%Y%m%d"), c(7, 365))
  goes_on(200040:200140, double())
  for (codes in list(202301:202312, rep(2019:2023, each = 4) * 10 + 1:4)) {
    expect_error(panel_of(codes), "codes", class = "conflocal_error_column")
  }
})

test_that("a model's series starts in the right quarter", {
  ends <- seq(as.Date("2005-07-01"), by = "quarter", length.out = 20) - 1
  expect_identical(series_starts(panel_of(ends), 4), 2005.25)
})

test_that("times with no row are lost or zero, and counts must say which", {
  sold <- c(1, rpois(98, 1), 1)
  values <- function(gaps) {
    panel_of(days[sold > 0], sold[sold > 0], gaps)$values[[1]]
  }
  expect_identical(values("zero"), sold)
  expect_identical(values("lost"), replace(sold, sold == 0, NA))
  expect_error(values(NULL), class = "conflocal_error_gaps")

  # A blank stays unknown, and a series with no recent row has sold nothing.
  rows <- data.frame(id = rep(1:2, c(20, 3)), day = c(1:20, 1, 3, 4), y = 1)
  rows$y[22] <- NA
  columns <- list(outcome = "y", time = "day", by = "id")
  panel <- new_panel(as_readings(rows, columns), columns, "zero")
  expect_identical(panel$values[[2]], c(1, 0, NA, 1, double(16)))
})

test_that("the order of the series changes only that of the results", {
  series <- seasonal_series(5, 40)
  answer <- function(series) {
    fit <- conformal_forecast(series, 1, last_value, origins = 33)
    later <- lapply(series, mean)
    predict(conformal_update(fit, later))$.pred_upper
  }
  expect_identical(answer(rev(series)), rev(answer(series)))
})

test_that("a date belongs to its own month, or is refused", {
  ends <- months[-1] - 1
  at <- function(fitted, when) {
    placed_data(panel_of(fitted[1:40]), data.frame(when, y = 5))$rows$at
  }
  expect_identical(at(months, ends[41:42]), c(41, 42))
  expect_identical(at(ends, months[41]), 41)
  expect_error(at(months, ends[40]), "two months")
  expect_error(at(ends, months[42]), "two months")
  both <- function(when) {
    rows <- data.frame(id = rep(1:2, 58:57), when = c(when, ends), y = 0.5)
    columns <- list(outcome = "y", time = "when", by = "id")
    new_panel(as_readings(rows, columns), columns)$first
  }
  expect_identical(both(months), c(2019, 2019) * 12)
  expect_error(both(months - (1:58 %% 5 == 0)), "two months")
})

test_that("stray times and years that wrap round are refused", {
  for (gaps in list(NULL, "zero")) {
    expect_error(panel_of(c(days, days[1] + 365), gaps = gaps), "2024-01-02")
    expect_error(panel_of(c(days, days[1] - 365), gaps = gaps), "2022-01-02")
  }
  expect_no_error(panel_of(c(days, days[100] + 50), gaps = "lost"))
  fit <- conformal_forecast(data.frame(days, y = sin(1:100)), 2)
  later <- data.frame(days = days[100] + 1:30, y = c(rep(NA, 29), 1))
  expect_error(conformal_update(fit, later[30, ]), "2023-05-11")
  expect_error(conformal_evaluate(fit, later[30, ]), "2023-05-11")
  expect_no_error(conformal_update(fit, later))
  old <- seq(as.Date("1967-07-01"), by = "month", length.out = 99)
  text <- paste0("01-", month.abb[lubridate::month(old)], format(old, "-%y"))
  expect_error(panel_of(text), "two digits")
})

test_that("codes that could mean several things are refused", {
  unclear <- list(
    rep(1960:1986, each = 4) + 1:4 / 10, rep(1939:1941, each = 12) + 1:12 / 100,
    c(202201:202204, 202301:202304), 200001:200050
  )
  for (codes in unclear) expect_error(panel_of(codes), "holds codes")
  goes_on(1960 + 1:60 / 4, 4)
  goes_on(1960 + 1:60 / 10, double())
})

test_that("a slow seller has the largest step that its times share", {
  at <- c(0, 5, 13, 16, 30, 41, 47, 57) + 1
  for (when in list(days, months, days[1] + 7 * 0:57)) {
    panel <- panel_of(when[at], 1, "zero")
    expect_identical(panel$values[[1]], as.double(1:58 %in% at))
  }
  expect_error(panel_of(days[c(7 * 1:13, 94)]), "equal steps")
})

test_that("a day that the calendar lacks is refused with a way out", {
  panel <- panel_of(days[0:99 %% 7 < 5])
  saturday <- data.frame(when = days[6] + 98, y = 1)
  expect_error(placed_data(panel, saturday), "no such day.*Drop the row")
})
