# The test of a forecast that `print()` reports.

# Validate the recipe: calibrate it without the latest values, and measure its
# coverage on them.
# Returns a list: the count of forecasts with finite bounds that were `tested`,
# and the fraction of them that were `covered`.
validate_forecasts <- function(fit, history, outlook) {
  ends <- history$ends - calibration_length(history$ends, fit$horizon)
  earlier <- calibrate_forecasts(fit, history, outlook, "value", ends)
  fit$calibrated <- list(value = earlier)
  later <- outlook$origin >= ends[outlook$series] & !is.na(outlook$centre[, 1])
  most <- ceiling(forecast_limits$calibration / fit$horizon)
  outlook <- vctrs::vec_slice(outlook, some_cells(later, most))
  bands <- forecast_bands(fit, history, outlook, forecast_kinds[1])
  bounds <- level_bounds(bands$value, fit$level)
  y <- outlook_outcomes(history, outlook, "value")
  covered <- is_covered(bounds, y)[!is.na(y) & !bounds$infinite]
  list(tested = length(covered), covered = average(covered))
}
