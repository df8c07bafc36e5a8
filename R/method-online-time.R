# The order of a stream's rows: as given or, with `time`, by that column.
#
# A row's *turn* is the number of steps by which it follows the last outcome
# that its series has had. A method with `time` has a `timeline`, with a row for
# each of its states. That holds the `tick`, which is the median time between
# the series' rows; the `slack`, by which a usual gap such as a weekend is
# longer; and the series' last `times` and `outcomes`.

# How many rows of each series a fit remembers, so as to know a repeat.
remembered_times <- 100L

# Each row's time as a number, or `NULL` if the method has no `time`.
row_times <- function(method, rows) {
  name <- method[["time"]]
  if (is.null(name)) {
    return(NULL)
  }
  if (nrow(rows) == 0L) {
    return(double())
  }
  time_values(as_times(rows$data[[name]], name, rows$id), "time")
}

# A number for each row that rises with its place in time.
row_places <- function(method, rows) {
  row_times(method, rows) %||% {
    id <- series_keys(method, rows)$id
    series_turns(id) / tabulate(id)[id]
  }
}

# The rows that make a fit, in time order and each time once.
in_turn <- function(method, rows) {
  times <- row_times(method, rows)
  if (is.null(times)) {
    return(vctrs::vec_slice(rows, order(rows$place)))
  }
  turns <- timed_turns(method, rows)
  at <- order(times)
  vctrs::vec_slice(rows, at[!is.na(turns[at])])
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
    tick = found[1, ], slack = found[2, ] - found[1, ],
    times = list(double()), outcomes = list(double())
  )
}

# The last time that each of some `series` has had, or `NA`.
last_times <- function(method, series) {
  seen <- method$timeline$times[series$state]
  vapply(seen, function(times) c(NA, times)[length(times) + 1L], 0)
}

# Each row's turn, from its time. A gap counts as rows that were lost, and a
# time that is not new gets `NA`.
timed_turns <- function(method, rows) {
  times <- row_times(method, rows)
  series <- find_series(method, rows)
  last <- last_times(method, series)[series$id]
  keys <- vctrs::data_frame(id = series$id, time = times)
  old <- vctrs::vec_duplicate_id(keys) != seq_along(times) |
    !is.na(last) & times <= last
  if (any(old)) warn_changed(method, rows, series, keys, old)
  at <- order(series$id, times)
  at <- at[!old[at]]
  first <- !duplicated(series$id[at])
  before <- ifelse(first, last[at], c(NA, times[at])[seq_along(at)])
  id <- series$id[at]
  steps <- (times[at] - before) / method$timeline$tick[series$state[id]]
  warn_crowded(method, sum(steps < 0.5 & series$horizon[id] > 1, na.rm = TRUE))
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

# Warn of the `old` rows that do not merely repeat what came before.
# - `keys`: each row's series and time.
warn_changed <- function(method, rows, series, keys, old) {
  seen <- vctrs::vec_slice(method$timeline, series$state)
  known <- vctrs::data_frame(
    id = c(rep(seq_len(nrow(seen)), lengths(seen$times)), keys$id[!old]),
    time = c(unlist(seen$times), keys$time[!old])
  )
  first <- vctrs::vec_match(vctrs::vec_slice(keys, old), known)
  outcomes <- c(unlist(seen$outcomes), rows$y[!old])[first]
  same <- is.na(rows$y[old]) | vctrs::vec_equal(outcomes, rows$y[old], TRUE)
  changed <- which(old)[!same]
  if (length(changed) > 0L) {
    warn_conflocal(
      "order",
      "Ignored {length(changed)} row{?s} whose {.var {method$time}} is not new
       to {?its/their} series, such as
       {.val {as.character(rows$data[[method$time]][changed[1]])}}.",
      i = "The fit had another outcome for that time, or none that it remembers,
           and it can't go back.",
      i = "If rows at one time are of several series, name those in {.arg by}."
    )
  }
}

# Add rows, whose times are all new, to the method's timeline, and return that.
# - `series`: the result of `find_series()` for them.
remember_times <- function(method, rows, series) {
  timeline <- method[["timeline"]]
  if (is.null(timeline)) {
    return(NULL)
  }
  times <- row_times(method, rows)
  at <- order(times)
  added <- list(times = times, outcomes = rows[["y"]] %||% rows$later)
  seen <- vctrs::vec_slice(timeline, series$state)
  seen[names(added)] <- Map(function(old, new) {
    new <- unname(split(new[at], series$id[at]))
    lapply(Map(c, old, new), utils::tail, remembered_times)
  }, seen[names(added)], added)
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
