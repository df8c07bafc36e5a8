#' Use a forecast
#'
#' `predict()` gives the intervals of a fit from [conformal_forecast()], and
#' `plot()` draws them after each series' history.
#'
#' @section Other functions:
#' | Call | Result |
#' |---|---|
#' | `conformal_bands(fit, levels = )` | Nested intervals, with `.level`. |
#' | `conformal_quantiles(fit, probs = )` | `.prob` and `.quantile`. |
#' | `conformal_evaluate(fit, data)` | Coverage and width on later values. |
#' | `conformal_update(fit, data)` | The fit, moved on by later values. |
#' | `glance(fit)` | One row, with the `coverage` that `print()` reports. |
#' | `update(fit, ...)` | A new fit, from the same call with changes. |
#'
#' The first three take `cumulative = TRUE` as well.
#'
#' @section Later values:
#' Give them in the form that the fit's data had. Values with times go to those
#' times, and others follow on from the end of their series. Series are matched
#' by name, or by position if they have none.
#'
#' `conformal_update()` forecasts from the new ends. It learns nothing new, but
#' tracks each lead's threshold: that rises when more series were missed than
#' the level allows, and falls when fewer were. A value that the fit already has
#' is ignored, so with times a job is safe to run twice. Another value for that
#' time is a revision, and replaces it. A late value fills its gap, a new series
#' joins the others, and a series that is left out stays where it was. With
#' `gaps = "zero"` that series gets zeros instead, unless its history makes so
#' many implausible, as when it has never been zero: then it stays, with a
#' warning. A `model` is called once for each new time of each series. When the
#' series have grown much, fit again.
#'
#' `conformal_evaluate()` compares the first `horizon` later values with
#' `predict(fit)`. If there are more, it updates the fit with those and goes on,
#' so each value is forecast once. Its `by` may use the columns of `predict()`,
#' as in `by = ~.lead`, and those of `data`. Forecasts from one origin tend to
#' miss together, so its limits for the coverage are too narrow.
#'
#' @param object,x A fit from [conformal_forecast()].
#' @param new_data Must be left out: a forecast starts where its series end.
#' @param level A number between 0 and 1, or `NULL` for the level of the fit.
#' @param ... For `plot()`, the arguments of `autoplot()`. Else, must be empty.
#' @param cumulative A flag: answer for the total of each series from the first
#'   lead up to each? Its `.pred` is the sum of theirs, but its bounds are not.
#' @param data `NULL`, or later values to draw over the fan.
#' @param series The names or positions of the series to draw. `NULL` takes the
#'   first nine.
#' @return `predict()` returns a tibble with a row for each series and lead: the
#'   `by` columns or else `.series`, then `.time`, `.lead`, `.pred`,
#'   `.pred_lower` and `.pred_upper`. `.time` has the class of your times, and
#'   counts the values if there were none. `autoplot()` returns a ggplot.
#' @examples
#' past <- window(UKDriverDeaths, end = c(1981, 12))
#' later <- window(UKDriverDeaths, start = 1982, end = c(1982, 12))
#' fit <- conformal_forecast(past, horizon = 6)
#' predict(fit, cumulative = TRUE)
#' conformal_quantiles(fit, probs = 0.95)
#' conformal_evaluate(fit, later)
#' predict(conformal_update(fit, later))
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' plot(fit, later)
#' @export
predict.conflocal_forecast <- function(object, new_data, level = NULL, ...,
                                       cumulative = FALSE) {
  check_unused(...)
  fit <- open_forecast(object)
  check_no_new_data(new_data, "level")
  level <- if (is.null(level)) fit$level else check_probability(level)
  found <- latest_answers(fit, cumulative, level, level_bounds, "intervals")
  forecast_tibble(fit, fit$latest, found)
}

#' @export
answer_bands.conflocal_forecast <- function(object, new_data, levels,
                                            cumulative) {
  fit <- open_forecast(object)
  check_no_new_data(new_data, "levels")
  found <- latest_answers(fit, cumulative, levels, level_bounds, "intervals")
  forecast_tibble(fit, fit$latest, found, list(.level = levels))
}

#' @export
answer_quantiles.conflocal_forecast <- function(object, new_data, probs,
                                                cumulative) {
  fit <- open_forecast(object)
  check_no_new_data(new_data, "probs")
  found <- latest_answers(
    fit, cumulative, probs, forecast_quantile, "quantiles"
  )
  forecast_tibble(fit, fit$latest, found, list(.prob = probs))
}

# Refuse `new_data`, which a forecast has no use for.
# - `meant`: a string: the argument that the user may have meant to give.
check_no_new_data <- function(new_data, meant) {
  if (!missing(new_data) && !is.null(new_data)) {
    abort_conflocal(
      "argument",
      "A forecast starts where its series end, and takes no {.arg new_data}.",
      i = "Give it later values with {.fn conformal_update}.",
      i = if (is.numeric(new_data)) "If you meant {.arg {meant}}, name it."
    )
  }
}

# Answer from the end of each series, with a warning if any answer is infinite.
# - `asked`: a vector of levels or probabilities.
# - `answer`: a function of bands and one of `asked`.
# - `what`: a string: what the answers are, for the warning.
# Returns a list of matrices for each of `asked`.
latest_answers <- function(fit, cumulative, asked, answer, what) {
  kind <- forecast_kinds[[1L + check_flag(cumulative)]]
  bands <- forecast_bands(
    fit, new_history(fit), fit$latest,
    forecast_kinds[c(TRUE, cumulative)]
  )
  found <- lapply(asked, function(x) answer_kind(bands, kind, answer, x))
  infinite <- unlist(lapply(found, `[[`, "infinite"))
  if (any(infinite)) {
    short <- series_labels(fit$panel)[bands$value$short[, 1]]
    warn_conflocal(
      "infinite",
      "{format_count(sum(infinite))} of {format_count(length(infinite))} {what}
       {cli::qty(sum(infinite))}{?is/are} infinite, or at the end of the
       range.",
      i = if (length(short) > 0L) {
        "{length(short)} series {?is/are} too short or too sparse, such as
         {.val {short[1]}}. It takes {fewest_values(fit)} values to tell how far
         a series errs, and more if there are gaps between them."
      }
    )
  }
  found
}

# Lay out answers with a row for each origin, lead, and level or probability.
# - `found`: as from `latest_answers()`.
# - `asked`: `NULL`, or a named list of one vector: the levels or probabilities.
forecast_tibble <- function(fit, outlook, found, asked = NULL) {
  at <- rep(seq_len(nrow(outlook)), each = fit$horizon * length(found))
  lead <- rep(seq_len(fit$horizon), nrow(outlook), each = length(found))
  series <- outlook$series[at]
  names <- rlang::set_names(setdiff(names(found[[1]]), "infinite"))
  columns <- c(
    list(
      .time = panel_times(fit$panel, series, outlook$origin[at] + lead),
      .lead = lead
    ),
    lapply(asked, rep_len, length(at)),
    lapply(names, function(name) {
      c(do.call(rbind, lapply(found, function(x) c(t(x[[name]])))))
    })
  )
  found <- keyed_tibble(vctrs::vec_slice(fit$panel$keys, series), columns)
  vctrs::vec_slice(found, order(fit$panel$shown[series]))
}
