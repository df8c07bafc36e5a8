# Taking a forecast through the values that arrive after it was made.

#' @export
take_outcomes.conflocal_forecast <- function(object, data) {
  fit <- open_forecast(object)
  placed <- placed_data(fit$panel, data)
  check_strays(placed, fit$horizon, fit$panel$values)
  panel <- placed$panel
  if (identical(panel, fit$panel)) {
    return(object)
  }
  warn_stopped(panel, fit$horizon)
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
  # A series with a late or a revised value is forecast afresh, as is a new one.
  changed <- !vapply(seq_along(ends), function(i) {
    i <= length(old) && identical(panel$values[[i]], fit$panel$values[[i]])
  }, NA)
  revised <- unlist(Map(function(was, now) {
    was != now[seq_along(was)]
  }, fit$panel$values, panel$values[seq_along(old)]))
  fit$updates <- fit$updates + sum(known_counts(panel$values)) -
    sum(known_counts(fit$panel$values)) + sum(revised, na.rm = TRUE)
  before <- new_history(fit)
  fit$panel <- panel
  # Check all the values now, but let each step know only the earlier ones.
  final <- with_limits(fit[!names(fit) %in% c("limits", "whole")])
  steps <- c(ends[seq_along(old)] - old, integer(length(ends) - length(old)))
  counts <- pmax(steps, 1L) * changed
  later <- clocked_outlook(fit, vctrs::data_frame(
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
