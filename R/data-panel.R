# A panel: the series that a forecast is made from, on one calendar.
#
# It has a data frame of their `keys`, a list of their `values` with `NA` in
# each gap, and the place of each one's `first` value on the calendar's line. A
# series starts with a known value. Two flags say whether the user's data was
# `timed`, and whether its series were `named`.

# Make a panel from the user's data, with a warning if it is mostly gaps.
# - `readings`, `columns`: as from `as_readings()` and `series_columns()`.
new_panel <- function(readings, columns) {
  if (all(is.na(readings$y))) {
    abort_conflocal("rows", "{.arg data} has no values to forecast from.")
  }
  timed <- !is.null(readings$time)
  calendar <- if (timed && is.null(readings$frequency)) {
    new_calendar(readings$time, readings$id, columns$time %||% "time")
  } else {
    step <- if (timed) 1 / readings$frequency else 1
    list(kind = "number", template = double(), step = step)
  }
  panel <- list(
    keys = vctrs::vec_slice(reading_keys(readings), 0L), values = list(),
    first = double(), calendar = calendar, columns = columns, timed = timed,
    named = !is.null(readings$keys)
  )
  panel <- extended_panel(panel, readings)
  known <- sum(known_counts(panel$values))
  # If the least value is one, times with no row were probably counts of zero.
  counted <- min(readings$y, na.rm = TRUE) == 1 && !anyNA(readings$y)
  if (known < sum(lengths(panel$values)) * if (counted) 0.95 else 0.5) {
    warn_conflocal(
      "gaps",
      "Only {format_count(known)} of the series'
       {format_count(sum(lengths(panel$values)))} times have a value.",
      i = "A time with no row counts as lost, not as zero. If it means zero, add
           the row. If times are codes such as 202405, make them dates."
    )
  }
  panel
}

known_counts <- function(values) vapply(values, function(x) sum(!is.na(x)), 0L)

# The keys of the series in some readings, which are numbered if they have none.
reading_keys <- function(readings) {
  count <- attr(readings$id, "n") %||% 1L
  readings$keys %||% vctrs::data_frame(.series = seq_len(count))
}

# Each series' name, for messages and plots.
series_labels <- function(panel) {
  do.call(paste, c(unname(lapply(panel$keys, as.character)), sep = ", "))
}

# The times at some `positions` of the series `id`.
panel_times <- function(panel, id, positions) {
  line <- panel$first[id] + (positions - 1) * panel$calendar$step
  calendar_times(panel$calendar, line)
}

# A new series may cover this many `times` for each row that it has, and so many
# `beyond` those. A longer one probably has a mistyped time.
sparsest_series <- list(times = 100, beyond = 1000)

# Put readings in their places in a panel. Readings with no times follow on from
# the end of their series, and a series that the panel lacks joins it.
extended_panel <- function(panel, readings) {
  held <- length(panel$values)
  keys <- matched_keys(panel, readings)
  known <- vctrs::vec_match(key_frame(keys), key_frame(panel$keys))
  new <- which(is.na(known))
  empty <- setdiff(new, readings$id[!is.na(readings$y)])
  if (length(empty) > 0L && held == 0L) {
    warn_conflocal(
      "dropped",
      "Dropped {length(empty)} series with no values:
       {.val {series_labels(list(keys = keys))[empty]}}."
    )
  }
  new <- setdiff(new, empty)
  known[new] <- held + seq_along(new)
  panel$keys <- joined_keys(panel$keys, vctrs::vec_slice(keys, new))
  panel$values <- c(panel$values, rep(list(double()), length(new)))

  step <- panel$calendar$step
  id <- known[readings$id]
  line <- if (panel$timed && !is.null(readings$time)) {
    reading_line(panel, readings)
  } else {
    after <- (panel$first + (lengths(panel$values)[seq_len(held)] - 1) * step)
    after <- c(after, rep(max(after, 0), length(new)))
    if (held > 0L) {
      after[-seq_len(held)] <- after[-seq_len(held)] -
        step * tabulate(id, length(after))[-seq_len(held)]
    }
    after[id] + step * series_turns(readings$id)
  }
  starts <- which(id > held & !is.na(readings$y))
  starts <- starts[order(id[starts], line[starts])]
  panel$first <- c(panel$first, line[starts[!duplicated(id[starts])]])
  position <- (line - panel$first[id]) / step + 1
  off <- which(abs(position - round(position)) > 2 * step_slack)
  if (length(off) > 0L) {
    abort_irregular(panel$columns$time %||% "time", readings$time[off[1]])
  }
  rows <- vctrs::data_frame(id = id, at = round(position), y = readings$y)
  # A blank row may be for a time still to come. Among later values with no
  # times, it is the only way to let time pass.
  passes <- held > 0L && (!panel$timed || is.null(readings$time))
  rows <- vctrs::vec_slice(rows, !is.na(id) & (passes | !is.na(rows$y)))
  with_values_placed(panel, rows, held == 0L)
}

# Where the times of some readings lie on the line of the panel's calendar.
reading_line <- function(panel, readings) {
  calendar <- panel$calendar
  dated <- inherits(readings$time, c(dated_classes, "POSIXct"))
  frequency <- readings$frequency %||% (1 / calendar$step)
  if (dated != (calendar$kind != "number") ||
    abs(frequency * calendar$step - 1) > 1e-6) {
    abort_conflocal(
      "column", "The times of {.arg data} are not of the fit's kind.",
      i = "Its first time is {.val {format(panel_times(panel, 1L, 1))}}."
    )
  }
  line <- calendar_line(calendar, readings$time)
  if (anyNA(line)) {
    off <- readings$time[is.na(line)]
    abort_irregular(panel$columns$time %||% "time", off[1])
  }
  line
}

# The keys of some readings. If they or the panel have no names, the series are
# matched by position.
matched_keys <- function(panel, readings) {
  keys <- reading_keys(readings)
  held <- length(panel$values)
  if (held == 0L || panel$named && !is.null(readings$keys)) {
    return(keys)
  }
  if (nrow(keys) != held) {
    abort_conflocal(
      "argument",
      "The fit has {held} series, and {.arg data} has {nrow(keys)}.",
      i = "Give a column or an element for each, in order.",
      i = if (panel$named) "To give only some, name them."
    )
  }
  panel$keys
}

# Join two data frames of keys, as text if their types do not combine.
joined_keys <- function(old, new) {
  if (nrow(new) == 0L) {
    return(old)
  }
  tryCatch(vctrs::vec_c(old, new), vctrs_error = function(error) {
    vctrs::vec_c(key_frame(old), key_frame(new))
  })
}

# Write values into a panel's series. A time that has a value already keeps it.
# - `rows`: a data frame: each value `y`, its series `id` and position `at`.
# - `fresh`: a flag: is the panel being made?
with_values_placed <- function(panel, rows, fresh) {
  before <- lengths(panel$values)
  after <- before
  latest <- order(rows$at)
  after[rows$id[latest]] <- pmax(rows$at[latest], before[rows$id[latest]])
  counts <- before + tabulate(rows$id, length(before))
  far <- which(after > sparsest_series$beyond + counts *
    if (fresh) sparsest_series$times else 2)[1]
  if (!is.na(far)) {
    abort_conflocal(
      "limit", "A series has a gap far longer than all of its values.",
      i = "Its times run from {.val {format(panel_times(panel, far, 1))}} to
           {.val {format(panel_times(panel, far, after[far]))}}. Check them."
    )
  }
  starts <- cumsum(c(0, after))
  flat <- rep(NA_real_, sum(after))
  flat[rep(starts[seq_along(before)], before) + sequence(before)] <-
    as.double(unlist(panel$values))
  rows <- vctrs::vec_slice(rows, !is.na(rows$y))
  cell <- replace(starts[rows$id] + rows$at, rows$at < 1, NA)
  open <- which(!is.na(cell) & is.na(flat[cell]) & !duplicated(cell))
  flat[cell[open]] <- rows$y[open]
  changed <- which(is.na(cell) | flat[cell] != rows$y)
  if (length(changed) > 0L) {
    stacked <- fresh && length(changed) > nrow(rows) / 4
    time <- panel_times(panel, rows$id[changed[1]], rows$at[changed[1]])
    report_repeats(length(changed), format(time), fresh, stacked)
  }
  panel$values <- unname(split(flat, rep(seq_along(after), after)))
  panel
}

# Warn of a `count` of values whose time already has another value.
# - `time`: a string: the first such time.
# - `fresh`: as in `with_values_placed()`.
# - `stacked`: a flag: are they so many that they must be other series? That is
#   an error.
report_repeats <- function(count, time, fresh, stacked) {
  if (stacked) {
    abort_conflocal(
      "order",
      "{count} row{?s} repeat{?s/} a time, such as {.val {time}}.",
      i = "Name the columns that tell the series apart in {.arg by}, or add up
           the rows of each time."
    )
  }
  warn_conflocal(
    "order",
    "Ignored {count} value{?s} whose time is not new to {?its/their}
     series, such as {.val {time}}.",
    i = if (fresh) {
      "The first value for each time was kept. If the clocks changed, give
       date-times with their time zone, and not text."
    } else {
      "The series has another value for that time, or starts later. To revise
       its history, fit again."
    }
  )
}

# The `start` of each series, as a `ts` with that `frequency` would have it.
series_starts <- function(panel, frequency) {
  calendar <- panel$calendar
  cycle <- c(number = 1, months = 12)[calendar$kind]
  yearly <- panel$timed && isTRUE(abs(calendar$step * frequency - cycle) < 1e-6)
  if (yearly) unname(panel$first / cycle) else rep(1, length(panel$first))
}
