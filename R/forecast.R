#' Forecast time series, with intervals
#'
#' Forecasts one series or thousands, up to `horizon` steps ahead, and sets the
#' intervals by a backtest. With no `model` the forecaster is the package's own.
#' With one, the point forecasts are that model's, moved into the range.
#' [predict()][predict.conflocal_forecast] gives the intervals, for each step or
#' for running totals. A few series take a second or so, and a large panel up to
#' about a minute, beside the time that a `model` takes.
#'
#' @section How it works:
#' A *backtest* forecasts each series from many past *origins*, each time from
#' the values that were known then. The *lead* is how many steps after its
#' origin a forecast is for.
#'
#' 1. Many exponential smoothers run through each series, and through its
#'    logarithm if it is positive. They range from the mean to the naive,
#'    drifting and seasonal naive forecasts, and are weighted by their errors so
#'    far. Their mix is the first forecast, unless you give a `model`. If that
#'    reports its own interval, the two are averaged by their precision, and the
#'    final interval is widened to hold the model's forecast.
#' 2. A value that lies over four typical errors from its forecast is
#'    winsorized. If the next one lies as far out on the same side, the series
#'    has stepped, and the smoothers go on from its new level. Intervals are
#'    wide until the one can be told from the other, and narrow again after it.
#'    Nothing is winsorized in the first six values, nor in a series whose
#'    values are often zero or mostly repeat the last.
#' 3. Each error is divided by its series' own *unit*: the size of the mix's
#'    earlier errors at that lead, widened where those are few. For a `model`,
#'    its own interval and its distance from the mix count too. Series of any
#'    scale can then be pooled.
#' 4. Each bound is a weighted quantile of those errors, so each tail has half
#'    of the misses, and intervals follow any skew. The weight goes to later
#'    origins, to nearby leads, and to series that are like this one in their
#'    noise and their share of zeros. That quantile is averaged with the one of
#'    Student's \eqn{t} distribution with five degrees of freedom, which counts
#'    as 60 separate outcomes. So a short series gets a finite interval from
#'    theory, and leans on its backtest as that grows.
#' 5. If the earlier part of the backtest is at least 500 times as long as the
#'    horizon, summed over all series, [score_learned()] learns from it how to
#'    correct the forecast and how its errors are distributed. It does not learn
#'    from the latest origins, which calibrate it. They also choose how far the
#'    answers move from those of step 4 to the learned ones, which may be not at
#'    all.
#'
#' The total up to each lead goes through the same steps as an outcome of its
#' own, so its interval allows for errors that are correlated.
#'
#' @section Guarantee:
#' There is none, and the status is `"unproven"`: later values are not
#' [exchangeable][glossary] with those of the backtest. Instead, `print()`
#' reports a test. The same recipe is fitted without the latest values, and its
#' coverage is measured on them. For a few series that figure is rough, since
#' forecasts from nearby origins miss together. Coverage is an average over
#' series and leads. The package's forecaster knows nothing of holidays or other
#' events.
#'
#' @section Times, gaps and zeros:
#' Times must run in equal steps, from seconds to years. Rows and series may
#' come in any order. [method_online()] reads its `time` in the same way.
#'
#' * Times may be numbers, dates, date-times, the classes of zoo and tsibble, or
#'   text. Text that can be read in two ways, such as `01/02/2024` throughout,
#'   is an error. Codes such as 202312, 202352 and 20231231 are read as months,
#'   ISO weeks and days. Codes that could mean several things, such as 1986.4
#'   for a quarter or a run within one year, are an error.
#' * Steps and seasons follow the local clock of date-times. Text is read in the
#'   fit's time zone unless it has an offset. A fit that is made from text is in
#'   UTC, so where the clocks change, give date-times with their zone.
#' * A time that is a little late or early is put on the grid. A monthly date
#'   belongs to its own month, unless the fit's dates fall on both sides of the
#'   turn of the month. It is an error where the month is in doubt.
#' * Hours, weekdays or months that are absent throughout are not part of the
#'   calendar: they are not forecast, and `horizon` and `period` skip them. It
#'   takes about three days, weeks or years to show that. All the series of a
#'   panel share one calendar, so a day is skipped only if they all lack it. A
#'   later value for such a day is an error: drop it, or fit again.
#' * Any other time with no row is a lost value, as `NA` is, or zero: see
#'   `gaps`.
#' * A first or last time or two, far from all the others, is an error unless
#'   `gaps = "lost"`. Years of two digits are read as 1969 to 2068, and are an
#'   error if they wrap round.
#' * Two rows for one time of a series count once if they agree, and are an
#'   error if they do not.
#'
#' Each series starts at its first known value and is forecast from its last.
#' There is a warning if that is more than three steps, or than `horizon`,
#' before the end of another.
#'
#' If no value is negative, no forecast or bound is. If all are whole numbers,
#' so are the bounds. They always hold `.pred`, so slow sellers are covered at
#' more than the level. A series gets an infinite interval only if it has fewer
#' than three values, or six with a `model`, or if its gaps are so long that
#' fewer than two of its forecasts could be tested.
#'
#' @param data The series. One of:
#'   * A `ts`, a zoo series or a numeric vector.
#'   * A matrix with a column for each series, or a list of series, whose
#'     lengths may differ.
#'   * A long data frame or tsibble, with a row for each series and time.
#' @param horizon A whole number: the steps ahead to forecast.
#' @param model `NULL`, or a function of a `ts` and `h` that returns the next
#'   `h` values. It may return numbers, an object of the forecast package, the
#'   list that `predict()` gives for an `arima()`, or a data frame with `.pred`,
#'   `.lower` and `.upper`. The `ts` has the shortest `period` as its frequency,
#'   and `NA` in any gap. The function is called once for each origin, on the
#'   workers of your `future::plan()`, and must use no later values.
#' @param level A number between 0 and 1: the coverage to aim at.
#' @param ... Must be empty.
#' @param outcome,time,by For a data frame, column names: of the values, of
#'   their times, and of those that tell the series apart. `outcome` and `time`
#'   can be left out where only one column could be meant. With no `time`, the
#'   rows of each series must be in order and complete.
#' @param period The lengths of up to three seasons, in steps, such as
#'   `c(24, 168)` for the day and the week of hourly values, or 1 for none. They
#'   are rounded. `NULL` takes the frequency of a `ts`, or what dates and times
#'   imply.
#' @param range Two numbers that the values cannot leave. `c(-Inf, Inf)` allows
#'   bounds below zero for series that have never been there.
#' @param origins `NULL`, or a whole number: the most origins in the backtest,
#'   over all series. By default a `model` gets 45, and 15 more for each series,
#'   up to 600. Fewer are quicker, and more give steadier intervals.
#' @param gaps What a time with no row means: `"lost"` for an unknown value, or
#'   `"zero"`, which also fills each series up to the latest time of any. `NULL`
#'   means lost, but is an error for counts that lack many rows and hold no
#'   zero.
#' @return A `conflocal_forecast`: see [predict.conflocal_forecast()]. It can be
#'   kept with [saveRDS()], and holds every value of the series.
#' @references
#' The method is this package's own.
#' @seealso `vignette("forecasts")`. For a regression on rows in time order, see
#'   [method_online()].
#' @examples
#' fit <- conformal_forecast(AirPassengers, horizon = 12)
#' fit
#' predict(fit)
#'
#' # Several series, and your own model
#' same_month <- function(x, h) rep_len(tail(x, 12), h)
#' deaths <- cbind(men = mdeaths, women = fdeaths)
#' predict(conformal_forecast(deaths, 3, model = same_month))
#' @export
conformal_forecast <- function(data, horizon, model = NULL, level = 0.9, ...,
                               outcome = NULL, time = NULL, by = NULL,
                               period = NULL, range = NULL, origins = NULL,
                               gaps = NULL) {
  check_unused(...)
  if (is_formula(data)) {
    abort_conflocal(
      "argument", "{.fn conformal_forecast} takes the series, and no formula.",
      i = "Give the data first, and name its {.arg outcome} and {.arg time}."
    )
  }
  if (missing(horizon)) {
    abort_conflocal("argument", "Say how many steps ahead, as {.arg horizon}.")
  }
  if (!is.null(model) && !is.function(model)) {
    abort_argument(model, "model", "a function or `NULL`", i = forecaster_hint)
  }
  fit <- list(
    format = fit_format, level = check_probability(level),
    horizon = check_count(horizon), range = check_range(range),
    model = if (!is.null(model)) detached(rlang::as_closure(model)), updates = 0
  )
  if (!is.null(origins)) origins <- check_count(origins)
  if (!is.null(gaps)) check_choice(gaps, c("lost", "zero"))
  columns <- series_columns(data, outcome, time, by)
  readings <- as_readings(data, columns)
  fit$panel <- sorted_panel(new_panel(readings, columns, gaps))
  fit$periods <- forecast_periods(period, readings, fit$panel)
  fit <- with_limits(fit)
  check_long_enough(fit)
  warn_stopped(fit$panel, fit$horizon)

  values <- fit$panel$values
  ends <- lengths(values)
  past <- backtest_origins(
    values, fit$horizon, fit$periods, origins %||% origin_count(fit)
  )
  asked <- vctrs::vec_c(
    past, vctrs::data_frame(series = seq_along(ends), origin = ends)
  )
  outlook <- clocked_outlook(fit, vctrs::vec_sort(asked))
  last <- outlook$origin == ends[outlook$series]
  fit$latest <- vctrs::vec_slice(outlook, last)
  outlook <- vctrs::vec_slice(outlook, !last)
  history <- new_history(fit)
  fit$origins <- nrow(outlook)
  fit$validation <- validate_forecasts(fit, history, outlook)
  fit$validation$ratio <- model_error_ratio(history, outlook)
  fit$calibrated <- lapply(forecast_kinds, function(kind) {
    calibrate_forecasts(fit, history, outlook, kind, ends)
  })
  fit$call <- slim_call(match.call(), "conformal_forecast")
  seal_fit(fit, types = forecast_types)
}

# The lengths of the seasons: those given, or else those that the times imply.
# - `period`: the user's argument.
# Returns a rising integer vector, which is empty if there is no season.
forecast_periods <- function(period, readings, panel) {
  if (is.null(period)) {
    period <- readings$seasons %||% readings$frequency
  } else if (!is.numeric(period) || !length(period) %in% 1:3 ||
    !isTRUE(all(period >= 1 & period <= .Machine$integer.max))) {
    abort_argument(
      period, "period", "up to three lengths of seasons, such as `c(24, 168)`"
    )
  }
  if (is.null(period)) {
    period <- calendar_periods(panel$calendar)
    # A longer season that has not come round twice would only cost time.
    seen <- 2 * period <= max(lengths(panel$values))
    period <- period[seen | seq_along(period) == 1L]
  }
  setdiff(sort(as.integer(round(period))), 0:1)
}

# Every field that a forecast has and its type, as `fit_types` has a fit's.
forecast_types <- list(
  class = "conflocal_forecast",
  always = c(
    format = "integer", level = "double", horizon = "integer",
    # The series, the lengths of their seasons, and the number of values that
    # updates have added.
    panel = "list", periods = "integer", updates = "double",
    # The least and the most that a value can be, and whether all are whole.
    limits = "double", whole = "logical",
    # The number of origins in the backtest, and what `validate_forecasts()`
    # measured on it.
    origins = "integer", validation = "list",
    # The result of `calibrate_forecasts()` for values and for totals, and the
    # outlook from the end of each series.
    calibrated = "list", latest = "list", call = "language"
  ),
  sometimes = c(
    # The user's arguments, and the forecasts whose outcomes are still to come.
    model = "closure", range = "double", pending = "list", seal = "list"
  )
)

open_forecast <- function(object) open_fit(object, types = forecast_types)
