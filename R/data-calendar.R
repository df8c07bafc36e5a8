# The regular times of a series.
#
# A calendar lays times on a line, along which values are `step` apart. Its
# `kind` says what the line counts: "number", "seconds", "days" (of which only
# some `weekdays` may count) or "months".

# Find the calendar that some times follow.
# - `times`: a vector from `as_times()`, with no `NA`.
# - `id`: each time's series.
# - `name`: a string: the column that they came from.
new_calendar <- function(times, id, name) {
  calendar <- list(kind = "number", template = times[0])
  if (inherits(times, "POSIXct")) {
    calendar$kind <- "seconds"
    clock <- unique(format(unique(times), "%H:%M:%S"))
    # Daylight saving makes days unequal in seconds.
    if (length(clock) == 1L) calendar$clock <- clock
  }
  days <- calendar_days(calendar, times)
  if (!is.null(days)) {
    found <- day_calendar(unique(days), within_steps(days, id)$size)
    calendar[names(found)] <- found
  }
  calendar$step <- usual_step(calendar_line(calendar, times), id, times, name)
  calendar
}

# A column of times as dates, date-times or numbers.
# - `rows`: the row numbers, for a message.
as_times <- function(x, name, rows = seq_along(x)) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  times <- x
  if (is_categorical(x)) {
    times <- read_times(x)
    if (is_whole_days(times)) times <- as.Date(times)
  }
  readable <- is.numeric(unclass(times)) & is.finite(unclass(times))
  if (!all(readable)) {
    abort_conflocal(
      "column", "{.var {name}} must give the time of every row.",
      x = "Row {rows[!readable][1]} has
           {.val {as.character(x[!readable][1])}}.",
      i = "Give dates, times or numbers, or text such as \"2024-05-31\"."
    )
  }
  times
}

# tsibble's classes count days, as dates do.
dated_classes <- c("Date", "yearmonth", "yearquarter", "yearweek")

# Times as days since 1970, or `NULL` if the calendar has no use for days.
calendar_days <- function(calendar, times) {
  if (inherits(times, dated_classes)) {
    floor(as.double(unclass(times)))
  } else if (inherits(times, "POSIXct") && !is.null(calendar[["clock"]])) {
    own <- inherits(calendar$template, "POSIXct")
    zone <- time_zone(if (own) calendar$template else times)
    as.double(as.Date(as.POSIXlt(times, tz = zone)))
  }
}

time_zone <- function(times) c(attr(times, "tzone"), "")[1]

# The steps between the distinct times of each series.
# - `line`, `id`: the times as numbers, and their series.
# Returns a list: each step's `size`, and its series' `id`.
within_steps <- function(line, id) {
  at <- order(id, line)
  steps <- diff(line[at])
  within <- diff(id[at]) == 0L & steps > 0
  list(size = steps[within], id = id[at][-1][within])
}

# As `within_steps()`, but it is an error if there are none.
# - `name`: a string: the column of times.
some_steps <- function(line, id, name) {
  steps <- within_steps(line, id)
  if (length(steps$size) == 0L) {
    abort_conflocal(
      "rows", "No series has two values of {.var {name}}.",
      i = "Give more rows, or check {.arg time} and {.arg by}."
    )
  }
  steps
}

# Decide whether dates count months or days, and which days of the week.
# - `days`, `steps`: the distinct dates, and the steps between them, in days.
# Returns a list of the calendar's fields.
day_calendar <- function(days, steps) {
  day <- as.POSIXlt(.Date(days))$mday
  # Months are 28 to 31 days apart, and their last working days 26 to 35.
  if (length(steps) > 0L && min(steps) >= 26 && any(steps %% 7 != 0)) {
    ends <- mean(as.POSIXlt(.Date(days + 1))$mday == 1L) > 0.5
    months <- list(kind = "months", day = if (ends) 31 else commonest(day))
    if (!anyNA(month_line(months, days))) {
      return(months)
    }
  }
  weekdays <- sort(unique(days %% 7))
  rests <- length(weekdays) %in% 2:6 && any(steps == 1) &&
    diff(range(days)) >= 21
  list(kind = "days", weekdays = if (rests) weekdays else as.double(0:6))
}

# Where times lie on a calendar's line, or `NA` for one that it has no place
# for.
calendar_line <- function(calendar, times) {
  if (calendar$kind %in% c("number", "seconds")) {
    seconds <- calendar$kind == "seconds"
    scale <- if (seconds && inherits(times, "Date")) seconds_per_day else 1
    return(scale * as.double(unclass(times)))
  }
  days <- calendar_days(c(calendar, clock = ""), times) %||% (NA * times)
  if (calendar$kind == "months") {
    return(month_line(calendar, days))
  }
  length(calendar$weekdays) * (days %/% 7) +
    match(days %% 7, calendar$weekdays) - 1
}

# Count the months of some days. A day that is a week or more from the
# calendar's usual day of the month gets `NA`.
month_line <- function(calendar, days) {
  date <- as.POSIXlt(.Date(days))
  months <- 12 * (date$year + 1900) + date$mon
  replace(months, abs(date$mday - calendar$day) >= 7, NA)
}

# The inverse of `calendar_line()`, in the class of the user's times.
calendar_times <- function(calendar, line) {
  if (calendar$kind == "months") {
    first <- function(month) {
      as.double(as.Date(ISOdate(month %/% 12, month %% 12 + 1, 1)))
    }
    months <- unique(line)
    days <- pmin(first(months) + calendar$day, first(months + 1)) - 1
    line <- days[match(line, months)]
  } else if (calendar$kind == "days") {
    count <- length(calendar$weekdays)
    line <- 7 * (line %/% count) + calendar$weekdays[line %% count + 1]
  }
  if (!is.null(calendar[["clock"]])) {
    text <- sprintf("%s %s", format(.Date(line)), calendar$clock)
    zone <- time_zone(calendar$template)
    return(as.POSIXct(text, zone, format = "%Y-%m-%d %H:%M:%S"))
  }
  if (is.integer(calendar$template)) line <- as.integer(line)
  `attributes<-`(line, attributes(unname(calendar$template)))
}

# The fraction of a step by which a time may be off, as a rounded time is.
step_slack <- 0.15

# The step of a calendar: the commonest between a series' times, or else the
# least. It is an error unless all the others are multiples of one of these.
usual_step <- function(line, id, times, name) {
  steps <- some_steps(line, id, name)$size
  usual <- commonest(steps)
  for (step in c(usual, if (usual <= 4 * min(steps)) min(steps))) {
    # Years in decimals, such as 1949.083, have lost the end of their fraction.
    parts <- 1 / mean(steps[abs(steps / step - 1) < step_slack])
    if (step < 1 && abs(parts / round(parts) - 1) < 1e-3) {
      step <- 1 / round(parts)
    }
    counts <- steps / step
    if (all(abs(counts - pmax(round(counts), 1)) < step_slack)) {
      return(step)
    }
  }
  at <- order(id, line)
  counts <- diff(line[at]) / usual
  off <- diff(id[at]) == 0L & counts > 0 &
    abs(counts - pmax(round(counts), 1)) >= step_slack
  abort_irregular(name, times[at[-1][off][1]])
}

abort_irregular <- function(name, time) {
  abort_conflocal(
    "column", "{.var {name}} must run in equal steps, but for gaps.",
    x = "{.val {format(time)}} is not a whole number of steps from the others.",
    i = "Round the times, or add up the rows of each day, week or month."
  )
}

# The lengths of the seasons that a calendar implies.
calendar_periods <- function(calendar) {
  week <- length(calendar[["weekdays"]])
  lengths <- switch(calendar$kind,
    # Quarters, months and weeks may be given as fractions of a year.
    number = if (round(1 / calendar$step) %in% c(4, 12, 52)) 1,
    seconds = c(if (calendar$step < 60) 3600, seconds_per_day * c(1, 7)),
    days = c(week, 365.25 * week / 7),
    months = 12
  )
  periods <- round(lengths / calendar$step)
  utils::head(periods[periods > 1], 2L)
}
