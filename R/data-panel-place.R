# Putting readings in their places in a panel, whether it is new or growing.

# Make a panel from the user's data.
# - `readings`, `columns`: as from `as_readings()` and `series_columns()`.
new_panel <- function(readings, columns, gaps = NULL) {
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
    first = double(), shown = integer(), calendar = calendar, columns = columns,
    timed = timed, named = !is.null(readings$keys), gaps = gaps
  )
  placed <- placed_readings(panel, readings)
  check_strays(placed, horizon = 1)
  if (is.null(gaps)) check_gaps(placed$panel$values, placed$rows)
  placed$panel
}

# Refuse counts whose zeros seem to have no rows, and warn of series that are
# mostly gaps.
# - `values`, `rows`: a list of the series, and as from `placed_readings()`.
check_gaps <- function(values, rows) {
  times <- sum(lengths(values))
  absent <- times - sum(rows$at >= 1 & rows$at <= lengths(values)[rows$id])
  least <- min(rows$y, na.rm = TRUE)
  # Counts that come near zero should reach it, so fewer gaps are suspect.
  if (least > 0 && is_whole_vector(rows$y) &&
    absent > max(2, times * if (least <= 3) 0.05 else 0.25)) {
    abort_conflocal(
      "gaps",
      "The values are counts with no zero, and {format_count(absent)} of their
       {format_count(times)} times have no row.",
      i = "If no row means zero, give {.code gaps = \"zero\"}. If those values
           are unknown, give {.code gaps = \"lost\"}."
    )
  }
  known <- sum(known_counts(values))
  if (known < times / 2) {
    warn_conflocal(
      "gaps",
      "Only {format_count(known)} of the series' {format_count(times)} times
       have a value.",
      i = "A time with no row counts as lost, unless {.code gaps = \"zero\"}."
    )
  }
}

# Refuse a first or last time or two that lie far from all the others.
# - `placed`: the result of `placed_readings()`.
# - `held`: a list of the series as they were before.
check_strays <- function(placed, horizon, held = list()) {
  panel <- placed$panel
  if (!panel$timed || identical(panel[["gaps"]], "lost")) {
    return()
  }
  place <- function(id, at) round(panel$first[id] / panel$calendar$step) + at
  absent <- c(NA, if (!is.null(panel[["gaps"]])) 0)
  old <- lapply(held, function(x) c(which(!x %in% absent), length(x)))
  old <- place(rep(seq_along(old), lengths(old)), unlist(old))
  rows <- placed$rows
  rows <- rows[rows$at >= 1 & rows$at <= lengths(panel$values)[rows$id], ]
  new <- place(rows$id, rows$at)
  times <- sort(unique(c(old, new)))
  gaps <- diff(times)
  outer <- c(1, 2, length(gaps) - 1:0)
  far <- if (length(gaps) >= 9L) {
    gaps[outer] > max(10, 2 * horizon, 5 * gaps[-outer])
  }
  stray <- match(setdiff(times[(outer + c(0, 0, 1, 1))[far]], old), new)[1]
  if (!is.na(stray)) {
    abort_conflocal(
      "gaps",
      "{.val {format(panel_times(panel, rows$id[stray], rows$at[stray]))}} is
       far from all the other times.",
      i = "Correct it or drop its row. If it is right, give the times between
           as rows with NA or 0, or fit with {.code gaps = \"lost\"}."
    )
  }
}

# The keys of the series in some readings, which are numbered if they have none.
reading_keys <- function(readings) {
  count <- attr(readings$id, "n") %||% 1L
  readings$keys %||% vctrs::data_frame(.series = seq_len(count))
}

# A new series may cover this many `times` for each row that it has, and so many
# `beyond` those. A longer one probably has a mistyped time.
sparsest_series <- list(times = 100, beyond = 1000)

# As `placed_readings()`, for the user's later `data`.
placed_data <- function(panel, data) {
  placed_readings(panel, as_readings(data, panel$columns, panel$calendar))
}

# Put readings in their places in a panel. Readings with no times follow on from
# the end of their series, and a series that the panel lacks joins it.
# Returns a list: the `panel`, and a data frame of `rows` with each value `y`,
# its series `id`, its position `at`, and its number among the user's as `row`.
placed_readings <- function(panel, readings) {
  held <- length(panel$values)
  keys <- matched_keys(panel, readings)
  known <- vctrs::vec_match(
    key_frame(respelled_keys(keys, panel$keys)), key_frame(panel$keys)
  )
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
  panel$shown <- c(panel$shown, known[new])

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
  first <- vapply(split(line[starts], id[starts]), grid_start, 0, step)
  panel$first <- c(panel$first, unname(first))
  at <- (line - panel$first[id]) / step + 1
  on_grid <- abs(wrapped(at, 1)) <= step_slack[["placed"]]
  off <- which(!on_grid & !is.na(readings$y))
  if (length(off) > 0L && held > 0L && !is.null(panel$calendar[["open"]])) {
    abort_conflocal(
      "column", "The fit's calendar has no such day or time as
                 {.val {format(readings$time[off[1]])}}.",
      i = "It skips those that the fit's data never had. Drop the row, or fit
           again with it."
    )
  }
  if (length(off) > 0L) {
    abort_conflocal(
      "column", "{.var {panel$columns$time %||% 'time'}} must run in equal
                 steps, but for gaps.",
      x = "{.val {format(readings$time[off[1]])}} is not a whole number of steps
           from the others, or is at a time that they always skip.",
      i = "Round the times, or add up the rows of each day, week or month."
    )
  }
  rows <- vctrs::data_frame(
    id = id, at = round(at), y = readings$y,
    row = readings[["row"]] %||% seq_along(id)
  )
  rows <- vctrs::vec_slice(rows, which(on_grid))
  times <- readings$time[which(on_grid)]
  check_months(panel, rows, times)
  again <- is_repeat(rows$id, rows$at, rows$y, times)
  rows <- vctrs::vec_slice(rows, !again)
  # A blank row may be for a time still to come. Among later values with no
  # times, it is the only way to let time pass.
  passes <- held > 0L && (!panel$timed || is.null(readings$time))
  ends <- panel_ends(panel, vctrs::vec_slice(rows, passes | !is.na(rows$y)))
  check_spans(panel, rows, ends, held == 0L)
  list(panel = with_values_placed(panel, rows, ends), rows = rows)
}

# Refuse `rows` whose `times` could be for either of two months, if they would
# replace a value, leave a gap or move a whole series out of its own months.
check_months <- function(panel, rows, times) {
  calendar <- panel$calendar
  if (calendar$kind != "months" || length(times) == 0L) {
    return()
  }
  days <- round(calendar_units(calendar, times))
  two <- month_line(calendar, days, TRUE) != month_line(calendar, days, FALSE)
  ends <- lengths(panel$values)[rows$id]
  had <- unlist(Map(`[`, panel$values[rows$id], pmax(rows$at, 1)))
  follows <- rows$at <= ends + 1 |
    paste(rows$id, rows$at - 1) %in% paste(rows$id, rows$at)
  share <- stats::ave(two, rows$id)
  moved <- isTRUE(calendar$straddles) & (share == 1 | share > min(share) + 0.5)
  wrong <- two & ifelse(ends > 0, !follows | differs(rows$y, had), moved)
  wrong <- which(wrong & !is.na(rows$y))[1]
  if (!is.na(wrong)) {
    abort_conflocal(
      "column", "{.val {format(times[wrong])}} could be for two months.",
      i = "Date each value as most others are, on day {calendar$day} of its
           month or the nearest that it has."
    )
  }
}

# Where the times of some readings lie on the line of the panel's calendar.
reading_line <- function(panel, readings) {
  line <- calendar_line(panel$calendar, readings$time)
  steps <- readings$frequency * panel$calendar$step
  if (anyNA(line) || any(abs(steps - 1) > 1e-6)) {
    abort_conflocal(
      "column", "The times of {.arg data} are not of the fit's kind.",
      i = "Its first time is {.val {format(panel_times(panel, 1L, 1))}}."
    )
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
  vctrs::vec_slice(panel$keys, order(panel$shown))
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

# The length of each series, once it has some `rows` of `placed_readings()`. If
# a time with no row means zero, they all reach the latest time, except one with
# nothing new whose history makes so many zeros implausible.
panel_ends <- function(panel, rows) {
  ends <- lengths(panel$values)
  latest <- order(rows$at)
  ends[rows$id[latest]] <- pmax(rows$at[latest], ends[rows$id[latest]])
  if (panel$timed && identical(panel[["gaps"]], "zero")) {
    zeros <- steps_behind(panel, ends)
    for (i in which(zeros > 0 & ends == lengths(panel$values))) {
      zero <- panel$values[[i]] %in% 0
      runs <- rle(zero)
      rare <- max(mean(zero), 0.5^length(zero))^zeros[i] < 0.001
      if (rare && zeros[i] > max(runs$lengths * runs$values)) zeros[i] <- 0
    }
    ends <- ends + zeros
  }
  ends
}

# Refuse new `ends` that are too far off for the values that there are.
# - `fresh`: a flag: is the panel being made?
check_spans <- function(panel, rows, ends, fresh) {
  counts <- lengths(panel$values) + tabulate(rows$id, length(ends))
  if (identical(panel[["gaps"]], "zero")) counts <- max(counts)
  far <- which(ends > sparsest_series$beyond + counts *
    if (fresh) sparsest_series$times else 2)[1]
  if (!is.na(far)) {
    abort_conflocal(
      "limit", "A series has a gap far longer than all of its values.",
      i = "Its times run from {.val {format(panel_times(panel, far, 1))}} to
           {.val {format(panel_times(panel, far, ends[far]))}}. Check them."
    )
  }
}

# Write `rows` into a panel's series, which grow to their `ends`. A new value
# replaces the one that its time had, but a blank does not.
with_values_placed <- function(panel, rows, ends) {
  early <- which(rows$at < 1 & !is.na(rows$y))
  if (length(early) > 0L) {
    warn_conflocal(
      "order",
      "Ignored {length(early)} value{?s} from before the start of {?its/their}
       series, such as that of
       {.val {format(panel_times(panel, rows$id, rows$at)[early[1]])}}.",
      i = "To lengthen the history, fit again."
    )
  }
  before <- lengths(panel$values)
  starts <- cumsum(c(0, ends))
  absent <- if (identical(panel[["gaps"]], "zero")) 0 else NA_real_
  flat <- rep(absent, sum(ends))
  rows <- vctrs::vec_slice(rows, rows$at >= 1 & rows$at <= ends[rows$id])
  cell <- starts[rows$id] + rows$at
  flat[cell] <- NA
  flat[rep(starts[seq_along(before)], before) + sequence(before)] <-
    as.double(unlist(panel$values))
  new <- !is.na(rows$y) & !differs(rows$y, flat[cell]) %in% FALSE
  flat[cell[new]] <- rows$y[new]
  panel$values <- unname(split(flat, rep(seq_along(ends), ends)))
  panel
}
