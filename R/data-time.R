# Reading a column of times, and finding such columns in a table.

# A column of times as dates, date-times or numbers. Times that came as text
# have the name of their `written_formats()` as the attribute `written`.
# - `name`: a string: the column's name.
# - `calendar`: `NULL`, or the fit's calendar, which says how text is read.
# - `needed`: a logical vector: which rows may not be blank?
# - `rows`: the row numbers, for a message.
as_times <- function(x, name, calendar = NULL, needed = TRUE,
                     rows = seq_along(x)) {
  times <- if (inherits(x, "POSIXlt")) as.POSIXct(x) else x
  if (is_categorical(x)) {
    found <- written_times(x, calendar)
    if (length(unique(found)) > 1L) {
      abort_conflocal(
        "column", "The dates in {.var {name}} can be read in two ways.",
        x = "{.val {as.character(x[which(found[[1]] != found[[2]])[1]])}} could
             have the {.or {names(found)}} first.",
        i = "Convert them, as in {.code as.Date(x, format = \"%d/%m/%Y\")}."
      )
    }
    times <- found[[1]]
    unread <- is.na(times)
    needed <- needed |
      replace(unread, unread, !plain_text(x[unread]) %in% blank_text)
    attr(times, "written") <- if (length(found) == 1L) names(found)
  }
  wrong <- which(needed & !is.finite(unclass(times)))[1]
  if (!is.na(wrong)) {
    abort_conflocal(
      "column", "{.var {name}} must give the time of every row.",
      x = "Row {rows[wrong]} has {.val {as.character(x[wrong])}}.",
      i = "Give dates, times or numbers, or text such as \"2024-05-31\". Convert
           other text with {.code as.Date(format = )}."
    )
  }
  times
}

# The readings of some text that leave the fewest values unread, as a named
# list. One that reads it all as the `calendar`'s own text was read is the only
# one.
written_times <- function(x, calendar = NULL) {
  text <- unique(x)
  at <- match(x, text)
  text <- plain_text(text)
  given <- !text %in% blank_text
  numbers <- read_numbers(text)
  if (!anyNA(numbers[given])) {
    return(list(numbers[at]))
  }
  week <- "^([0-9]{4})[- ]?W([0-9]{1,2})$"
  if (all(grepl(week, text[given]))) {
    part <- function(group) read_numbers(sub(week, group, text))
    return(list(read_codes(100 * part("\\1") + part("\\2"), "%G%V")[at]))
  }
  zone <- calendar_zone(calendar)
  formats <- written_formats()
  found <- list()
  for (first in union(calendar[["written"]], names(formats))) {
    times <- read_times(text, zone, formats[[first]])
    whole <- is_whole_days(clock_seconds(times, zone))
    found[[first]] <- if (whole) lubridate::as_date(times)[at] else times[at]
    if (length(found) == 1L && !anyNA(times[given])) {
      # Text that starts with a whole year has no other reading.
      if (!is.null(calendar[["written"]]) || first == "whole year") break
    }
  }
  unread <- vapply(found, function(times) sum(is.na(times)), 0)
  found <- found[unread == min(unread)]
  if (min(unread) > sum(!given[at])) found[1] else found
}

time_zone <- function(times) c(attr(times, "tzone"), "")[1]

# The time zone of a calendar's times, which is UTC unless they are date-times.
calendar_zone <- function(calendar) {
  template <- calendar[["template"]]
  if (inherits(template, "POSIXct")) time_zone(template) else "UTC"
}

# What the clock of a `zone` shows at some date-times, as seconds since 1970.
clock_seconds <- function(times, zone) {
  times <- .POSIXct(as.double(times), zone)
  as.double(if (zone == "UTC") times else lubridate::force_tz(times, "UTC"))
}

# The inverse of `clock_seconds()`. A time that the clock skips is moved on.
clock_times <- function(seconds, zone) {
  times <- .POSIXct(seconds, "UTC")
  lubridate::force_tz(times, zone, roll_dst = c("post", "pre"))
}

# tsibble's classes count days, as dates do.
dated_classes <- c("Date", "yearmonth", "yearquarter", "yearweek")

# Times as numbers that rise with them. Dates and date-times become seconds.
time_values <- function(times) {
  scale <- if (inherits(times, dated_classes)) seconds_per_day else 1
  scale * as.double(if (inherits(times, "POSIXlt")) times else unclass(times))
}

time_names <- c(
  "date", "day", "month", "period", "time", "timestamp", "week", "year"
)

# Does a column hold times? Numbers do if its `name` is one of `time_names`.
holds_times <- function(x, name) {
  if (is_categorical(x)) {
    some <- setdiff(plain_text(unique(utils::head(x, 100L))), blank_text)
    dated <- isTRUE(mean(grepl("[0-9].*[0-9]", some)) > 0.5)
    times <- if (dated) written_times(some)[[1]]
    # Other codes can look like dates, but seldom of these centuries.
    years <- if (is.object(times)) lubridate::year(times) else 0
    return(mean(years %in% 1700:2200) > 0.5)
  }
  classes <- c(dated_classes, "POSIXt", "yearmon", "yearqtr")
  named <- is.numeric(x) && !is.matrix(x) &&
    tolower(plain_text(name)) %in% time_names
  (named || inherits(x, classes)) && !all(is.na(x))
}

# The names of the columns that hold times.
time_columns <- function(data) {
  data <- named_columns(data)
  names(data)[as.logical(Map(holds_times, data, names(data)))]
}

# Drop the columns that have no name, or that repeat a name.
named_columns <- function(data) {
  kept <- !names(data) %in% c("", NA) & !duplicated(names(data))
  vctrs::new_data_frame(.subset(data, kept), n = nrow(data))
}

# Each row's place in its series, from one.
series_turns <- function(id) {
  turn <- double(length(id))
  turn[order(id)] <- sequence(tabulate(id))
  turn
}

one_step_hint <- "Times that fall on one step, such as two hours of one day in
                  daily data, count as the same time."

# Which rows only repeat another of their series and time? It is an error if
# two such rows have different values. A blank one gives way to the other.
# - `id`, `at`, `y`: each row's series, its time as a number, and its value.
# - `times`: the times as the user gave them, for the message.
is_repeat <- function(id, at, y, times) {
  keys <- vctrs::data_frame(id = id, at = at)
  filled <- order(is.na(y))
  first <- filled[vctrs::vec_match(keys, vctrs::vec_slice(keys, filled))]
  clash <- which(differs(y, y[first]))
  if (length(clash) > 0L) {
    abort_conflocal(
      "order",
      "{length(clash)} row{?s} repeat{?s/} a time with another value, such as
       {.val {format(times[clash[1]])}}.",
      i = "Name the columns that tell the series apart in {.arg by}, or add up
           the rows of each time.",
      i = one_step_hint,
      i = if (inherits(times, "POSIXt") || is_categorical(times)) {
        "If the clocks went back then, give times with their zone or offset."
      }
    )
  }
  first != seq_along(first)
}

# Do numbers differ by more than writing them to a file could explain?
differs <- function(x, y) abs(x - y) > 1e-13 * abs(y)
