withr::local_seed(1)
days <- as.Date("2024-01-01") + 0:99
rows <- long_series(seasonal_series(3, 100, 7), days)
on_days <- function(at) rows[rows$when %in% days[at], ]
fit <- conformal_forecast(on_days(1:60), 3, by = "shop")

test_that("thresholds follow the misses of the bounds that were shown", {
  shown <- list()
  offsets <- double(3)
  stepped <- fit
  for (day in 61:80) {
    shown <- rbind(shown, as.data.frame(predict(stepped)))
    stepped <- conformal_update(stepped, on_days(day))
    due <- merge(shown[shown$.time == days[day], ], on_days(day))
    missed <- due$sold < due$.pred_lower | due$sold > due$.pred_upper
    excess <- tapply(missed - 0.1, factor(due$.lead, 1:3), sum, default = 0) / 3
    offsets <- offsets + 0.1 * sqrt(3) / c(1, 1.25, 1.5) * c(excess)
  }
  expect_equal(stepped$calibrated$value$offsets, unname(offsets))
  expect_equal(conformal_update(fit, on_days(61:80)), stepped)
})

test_that("tracking restores coverage that a backtest could not foresee", {
  skip_on_cran()
  withr::local_seed(2)
  # A model that stays behind, with a width that says it is exact.
  sure <- function(x, h) list(pred = rep(0, h), se = rep(1e-3, h))
  series <- replicate(8, c(rnorm(60), rnorm(200, 0, 9)), simplify = FALSE)
  fit <- conformal_forecast(lapply(series, head, 60), 1, sure)
  fit <- conformal_update(fit, lapply(series, `[`, 61:160))
  expect_gt(fit$calibrated$value$offsets, 0)
  later <- lapply(series, tail, 100)
  expect_lt(abs(conformal_evaluate(fit, later)$coverage - 0.9), 0.015)
})

test_that("a job that is run twice changes nothing", {
  once <- conformal_update(fit, on_days(61:62))
  expect_identical(expect_silent(conformal_update(once, on_days(1:62))), once)
  expect_identical(conformal_update(once, transform(rows, sold = NA)), once)
  blank <- transform(on_days(63:70), sold = NA)
  expect_identical(conformal_update(once, blank), once)
  expect_error(update(once), class = "conflocal_error_update")
})

test_that("gaps pass, late values fill them, and series come and go", {
  gapped <- conformal_update(fit, on_days(63))
  expect_identical(predict(gapped)$.time, rep(days[64:66], 3))
  filled <- conformal_update(gapped, on_days(61:62))
  whole <- conformal_update(fit, on_days(61:63))
  expect_equal(predict(filled)$.pred, predict(whole)$.pred)

  first <- rows[rows$shop == "shop 1", ]
  given <- rbind(transform(first[1:60, ], shop = "new"), first[61, ])
  found <- predict(conformal_update(fit, given))
  expect_identical(found$.time[found$.lead == 1], days[c(62, 61, 61, 61)])
  expect_equal(found$.pred[10:12], predict(fit)$.pred[1:3])
  expect_equal(found$.pred[4:9], predict(fit)$.pred[4:9])
})

test_that("an inferred floor ends with the first negative value", {
  fit <- conformal_forecast(abs(sin(1:50)), 2, level = 0.95)
  expect_gte(min(predict(fit)$.pred_lower), 0)
  expect_lt(min(predict(conformal_update(fit, -1))$.pred_lower), 0)
  later <- sin(1:20) - 1:20 / 5
  stepped <- Reduce(conformal_update, later, fit)
  expect_equal(conformal_update(fit, later), stepped)
})

test_that("evaluation forecasts each later value once", {
  found <- conformal_evaluate(fit, rows, by = ~.lead)
  expect_identical(found$n, c(42L, 39L, 39L))
  shown <- rbind(predict(fit), predict(conformal_update(fit, on_days(61:63))))
  shown <- merge(shown, rows, by.x = c("shop", ".time"), by.y = 1:2)
  expect_equal(
    conformal_evaluate(fit, on_days(61:66)),
    interval_metrics(shown$.pred_lower, shown$.pred_upper, shown$sold)
  )
  expect_error(
    conformal_evaluate(fit, on_days(1:60)),
    class = "conflocal_error_rows"
  )
})

test_that("another value for a time is a revision", {
  typo <- conformal_update(fit, transform(on_days(61), sold = 10 * sold))
  expect_equal(
    predict(conformal_update(typo, on_days(1:61)))$.pred,
    predict(conformal_update(fit, on_days(61)))$.pred
  )
  revised <- conformal_update(fit, transform(on_days(60), sold = sold + 1))
  expect_error(update(revised), class = "conflocal_error_update")
})

test_that("names are matched as levels are, and a stopped feed is told", {
  shouted <- transform(on_days(61), shop = toupper(shop))
  expect_identical(
    conformal_update(fit, shouted), conformal_update(fit, on_days(61))
  )
  expect_warning(
    conformal_update(fit, subset(on_days(61:64), shop != "shop 2")),
    "shop 2",
    class = "conflocal_warning_stale"
  )
})

test_that("evaluation groups by a column of the later rows", {
  later <- transform(on_days(61:66), odd = shop == "shop 2" & when > days[62])
  found <- conformal_evaluate(fit, later[18:1, ], by = ~odd)
  expect_identical(found$n, c(14L, 4L))
  named <- conformal_evaluate(
    fit, later,
    by = ~ I(shop == "shop 2" & .time > as.Date("2024-03-02"))
  )
  expect_equal(found[-1], named[-1])
})

test_that("a series that is left out gets zeros only if those are plausible", {
  sold <- data.frame(id = rep(1:3, each = 40), when = days[1:40], y = 5:9)
  sold <- sold[sold$id < 3 | sold$y == 5, ]
  fit <- conformal_forecast(sold, 2, by = "id", outcome = "y", gaps = "zero")
  later <- data.frame(id = 1, when = days[41], y = 6)
  stale <- "conflocal_warning_stale"
  expect_warning(found <- conformal_update(fit, later), class = stale)
  expect_identical(predict(found)$.time[c(1, 3, 5)], days[c(42, 41, 42)])
  expect_warning(found <- conformal_evaluate(fit, later), class = stale)
  expect_identical(found$n, 2L)
})

test_that("a revision undoes what a wrong value did to the limits", {
  fit <- conformal_forecast(data.frame(day = 1:40, y = 48:52), 2)
  typo <- conformal_update(fit, data.frame(day = 41, y = -50.5))
  revised <- conformal_update(typo, data.frame(day = 41, y = 50))
  expect_identical(revised[c("limits", "whole")], fit[c("limits", "whole")])
})
