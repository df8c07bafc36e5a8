# The time axis of forecasts and of online fits.
#
# A calendar lays times on a line, along which values are `step` apart. Its
# `kind` says what the line counts: "number", "seconds", "days" or "months". It
# has a `template` of the user's times, and these fields where they apply:
#   written, code  how the times were given, as text or as numbers
#   zone           the time zone whose clock the line follows
#   seasonal_zone  the zone whose clock the seasons follow, if the line does not
#   clock, day     the usual second of the day, and day of the month
#   straddles      whether a date may stand for the month next to its own
#   open           the only points of each `cycle` that have values. The line
#                  then counts just these, each of which lasts for one `tick`.
# data-calendar-find.R finds the calendar that some times follow.

# The fraction of a step by which a time may be off the grid when a calendar is
# chosen, and when a value is placed on it.
step_slack <- c(chosen = 0.2, placed = 0.3)

# Where times lie on a calendar's line. A time that it has no place for lies
# between two steps, and one of another kind, such as a number for a date, is
# `NA`.
calendar_line <- function(calendar, times) {
  line <- calendar_units(calendar, times)
  if (calendar$kind == "months") line <- month_line(calendar, round(line))
  if (is.null(calendar[["open"]])) {
    return(line)
  }
  slack <- step_slack[["placed"]] * calendar$tick
  line <- line + slack - calendar$open[1]
  open <- calendar$open - calendar$open[1]
  within <- line %% calendar$cycle
  slot <- findInterval(within, open)
  past <- within - open[slot]
  length(open) * (line %/% calendar$cycle) + slot - 1 +
    (past > 2 * slack) * (0.4 + 0.2 * past / calendar$cycle)
}

# Times as numbers, seconds or days, by the calendar's clock.
calendar_units <- function(calendar, times) {
  if (!is.null(calendar[["code"]]) && !is.object(times)) {
    times <- read_codes(as.vector(times), calendar$code)
  }
  dated <- inherits(times, c(dated_classes, "POSIXct"))
  if (dated == (calendar$kind == "number")) {
    return(rep(NA_real_, length(times)))
  }
  if (!dated) {
    return(time_values(times))
  }
  if (inherits(times, dated_classes)) {
    days <- floor(as.double(unclass(times)))
    if (calendar$kind != "seconds") {
      return(days)
    }
    times <- clock_times(seconds_per_day * days, calendar_zone(calendar))
  }
  seconds <- clock_seconds(times, calendar[["zone"]] %||% time_zone(times))
  if (calendar$kind == "seconds") {
    return(seconds)
  }
  if (is.null(calendar[["clock"]])) {
    return(seconds %/% seconds_per_day)
  }
  days <- (seconds - calendar$clock) / seconds_per_day
  ifelse(abs(days - round(days)) < step_slack[["placed"]], round(days), days)
}

# Count the months of some days. A day that is a week or more from the
# calendar's usual day of the month gets a fraction.
# - `straddles`: a flag: is a day in the month of the nearest usual day, rather
#   than in its own?
month_line <- function(calendar, days, straddles = isTRUE(calendar$straddles)) {
  count <- function(date) 12 * (date$year + 1900) + date$mon
  own <- count(as.POSIXlt(.Date(days)))
  months <- count(as.POSIXlt(.Date(days - calendar$day + 15)))
  off <- days - month_days(calendar, months)
  kept <- !straddles & own != months & abs(off) < 10
  ifelse(kept, own, months + (abs(off) >= 7) * off / 31)
}

# The calendar's usual day in each of some months, as days since 1970.
month_days <- function(calendar, months) {
  first <- function(x) as.double(lubridate::make_date(x %/% 12, x %% 12 + 1))
  pmin(first(months) + calendar$day, first(months + 1)) - 1
}

# The inverse of `calendar_line()`, in the class of the user's times.
# - `coded`: a flag: should times that came as codes be given as codes?
calendar_times <- function(calendar, line, coded = TRUE) {
  if (!is.null(calendar[["open"]])) {
    count <- length(calendar$open)
    line <- calendar$cycle * (line %/% count) + calendar$open[line %% count + 1]
  }
  if (calendar$kind == "months") line <- month_days(calendar, round(line))
  if (!is.null(calendar[["clock"]])) {
    line <- round(seconds_per_day * line) + calendar$clock
  }
  zoned <- !is.null(calendar[["zone"]])
  if (zoned) line <- as.double(clock_times(line, calendar$zone))
  if (!is.null(calendar[["code"]])) {
    times <- if (zoned) .POSIXct(line, "UTC") else .Date(line)
    if (!coded) {
      return(times)
    }
    line <- write_codes(times, calendar$code)
  }
  if (is.integer(calendar$template)) line <- as.integer(round(line))
  `attributes<-`(line, attributes(unname(calendar$template)))
}

# The lengths of the seasons that a calendar implies.
calendar_periods <- function(calendar) {
  open <- calendar[["open"]]
  lengths <- switch(calendar$kind,
    # Quarters, months and weeks may be given as fractions of a year.
    number = if (round(1 / calendar$step) %in% c(4, 12, 52)) 1,
    seconds = c(if (calendar$step < 60) 3600, seconds_per_day * c(1, 7)),
    days = c(7, 365.25),
    months = 12
  )
  if (!is.null(open)) {
    lengths <- lengths[lengths >= calendar$cycle] / calendar$cycle
    # The day is a season too, if all the days that are open are equally long.
    daily <- if (calendar$kind == "seconds") table(open %/% seconds_per_day)
    daily <- unique(as.vector(daily))
    lengths <- unique(c(if (length(daily) == 1L) daily, length(open) * lengths))
  }
  periods <- round(lengths / calendar$step)
  utils::head(periods[periods > 1], 2L)
}
