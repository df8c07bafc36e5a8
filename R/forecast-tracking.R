# Tracking a forecast's thresholds. Each lead's rises when more series were
# missed than the level allows, and falls when fewer were.
#
# A fit's `pending` forecasts are those from earlier origins whose outcome is
# still to come, with the bounds that were shown. A forecast is *settled* when
# that outcome arrives.

# Add the forecasts of `outlook` to those that are pending, and move the
# thresholds by those that the next value of each series settles.
track_step <- function(fit, history, outlook, bands) {
  leads <- c(col(outlook$centre))
  issued <- vctrs::data_frame(
    series = rep(outlook$series, fit$horizon), lead = leads,
    target = c(target_positions(outlook))
  )
  for (kind in forecast_kinds) {
    bounds <- answer_kind(bands, kind, level_bounds, fit$level)
    # An infinite bound says nothing of the threshold.
    issued[[kind]] <- cbind(
      replace(c(bounds$.pred_lower), c(bounds$infinite), NA),
      c(bounds$.pred_upper)
    )
  }
  pending <- vctrs::vec_c(fit[["pending"]], issued)
  now <- outlook$origin[match(pending$series, outlook$series)] + 1L
  due <- (pending$target == now) %in% TRUE
  fit$pending <- vctrs::vec_slice(pending, !due)
  due <- vctrs::vec_slice(pending, due)
  # Find each series' next value, and the totals that end with it.
  back <- outlook$origin + 2L - col(outlook$centre)
  back <- history_at(history, outlook, back)
  at <- match(due$series, outlook$series)
  outcomes <- list(
    value = back[at, 1], total = running_totals(back)[cbind(at, due$lead)]
  )
  for (kind in forecast_kinds) {
    y <- outcomes[[kind]]
    missed <- y < due[[kind]][, 1] | y > due[[kind]][, 2]
    missed[is.na(due[[kind]][, 1])] <- NA
    fit$calibrated[[kind]] <- tracked_calibration(
      fit$calibrated[[kind]], missed, due$lead, fit$level, length(history$ends)
    )
  }
  fit
}

# Move each lead's threshold by one step of quantile tracking. The online rule
# "track" has a threshold for each series, and compares each score with it. Here
# all the series share a threshold, which moves once for all their misses, and a
# miss is an outcome outside the bounds that were shown, after their rounding.
# - `missed`, `lead`: a logical and an integer vector, with an element for each
#   forecast that was settled. An `NA` in `missed` is not counted.
# - `count`: the number of series.
tracked_calibration <- function(calibrated, missed, lead, level, count) {
  leads <- seq_along(calibrated$offsets)
  misses <- tabulate(lead[which(missed)], length(leads))
  settled <- tabulate(lead[!is.na(missed)], length(leads))
  # Many series are a steadier guide than one, and allow a longer step. A long
  # lead learns of its misses late and in runs, and so takes a shorter one.
  step <- min(0.1 * sqrt(count), 0.5) / (1 + (leads - 1) / 4)
  moves <- step * (misses - (1 - level) * settled) / count
  calibrated$offsets <- pmax(calibrated$offsets + moves, -1)
  calibrated$settled <- (calibrated[["settled"]] %||% 0) + sum(settled)
  calibrated$missed <- (calibrated[["missed"]] %||% 0) + sum(misses)
  calibrated
}
