# Forecasts as values arrive. Each lead's threshold rises when more series were
# missed than the level allows, and falls when fewer were.
#
# A fit's `pending` forecasts are those from earlier origins whose outcome is
# still to come, with the bounds that were shown. A forecast is *settled* when
# that outcome arrives.

#' @export
take_outcomes.conflocal_forecast <- function(object, data) {
  fit <- open_forecast(object)
  panel <- extended_panel(fit$panel, as_readings(data, fit$panel$columns))
  if (identical(panel, fit$panel)) {
    return(object)
  }
  seal_fit(follow_panel(fit, panel)$fit, fit, forecast_types)
}

# Take a fit through the later values of its series, one step at a time.
# - `panel`: the fit's panel, with those values.
# - `watch`: `NULL`, or a function of the fit, an outlook, its bands and the
#   steps taken so far, which is called before each step.
# Returns a list: the `fit`, and what was `seen` by `watch`.
follow_panel <- function(fit, panel, watch = NULL) {
  old <- lengths(fit$panel$values)
  ends <- lengths(panel$values)
  # A series whose gap was filled is forecast afresh, as is a new one.
  changed <- !vapply(seq_along(ends), function(i) {
    i <= length(old) && identical(panel$values[[i]], fit$panel$values[[i]])
  }, NA)
  fit$updates <- fit$updates + sum(known_counts(panel$values)) -
    sum(known_counts(fit$panel$values))
  before <- new_history(fit)
  fit$panel <- panel
  # Check all the values now, but let each step know only the earlier ones.
  final <- with_limits(fit)
  steps <- c(ends[seq_along(old)] - old, integer(length(ends) - length(old)))
  counts <- pmax(steps, 1L) * changed
  later <- new_outlook(fit, vctrs::data_frame(
    series = rep(seq_along(ends), counts),
    origin = sequence(counts, ends - counts + 1L)
  ))
  outlook <- vctrs::vec_c(fit$latest, later)
  turn <- outlook$origin - old[outlook$series]
  turn[-seq_along(old)][turn[-seq_along(old)] == 0L] <- NA
  history <- new_history(fit)
  report <- new_progress("Updating", max(steps), environment())
  seen <- list()
  for (step in seq_len(max(steps))) {
    now <- which(turn == step - 1L & steps[outlook$series] >= step)
    now <- vctrs::vec_slice(outlook, now)
    bands <- forecast_bands(fit, if (step == 1L) before else history, now)
    if (!is.null(watch)) seen[step] <- list(watch(fit, now, bands, step - 1L))
    fit <- track_step(fit, history, now, bands)
    fit <- with_limits(fit, history_at(history, now, now$origin + 1L))
    report(step)
  }
  last <- which(!duplicated(outlook$series, fromLast = TRUE))
  fit$latest <- vctrs::vec_slice(outlook, last[order(outlook$series[last])])
  fit[c("limits", "whole")] <- final[c("limits", "whole")]
  list(fit = fit, seen = seen)
}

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
  start <- replace(calibrated$start, !is.finite(calibrated$start), 0)
  moves <- pmax(start, 1) * step * (misses - (1 - level) * settled) / count
  calibrated$offsets <- pmax(calibrated$offsets + moves, -start)
  calibrated$settled <- (calibrated[["settled"]] %||% 0) + sum(settled)
  calibrated$missed <- (calibrated[["missed"]] %||% 0) + sum(misses)
  calibrated
}
