# A panel: the series that a forecast is made from, on one calendar.
#
# It has a data frame of their `keys`, a list of their `values` with `NA` in
# each gap, and the place of each one's `first` value on the calendar's line. A
# series starts with a known value. Two flags say whether the user's data was
# `timed`, and whether its series were `named`. `shown` is each series' place in
# the user's order, and `gaps` is the user's argument.

# Put a panel's series in an order of their own. It goes by the shape of their
# first values, which no unit changes and which never calibrate. Later values
# and names only break ties.
sorted_panel <- function(panel) {
  digest <- function(x) sum(x * sqrt(seq_along(x)), na.rm = TRUE)
  shape <- function(x) {
    moves <- diff(utils::head(x, 6L))
    signif(digest(moves) / sum(abs(moves), na.rm = TRUE), 8L)
  }
  at <- order(
    vapply(panel$values, shape, 0), vapply(panel$values, digest, 0),
    lengths(panel$values), panel$first, plain_text(series_labels(panel)),
    method = "radix"
  )
  fields <- c("keys", "values", "first", "shown")
  replace(panel, fields, lapply(panel[fields], vctrs::vec_slice, at))
}

# Point out the series that end well before the latest one does.
warn_stopped <- function(panel, horizon) {
  ends <- lengths(panel$values)
  zero <- identical(panel[["gaps"]], "zero")
  behind <- steps_behind(panel, ends)
  stopped <- which(behind > if (zero) 0 else min(horizon, 3))
  if (panel$timed && length(stopped) > 0L) {
    warn_conflocal(
      "stale",
      "{length(stopped)} series end{?s/} before the others, such as
       {.val {series_labels(panel)[stopped[1]]}} at
       {.val {format(panel_times(panel, stopped[1], ends[stopped[1]]))}}.",
      i = "Each is forecast from its own last value. Check whether its feed has
           stopped.",
      i = if (zero) "If it really was zero, give rows that say so.",
      i = if (!zero) "Give {.code gaps = \"zero\"} if no row means zero."
    )
  }
}

known_counts <- function(values) vapply(values, function(x) sum(!is.na(x)), 0L)

# Each series' name, for messages and plots.
series_labels <- function(panel) {
  do.call(paste, c(unname(lapply(panel$keys, as.character)), sep = ", "))
}

# The times at some `positions` of the series `id`.
# - `...`: passed to `calendar_times()`.
panel_times <- function(panel, id, positions, ...) {
  line <- panel$first[id] + (positions - 1) * panel$calendar$step
  calendar_times(panel$calendar, line, ...)
}

# The `start` of each series, as a `ts` with that `frequency` would have it.
series_starts <- function(panel, frequency) {
  calendar <- panel$calendar
  cycle <- c(number = 1, months = 12)[calendar$kind]
  yearly <- panel$timed && isTRUE(abs(calendar$step * frequency - cycle) < 1e-6)
  if (!yearly || !is.null(calendar[["open"]])) {
    return(rep(1, length(panel$first)))
  }
  # A quarter may be dated by any of its months.
  into <- if (cycle == 12) panel$first %% calendar$step else 0
  unname((panel$first - into) / cycle)
}

# By how many whole steps each series ends before the latest one.
# - `ends`: the length of each series.
steps_behind <- function(panel, ends) {
  last <- panel$first / panel$calendar$step + ends
  floor(max(last) - last + step_slack[["placed"]])
}
