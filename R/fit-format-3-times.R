# The times of fits and forecasts of format 3, put on today's calendars.

# An online method counted the seconds between its times, and read no codes.
# Text could only be dates. The gaps that it has already stay closed.
format_3_timed <- function(fit) {
  if (!is.null(fit$method[["timeline"]])) {
    type <- fit$blueprint$types[[fit$method$time]]
    dated <- type$kind %in% c("date", "time", "text", "factor")
    kind <- if (dated) "seconds" else "number"
    fit$method$calendar <- list(kind = kind, zone = "UTC")
    times <- fit$method$timeline$times
    fit$method$timeline$since <- vapply(times, max, 0, -Inf)
  }
  fit
}

# A forecast held its series in the user's order. Its calendar had the time of
# day as text, listed even a full week's days, and had seconds of real time.
format_3_panel <- function(panel) {
  calendar <- panel$calendar
  if (!is.null(calendar[["clock"]])) {
    calendar$clock <- as.double(lubridate::hms(calendar$clock))
    calendar$zone <- time_zone(calendar$template)
  }
  if (calendar$kind == "seconds") calendar$zone <- "UTC"
  if (length(calendar[["weekdays"]]) %in% 1:6) {
    calendar[c("open", "cycle", "tick")] <- list(calendar$weekdays, 7, 1)
  }
  calendar$weekdays <- NULL
  panel[c("calendar", "shown")] <- list(calendar, seq_along(panel$values))
  panel
}
