# What reports say of a forecast.

#' @export
print.conflocal_forecast <- function(x, ...) {
  fit <- open_forecast(x)
  cat(
    "<conflocal forecast> ", format_percent(fit$level), " intervals, up to ",
    fit$horizon, if (fit$horizon == 1L) " step" else " steps", " ahead\n",
    sep = ""
  )
  print_fields(forecast_fields(fit))
  invisible(x)
}

forecast_fields <- function(fit) {
  panel <- fit$panel
  ends <- lengths(panel$values)
  value <- fit$calibrated$value
  learned <- learned_stage(fit)
  ratio <- fit$validation$ratio
  from_to <- function(x) paste(unique(x), collapse = " to ")
  gaps <- sum(ends) - sum(known_counts(panel$values))
  last <- panel_times(panel, seq_along(ends), ends)
  last <- last[c(which.min(unclass(last)), which.max(unclass(last)))]
  c(
    Outcome = panel$columns$outcome,
    Series = paste0(
      format_count(length(ends)), ", of ", from_to(format_count(range(ends))),
      " values", if (gaps > 0) paste0(" (", format_count(gaps), " missing)"),
      if (panel$timed) paste(", ending at", from_to(format(last)))
    ),
    Seasons = if (length(fit$periods) == 0L) {
      "none. If there are any, give their lengths as `period`"
    } else {
      paste(paste(fit$periods, collapse = " and "), "steps")
    },
    Range = if (!is.null(fit[["range"]])) paste(fit$range, collapse = " to "),
    Floor = if (is.null(fit[["range"]]) && fit$limits[1] == 0) {
      "zero, as no value was negative"
    },
    Model = paste0(forecaster_label(fit), if (isTRUE(ratio >= 0)) {
      paste(
        ", whose errors in the backtest were",
        format_number(signif(ratio, 2)),
        "times those of the package's smoothers"
      )
    }),
    Score = paste(
      if (is.null(learned)) "error" else learned_label,
      "in each series' own unit"
    ),
    Backtest = paste0(
      format_count(fit$origins), " origins; ", format_count(value$rows),
      " forecasts calibrate",
      if (!is.null(learned)) {
        paste(", and", format_count(learned$taught), "teach")
      }
    ),
    Status = "unproven",
    Guarantee =
      "None: later values are not exchangeable with those of the backtest.",
    Coverage = forecast_coverage(fit),
    Next = "predict(fit), plot(fit), conformal_update(fit, later_values)"
  )
}

# The learned stage of a forecast's values, or `NULL` if it has none.
learned_stage <- function(fit) {
  Find(function(stage) stage$taught > 0L, fit$calibrated$value$stages)
}

forecaster_label <- function(fit) {
  learned <- learned_stage(fit)
  stack <- learned$score[["corrector"]]$stack
  if (!is.null(fit$model)) {
    return("your function")
  }
  if (is.null(stack)) {
    return("a mix of exponential smoothers")
  }
  stack$members <- lapply(stack$members, function(member) {
    if (member$label == "the model") member$label <- "the smoothers"
    member
  })
  paste(
    "exponential smoothers, moved", format_percent(learned$weight),
    "of the way to a stack of", describe_stack(stack)
  )
}

# What has been measured of the coverage, in sentences.
forecast_coverage <- function(fit) {
  validation <- fit$validation
  value <- fit$calibrated$value
  paste(collapse = " ", c(
    if (validation$tested == 0L) {
      "The series are too short to test an earlier fit on later values."
    } else {
      sprintf(
        "An earlier fit of the same recipe covered %s of %s later forecasts.",
        format_percent(validation$covered, 3), format_count(validation$tested)
      )
    },
    if (isTRUE(value[["settled"]] > 0)) {
      sprintf(
        "Since this one was made, it has covered %s of %s.",
        format_percent(1 - value$missed / value$settled, 3),
        format_count(value$settled)
      )
    }
  ))
}

#' @export
glance.conflocal_forecast <- function(x, ...) {
  check_unused(...)
  fit <- open_forecast(x)
  value <- fit$calibrated$value
  tibble::tibble(
    model = forecaster_label(fit), level = fit$level, horizon = fit$horizon,
    n_series = length(fit$panel$values),
    n_reference = learned_stage(fit)$taught %||% 0L,
    n_calibration = value$rows, coverage = fit$validation$covered,
    guarantee = NA_real_, status = "unproven"
  )
}

#' @export
summary.conflocal_forecast <- function(object, ...) {
  check_unused(...)
  object
}

#' @export
fitted.conflocal_forecast <- function(object, ...) abort_no_fitted()

#' @export
residuals.conflocal_forecast <- function(object, ...) abort_no_fitted()

abort_no_fitted <- function() {
  abort_conflocal(
    "held_out", "A forecast keeps no fitted values or residuals.",
    i = "Fit on the earlier values, and use {.fn conformal_evaluate}."
  )
}

#' @export
update.conflocal_forecast <- function(object, ..., evaluate = TRUE) {
  fit <- open_forecast(object)
  changes <- match.call(expand.dots = FALSE)$...
  call <- changed_call(fit$call, changes, fit$updates)
  if (check_flag(evaluate)) eval(call, parent.frame()) else call
}
