# Time series, in whatever form they come, as one long table of *readings*.
#
# Readings are a list: the distinct `keys` of the series, or `NULL` if they have
# no names; each value's series `id`, its `time` if there are any, and `y`; each
# value's `row` in a data frame; and the `frequency` of a `ts`.

# Turn the user's `data` into readings.
# - `columns`: `NULL`, or for a data frame the result of `series_columns()`.
# - `calendar`: `NULL`, or the calendar of the fit that the data is for.
as_readings <- function(data, columns, calendar = NULL) {
  if (is.data.frame(data) != !is.null(columns)) {
    abort_conflocal(
      "argument", "{.arg data} must have the form that the fit's data had.",
      i = if (is.null(columns)) {
        "That was a vector, matrix or list of series, and not a data frame."
      } else {
        "That was a data frame with {.var {unlist(columns)}}."
      }
    )
  }
  found <- if (is.null(columns)) {
    listed_readings(data)
  } else {
    framed_readings(as_own_frame(data), columns, calendar)
  }
  if (any(is.infinite(found$y))) {
    abort_conflocal(
      "outcome", "{.arg data} has an infinite value.",
      i = "Values must be finite: correct it, or set it to NA."
    )
  }
  found
}

# The names of the `outcome`, `time` and `by` columns of a data frame.
# Returns `NULL` for data in any other form.
series_columns <- function(data, outcome, time, by) {
  outcome <- check_column_names(outcome, "outcome", 1L)
  time <- check_column_names(time, "time", 1L)
  by <- check_column_names(by, "by")
  if (!is.data.frame(data)) {
    if (length(c(outcome, time, by)) > 0L) {
      abort_conflocal(
        "argument",
        "{.arg outcome}, {.arg time} and {.arg by} name columns of a data
         frame, and {.arg data} is {.obj_type_friendly {data}}."
      )
    }
    return(NULL)
  }
  if (inherits(data, "tbl_ts")) {
    time <- time %||% as_utf8(c(attr(data, "index")))
    by <- by %||% as_utf8(setdiff(names(attr(data, "key")), ".rows"))
  }
  data <- as_plain_frame(data)
  check_columns(data, c(outcome, time, by), "data")
  others <- named_columns(data[!names(data) %in% c(outcome, time, by)])
  dated <- time_columns(others)
  if (is.null(time) && length(dated) > 0L) time <- only_column(dated, "time")
  numbers <- setdiff(names(Filter(is.numeric, others)), time)
  outcome <- outcome %||% only_column(numbers, "outcome")
  if (anyDuplicated(c(outcome, time, by)) > 0L) {
    abort_conflocal(
      "argument", "{.arg outcome}, {.arg time} and {.arg by} must all differ."
    )
  }
  if (is.null(time) && length(by) == 0L) check_one_series(others)
  list(outcome = outcome, time = time, by = if (length(by) > 0L) by)
}

# The one column that could be meant as the argument `arg`, or else an error.
only_column <- function(candidates, arg) {
  if (length(candidates) != 1L) {
    abort_conflocal(
      "argument", "Can't tell which column of {.arg data} is the {arg}.",
      i = "Name it in {.arg {arg}}.",
      i = if (length(candidates) > 0L) "It could be {.or {.var {candidates}}}.",
      i = if (arg == "outcome" && length(candidates) > 0L) {
        "If each column is a series, give them as a matrix or a list."
      }
    )
  }
  candidates
}

# Warn if one of the `others`, the columns that are not used, may name several
# series. With no times to repeat, nothing else would show that mistake.
check_one_series <- function(others) {
  for (name in names(Filter(is_categorical, others))) {
    if (vctrs::vec_unique_count(others[[name]]) == 1L) next
    warn_conflocal(
      "order", "The rows are taken as one series, in the order given.",
      i = "If {.var {name}} names the series or tells the time, give it as
           {.arg by} or {.arg time}."
    )
    break
  }
}

# The readings of a long data frame. A row with no time and no value is none.
framed_readings <- function(data, columns, calendar) {
  check_columns(data, unlist(columns), "data")
  y <- as_number(data[[columns$outcome]], columns$outcome)
  row <- seq_along(y)
  time <- NULL
  if (!is.null(columns$time)) {
    time <- as_times(data[[columns$time]], columns$time, calendar, !is.na(y))
    row <- which(is.finite(unclass(time)))
    time <- structure(time[row], written = attr(time, "written"))
  }
  keys <- vctrs::vec_slice(data[columns$by], row)
  id <- c(vctrs::vec_group_id(key_frame(keys)))
  list(
    keys = if (ncol(keys) > 0L) vctrs::vec_slice(keys, !duplicated(id)),
    id = id, y = y[row], time = time, row = row
  )
}

# The readings of one series, or of a matrix or list of them.
listed_readings <- function(data) {
  series <- if (is.list(data)) unclass(data) else list(data)
  if (is.matrix(data) && !is.list(data)) {
    kept <- attributes(data)
    kept <- kept[names(kept) %in% c("tsp", "msts", "index", "frequency")]
    values <- unclass(data)
    series <- lapply(seq_len(ncol(data)), function(j) {
      `attributes<-`(values[, j], kept)
    })
    names(series) <- colnames(data)
  }
  for (x in if (length(series) > 0L) series else list(data)) {
    number <- is.numeric(x) || is.logical(x)
    if (number && NCOL(x) == 1L && length(dim(x)) <= 2L) next
    abort_argument(
      x, "data",
      "a time series, a numeric vector, a matrix or list of those, or a data
       frame"
    )
  }
  labels <- names(series)
  if (anyDuplicated(labels) > 0L || any(labels %in% c("", NA))) {
    abort_conflocal(
      "argument", "The series must all have different names, or none."
    )
  }
  c(listed_times(series), list(
    keys = if (!is.null(labels)) vctrs::data_frame(.series = as_utf8(labels)),
    id = structure(rep(seq_along(series), lengths(series)), n = length(series)),
    y = unlist(lapply(series, as.double), use.names = FALSE)
  ))
}

# The times of a list of series.
# Returns a list: each value's `time`, if all the series have times; and the
# `frequency` and `seasons` that any of them declare.
listed_times <- function(series) {
  indexes <- lapply(unname(series), zoo_index)
  if (all(lengths(indexes) > 0L)) {
    time <- as_times(do.call(c, indexes), "time")
    # With dates, zoo's frequency counts the values in a day or a second.
    seasons <- if (!is.object(time)) attr(series[[1]], "frequency")
    return(list(time = time, seasons = seasons))
  }
  tsps <- Filter(length, lapply(series, stats::tsp))
  frequency <- unique(signif(vapply(tsps, `[`, 0, 3L), 10))
  if (length(frequency) > 1L) {
    abort_conflocal(
      "argument", "The series have different frequencies: {frequency}.",
      i = "Forecast those of each frequency in a call of their own."
    )
  }
  list(
    frequency = if (length(tsps) > 0L) tsps[[1]][3],
    seasons = attr(series[[1]], "msts"),
    time = if (length(tsps) == length(series)) {
      as.double(unlist(lapply(series, stats::time), use.names = FALSE))
    }
  )
}

# The times of a zoo or xts series, whether or not its package is loaded, or
# `NULL` for any other series.
zoo_index <- function(x) {
  index <- attr(x, "index", exact = TRUE)
  class <- attr(index, "tclass")
  if (is.null(class)) {
    return(index)
  }
  times <- .POSIXct(as.double(index), time_zone(index))
  if ("POSIXt" %in% class) times else as.Date(times)
}
