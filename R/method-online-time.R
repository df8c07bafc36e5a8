# The order of a stream's rows: as given or, with `time`, by that column.
#
# A row's *turn* is the number of steps by which it follows the last outcome
# that its series has had. A method with `time` has a `calendar`, on whose line
# it measures times, and a `timeline`, with a row for each of its states. That
# holds the `tick`, which is the median time between the series' rows; the
# `slack`, by which a usual gap is longer; the series' last `times` and
# `outcomes`; and the time `since` which a late outcome may fill a gap.

# How many rows of each series a fit remembers, so as to know a repeat.
remembered_times <- 100L

# The calendar of a method's `time`, from the user's plain `data`.
online_calendar <- function(method, data) {
  times <- as_times(data[[method$time]], method$time, needed = FALSE)
  id <- series_keys(method, vctrs::data_frame(data = data))$id
  new_calendar(times, id, method$time)
}

# Each row's time on the calendar's line, or `NULL` if the method has no `time`.
# Only a row with no outcome may lack one.
row_times <- function(method, rows) {
  name <- method[["time"]]
  if (is.null(name)) {
    return(NULL)
  }
  if (nrow(rows) == 0L) {
    return(double())
  }
  needed <- !is.na(row_outcomes(rows))
  times <- as_times(rows$data[[name]], name, method$calendar, needed, rows$id)
  line <- calendar_line(method$calendar, times)
  if (anyNA(line[!is.na(times)])) {
    hint <- "Give times of the kind that the fit was made from."
    abort_column(rows$data[[name]], name, "times", !is.na(line), hint)
  }
  line
}

row_outcomes <- function(rows) {
  as.double(rows[["y"]] %||% rows[["later"]] %||% rep(NA, nrow(rows)))
}

# A number for each row that rises with its place in time.
row_places <- function(method, rows) {
  row_times(method, rows) %||% {
    id <- series_keys(method, rows)$id
    series_turns(id) / tabulate(id)[id]
  }
}

# Rows in the order of their `time` and then of their series' names, each once.
# They stay as they are if the method has no `time`.
sorted_rows <- function(method, rows) {
  if (is.null(method[["time"]])) {
    return(rows)
  }
  series <- series_keys(method, rows)
  times <- rows$data[[method$time]]
  again <- is_repeat(series$id, rows$place, row_outcomes(rows), times)
  at <- order(rows$place, order(key_order(series$distinct))[series$id])
  vctrs::vec_slice(rows, at[!again[at]])
}

# The order of a data frame of keys as text, which no locale changes.
key_order <- function(keys) {
  do.call(order, c(unname(keys), list(seq_len(nrow(keys)), method = "radix")))
}

# The rows that make a fit, in time order and each time once.
in_turn <- function(method, rows) {
  times <- row_times(method, rows)
  at <- order(times %||% rows$place, state_ids(method, rows))
  if (!is.null(times)) at <- at[!is.na(timed_turns(method, rows)[at])]
  vctrs::vec_slice(rows, at)
}

# Mark rows with outcomes as a stream, to be answered in turn.
# Returns rows with their `turn`, which is `NA` for a time that is not new.
as_stream <- function(method, rows) {
  turns <- if (is.null(method[["time"]])) {
    series_turns(series_keys(method, rows)$id)
  } else {
    timed_turns(method, rows)
  }
  # The outcome is called `later`, since a row with no `y` would be set aside.
  with_columns(rows[names(rows) != "y"], list(turn = turns, later = rows$y))
}

# A timeline that has had no rows yet, or `NULL` if the method has no `time`.
new_timeline <- function(method, rows) {
  times <- row_times(method, rows)
  if (is.null(times)) {
    return(NULL)
  }
  id <- state_ids(method, rows)
  steps <- some_steps(times, id, method$time)
  each <- split(steps$size, factor(steps$id, seq_len(max(id) + 1L)))
  # A short series, or a new one, takes the spacing of all the series together.
  usual <- function(steps) sort(steps)[ceiling(c(0.5, 0.9) * length(steps))]
  found <- matrix(usual(steps$size), 2L, length(each))
  long <- lengths(each) >= 5L
  found[, long] <- vapply(each[long], usual, double(2))
  vctrs::data_frame(
    tick = found[1, ], slack = found[2, ] - found[1, ], since = -Inf,
    times = list(double()), outcomes = list(double())
  )
}

# The last time that each of some `series` has had, or `NA`.
last_times <- function(method, series) {
  seen <- method$timeline$times[series$state]
  vapply(seen, function(times) c(NA, times)[length(times) + 1L], 0)
}

# Each row's turn, from its time. A gap counts as rows that were lost. An
# outcome that comes late takes the next turn, and any other row whose time is
# not new gets `NA`.
timed_turns <- function(method, rows) {
  times <- row_times(method, rows)
  series <- find_series(method, rows)
  last <- last_times(method, series)[series$id]
  given <- rows$data[[method$time]]
  old <- is_repeat(series$id, times, row_outcomes(rows), given) | is.na(times)
  past <- which(!old & times <= last)
  old[past] <- !is_late(method, vctrs::vec_slice(rows, past), times[past])
  at <- order(series$id, times)
  at <- at[!old[at]]
  first <- !duplicated(series$id[at])
  before <- ifelse(first, NA, c(NA, times[at])[seq_along(at)])
  before <- pmax(before, last[at], na.rm = TRUE)
  id <- series$id[at]
  steps <- (times[at] - before) / method$timeline$tick[series$state[id]]
  crowded <- steps > 0 & steps < 0.5 & series$horizon[id] > 1
  warn_crowded(method, sum(crowded, na.rm = TRUE))
  steps <- round(steps)
  steps <- clamp(replace(steps, is.na(steps), 1), c(1, max(series$horizon) + 1))
  passed <- cumsum(steps)
  starts <- (passed - steps)[first][cumsum(first)]
  replace(rep(NA_real_, length(times)), at, passed - starts)
}

# Warn of a `count` of rows that come much sooner than the usual step.
warn_crowded <- function(method, count) {
  if (count > 0L) {
    warn_conflocal(
      "horizon",
      "{count} row{?s} {?is/are} under half a usual step of {.var {method$time}}
       after the one before.",
      i = "Each counts as a whole step, so outcomes are used sooner than
           {.arg horizon} steps later."
    )
  }
}

# Which of some rows, whose `times` have passed, bring an outcome that the fit
# lacks? It is an error if it has another one.
is_late <- function(method, rows, times) {
  if (nrow(rows) == 0L) {
    return(logical())
  }
  series <- find_series(method, rows)
  seen <- vctrs::vec_slice(method$timeline, series$state)
  id <- rep(seq_len(nrow(seen)), lengths(seen$times))
  at <- vctrs::vec_match(
    vctrs::data_frame(id = series$id, time = times),
    vctrs::data_frame(id = id, time = unlist(seen$times))
  )
  had <- unlist(seen$outcomes)[at]
  y <- row_outcomes(rows)
  changed <- which(differs(y, had))
  if (length(changed) > 0L) {
    abort_conflocal(
      "order",
      "The fit already has another outcome for {length(changed)} row{?s}, such
       as that of {.val {format(rows$data[[method$time]][changed[1]])}}.",
      i = "An online fit can't go back. To correct an outcome, fit again, or
           update a copy that was saved before it.",
      i = one_step_hint,
      i = "If rows at one time are of several series, name those in {.arg by}."
    )
  }
  since <- pmax(vapply(seen$times, min, 0), seen$since)
  forgotten <- !is.na(y) & is.na(at) & times < since[series$id]
  if (any(forgotten)) {
    inform_conflocal(
      "order", "Ignored {sum(forgotten)} row{?s} from before the earliest
                {.var {method$time}} that the fit remembers."
    )
  }
  !is.na(y) & is.na(had) & !forgotten
}

# The rows of a stream that an update takes in. With `time`, a blank row after
# the last outcome of its series is left out, since that may be still to come.
settled_rows <- function(method, rows) {
  rows <- vctrs::vec_slice(rows, !is.na(rows$turn))
  if (is.null(method[["time"]]) || !anyNA(rows$later)) {
    return(rows)
  }
  id <- series_keys(method, rows)$id
  last <- last_turns(rows$turn * !is.na(rows$later), id)
  vctrs::vec_slice(rows, rows$turn <= last[id])
}

# Add the outcomes of rows to the method's timeline, and return that.
# - `series`: the result of `find_series()` for them.
remember_times <- function(method, rows, series) {
  timeline <- method[["timeline"]]
  if (is.null(timeline)) {
    return(NULL)
  }
  times <- row_times(method, rows)
  seen <- vctrs::vec_slice(timeline, series$state)
  # The new outcomes come first, so that they replace any blanks.
  id <- c(series$id, rep(seq_len(nrow(seen)), lengths(seen$times)))
  times <- c(times, unlist(seen$times))
  outcomes <- c(row_outcomes(rows), unlist(seen$outcomes))
  at <- vctrs::vec_unique_loc(vctrs::data_frame(id = id, time = times))
  at <- at[order(times[at])]
  kept <- lapply(unname(split(at, id[at])), utils::tail, remembered_times)
  seen$times <- vctrs::vec_chop(times, kept)
  seen$outcomes <- vctrs::vec_chop(outcomes, kept)
  with_series(timeline, series, seen)
}

# Warn if new rows lie further ahead than a fit's next interval is for.
warn_stale <- function(method, rows) {
  series <- find_series(method, rows)
  timeline <- vctrs::vec_slice(
    method$timeline[c("tick", "slack")], series$state[series$id]
  )
  horizon <- series$horizon[series$id]
  ahead <- row_times(method, rows) - last_times(method, series)[series$id]
  ticks <- ahead / timeline$tick
  stale <- which(ticks > horizon + 0.5 + timeline$slack / timeline$tick)
  if (length(stale) > 0L) {
    warn_conflocal(
      "stale",
      "{length(stale)} row{?s} {?is/are} further ahead than the fit's
       {.arg horizon}: up to {round(max(ticks[stale]))} steps of
       {.var {method$time}} after the last outcome that it was given.",
      i = "Coverage may be far below the level. Give it the outcomes since with
           {.fn conformal_update}, and keep the fit that that returns."
    )
  }
}
