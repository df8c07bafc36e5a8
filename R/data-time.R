# Columns that tell the time, and whether rows follow them.

# A column's times as numbers, or `NULL` if it does not hold times. Dates and
# date-times do, and so does text that starts with the year. Numbers do if the
# column's `name` is one of `time_names`.
time_values <- function(x, name) {
  if (inherits(x, "Date")) {
    return(seconds_per_day * as.double(x))
  }
  if (inherits(x, "POSIXct") || is.numeric(x) && !is.matrix(x) &&
    tolower(plain_text(name)) %in% time_names) {
    return(as.double(x))
  }
  dated <- is_categorical(x) &&
    any(grepl("^[0-9]{4}[-/].*[-/]", utils::head(x, 5L), useBytes = TRUE))
  if (dated) as.double(read_times(x))
}

time_names <- c(
  "date", "day", "month", "period", "time", "timestamp", "week", "year"
)

# The `time_values()` of the columns that hold times, as a named list.
time_columns <- function(data) {
  data <- named_columns(data)
  Filter(
    function(x) !all(is.na(x)), Map(time_values, as.list(data), names(data))
  )
}

# Drop the columns that have no name, or that repeat a name.
named_columns <- function(data) {
  kept <- !names(data) %in% c("", NA) & !duplicated(names(data))
  vctrs::new_data_frame(.subset(data, kept), n = nrow(data))
}

# The first row that is earlier than the one before it in its series, or `NA`.
# - `strictly`: a flag: does a row at the same time count too?
first_disorder <- function(times, series, strictly = FALSE) {
  at <- order(series)
  at <- at[!is.na(times[at])]
  steps <- diff(times[at])
  back <- diff(series[at]) == 0L & (steps < 0 | strictly & steps == 0)
  if (any(back)) min(at[-1][back]) else NA
}

warn_disorder <- function(name, row, arg, repeated = FALSE) {
  warn_conflocal(
    "order",
    "Row {row} of {.arg {arg}} is {if (repeated) 'no later' else 'earlier'}
     than the one before it, by {.var {name}}.",
    i = "Rows are taken in the order given. Sort them, give each once, and name
         any series in {.code method_online(by = )}."
  )
}

# Find the column of times that the rows follow. If there are columns of dates
# and the rows follow none, it warns.
# - `series`: each row's series, as a number.
# - `arg`: a string: the argument that `data` was given as.
# Returns `NULL`, or a list: its `name`, and whether it rises `strictly`.
find_clock <- function(data, series, arg) {
  times <- Filter(function(x) any(x != x[1], na.rm = TRUE), time_columns(data))
  # A number, such as the day of the week, may start again with no disorder.
  dated <- !vapply(data[names(times)], is.numeric, NA)
  first <- vapply(seq_along(times), function(j) {
    as.double(first_disorder(times[[j]], series, !dated[j]))
  }, 0)
  if (anyNA(first)) {
    ordered <- times[is.na(first)]
    best <- which.max(vapply(ordered, vctrs::vec_unique_count, 0))
    strictly <- is.na(first_disorder(ordered[[best]], series, TRUE))
    return(list(name = names(ordered)[best], strictly = strictly))
  }
  if (any(dated)) warn_disorder(names(times)[dated][1], first[dated][1], arg)
  NULL
}

# Each row's place in its series, from one.
series_turns <- function(id) {
  turn <- double(length(id))
  turn[order(id)] <- sequence(tabulate(id))
  turn
}
