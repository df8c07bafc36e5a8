# Checking the order of rows that an online fit takes as they are given.
#
# A fit whose method has no `time` may have a `clock`: the `name` of a column of
# times that its rows followed, its `template` and how it was `written` (as in
# a calendar), whether it rose `strictly`, and the `last` time of each of the
# series that have the `keys`.

# Does a method follow rows in time order, without being told their times?
is_untimed <- function(method) {
  can(method, "follow_time") && is.null(method[["time"]])
}

# Find the column of times that rows follow. It is an error if there are such
# columns, and they follow none.
# - `series`: each row's series, as a number.
# - `arg`: a string: the argument that the plain `data` was given as.
# Returns `NULL`, or a clock that has had no rows.
find_clock <- function(data, series, arg) {
  clocks <- do.call(c, lapply(time_columns(data), function(name) {
    x <- data[[name]]
    found <- if (is_categorical(x)) written_times(x) else list(x)
    lapply(seq_along(found), function(j) {
      times <- time_values(found[[j]])
      steps <- within_steps(times, series)$size
      strictly <- length(steps) + max(series) >= sum(!is.na(times))
      # A number, such as a weekday or a duration, need not tell the time. It
      # does if it counts the rows of each series in equal steps.
      sure <- is.object(found[[j]]) ||
        strictly && length(steps) > 1L && mean(steps == min(steps)) > 0.5
      list(
        name = name, written = names(found)[j], strictly = strictly,
        template = unname(found[[j]][0]), count = length(steps), sure = sure,
        wrong = first_disorder(times, series, !sure)
      )
    })
  }))
  clocks <- Filter(function(x) x$count > 0L, clocks)
  ordered <- Filter(function(x) is.na(x$wrong), clocks)
  if (length(ordered) > 0L) {
    best <- which.max(vapply(ordered, `[[`, 0, "count"))
    return(ordered[[best]][c("name", "template", "written", "strictly")])
  }
  for (clock in clocks) {
    if (clock$sure) abort_disorder(clock$name, clock$wrong, arg)
  }
}

# The first row that is earlier than the one before it in its series, or `NA`.
# - `strictly`: a flag: does a row at the same time count too?
# - `ends`: the numbers after which a count may start again.
first_disorder <- function(times, series, strictly, ends = NULL) {
  at <- order(series)
  at <- at[!is.na(times[at])]
  steps <- diff(times[at])
  back <- diff(series[at]) == 0L & (steps < 0 | strictly & steps == 0) &
    !(times[at][-length(at)] %in% ends & times[at][-1] <= 1)
  if (any(back)) min(at[-1][back]) else NA
}

abort_disorder <- function(name, row, arg) {
  abort_conflocal(
    "order",
    "Row {row} of {.arg {arg}} does not follow the rows before it, by
     {.var {name}}.",
    i = "Name that column as {.arg time} in {.fn method_online}, and any series
         as {.arg by}. Rows may then come in any order, and more than once.",
    i = "If the rows are in order, number them, and name that column instead."
  )
}

# The times of the plain `data` by a clock, or `NULL` if it lacks that column.
clock_values <- function(clock, data) {
  x <- if (!is.null(clock)) data[[clock$name]]
  if (is_categorical(x)) x <- written_times(x, clock)[[1]]
  if (!is.null(x)) time_values(x)
}

# Check that rows follow those that an online fit has had.
# - `clock`: the fit's clock, or `NULL`.
# Returns the clock after these rows.
advance_clock <- function(clock, method, rows, data) {
  times <- if (nrow(rows) > 0L) clock_values(clock, data)
  if (is.null(times)) {
    return(clock)
  }
  series <- series_keys(method, rows)
  keys <- vctrs::vec_unique(vctrs::vec_c(clock[["keys"]], series$distinct))
  known <- vctrs::vec_match(series$distinct, keys)
  id <- c(seq_along(clock[["last"]]), known[series$id])
  times <- c(clock[["last"]], times)
  # Days, weeks and months that are numbered start again in each longer period.
  ends <- c(7, 12, 28:31, 52, 53, 365, 366)
  wrong <- first_disorder(times, id, clock$strictly, ends)
  wrong <- wrong - length(clock[["last"]])
  if (!is.na(wrong)) abort_disorder(clock$name, wrong, "data")
  last <- rep(NA_real_, nrow(keys))
  last[id[!is.na(times)]] <- times[!is.na(times)]
  replace(clock, c("keys", "last"), list(keys, last))
}

# Warn if new rows reach further ahead than an online fit's next interval is
# for.
warn_beyond_horizon <- function(fit, rows, data) {
  if (!is.null(fit$method[["time"]]) && nrow(rows) > 0L) {
    return(warn_stale(fit$method, rows))
  }
  times <- if (nrow(rows) > 1L) clock_values(fit[["clock"]], data)
  if (is.null(times)) {
    return(invisible())
  }
  series <- find_series(fit$method, rows)
  distinct <- vctrs::vec_unique_loc(
    vctrs::data_frame(id = series$id, t = times)
  )
  counts <- tabulate(series$id[distinct])
  if (any(counts > series$horizon)) {
    warn_conflocal(
      "horizon",
      "These rows have up to {max(counts)} values of {.var {fit$clock$name}} in
       a series, which is more than its {.arg horizon}.",
      i = "The later ones may be covered far below the level. Fit with a longer
           {.arg horizon} or, if the outcomes are known, use
           {.fn conformal_replay}."
    )
  }
}
