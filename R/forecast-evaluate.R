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
# Returns the same as `predict()`, with the `.outcome` and the other columns of
# each value's own row in `data`.
tested_forecasts <- function(fit, data, level, cumulative) {
  kind <- forecast_kinds[[1L + check_flag(cumulative)]]
  placed <- placed_data(fit$panel, data)
  check_strays(placed, fit$horizon, fit$panel$values)
  panel <- placed$panel
  if (identical(panel[["gaps"]], "zero")) warn_stopped(panel, fit$horizon)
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
    at <- target_positions(outlook)
    found$.within <- at <= history$ends[outlook$series]
    cells <- vctrs::data_frame(id = outlook$series[c(row(at))], at = c(at))
    own <- placed$rows$row[vctrs::vec_match(cells, placed$rows[names(cells)])]
    found$.row <- matrix(own, nrow(at))
    forecast_tibble(fit, outlook, list(found))
  })$seen
  if (length(seen) == 0L) {
    abort_conflocal(
      "rows", "{.arg data} has no value later than those that the fit has.",
      i = "Fit on the earlier part of each series, and evaluate on the rest."
    )
  }
  rows <- vctrs::list_unchop(seen)
  rows <- vctrs::vec_slice(rows, rows$.within)
  own <- if (is.data.frame(data)) {
    vctrs::vec_slice(named_columns(as_plain_frame(data)), rows$.row)
  }
  rows <- rows[!names(rows) %in% c(".within", ".row")]
  vctrs::vec_cbind(rows, own[!names(own) %in% names(rows)])
}
