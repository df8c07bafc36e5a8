# Evaluating a forecast on the values that came after it.

#' @export
evaluate_object.conflocal_forecast <- function(object, data, level, by,
                                               cumulative) {
  fit <- open_forecast(object)
  level <- if (is.null(level)) fit$level else check_probability(level)
  rows <- tested_forecasts(fit, data, level, cumulative)
  groups <- row_groups(by, as_plain_frame(rows[names(rows) != ".outcome"]))
  grouped_metrics(groups, function(at) {
    measure_intervals(
      rows$.pred_lower[at], rows$.pred_upper[at], rows$.outcome[at], level
    )
  })
}

# Forecast each later value once. The fit forecasts a whole horizon, is updated
# with those values, and goes on from there.
# Returns the same as `predict()`, with the `.outcome`.
tested_forecasts <- function(fit, data, level, cumulative) {
  kind <- forecast_kinds[[1L + check_flag(cumulative)]]
  panel <- extended_panel(fit$panel, as_readings(data, fit$panel$columns))
  history <- new_history(replace(fit, "panel", list(panel)))
  unknown <- series_labels(panel)[-seq_along(fit$panel$values)]
  if (length(unknown) > 0L) {
    warn_conflocal(
      "missing", "The fit has no forecast for {length(unknown)} series of
                  {.arg data}: {.val {unknown}}."
    )
  }
  seen <- follow_panel(fit, panel, function(fit, outlook, bands, steps) {
    if (steps %% fit$horizon != 0L) {
      return(NULL)
    }
    found <- answer_kind(bands, kind, level_bounds, level)
    found$.outcome <- outlook_outcomes(history, outlook, kind)
    within <- target_positions(outlook) <= history$ends[outlook$series]
    forecast_tibble(fit, outlook, list(found))[c(t(within)), ]
  })$seen
  if (length(seen) == 0L) {
    abort_conflocal(
      "rows", "{.arg data} has no value later than those that the fit has.",
      i = "Fit on the earlier part of each series, and evaluate on the rest."
    )
  }
  vctrs::list_unchop(seen)
}
