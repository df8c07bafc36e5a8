# The origins of a backtest, and the simple forecasts that are made from them.
#
# An origin is a `series` and the position of its last value that is known. A
# table of origins with their forecasts is an *outlook*. Its `centre` is the
# forecast, and its `unit` and `total_unit` are the sizes of error to expect in
# a value and in a running total. Each is a matrix with a column for each lead.
# src/core/series/forecaster.h describes the other columns.

backtest_limits <- list(
  # The fewest values before an origin of the backtest, or for a user's model.
  least = 6L,
  # How many outcomes should calibrate, where the series are long enough.
  outcomes = 1500,
  # The most origins, and the most forecasts from them all.
  origins = 24000L, cells = 1.5e6,
  # A user's model gets `some` origins and more for `each` series, up to `most`.
  refits = c(some = 45, each = 15, most = 600),
  # The fractions of the origins that lie among the values that calibrate, among
  # as many values before those, and among all the rest.
  fractions = c(0.2, 0.2, 0.6),
  # Origins go back at least this many horizons and this many periods, and far
  # enough that there are `choice` candidates for each origin that is taken.
  horizons = 8, periods = 2.5, choice = 4
)

# How many of the last values of every series are outcomes that calibrate. It is
# one number, so that series which end together share their first calibration
# origin.
# - `ends`: each series' length.
calibration_length <- function(ends, horizon) {
  usual <- stats::median(ends[ends >= max(ends) / 10])
  wanted <- max(2 * horizon, backtest_limits$outcomes / length(ends))
  ceiling(min(max(horizon, min(wanted, usual / 5)), usual / 2))
}

# Choose origins throughout the history of all the series, with no random draw.
# - `values`: a list of the series.
# - `count`: the most origins that are wanted.
# Returns a data frame of `series` and `origin`, in order.
backtest_origins <- function(values, horizon, periods, count) {
  limits <- backtest_limits
  ends <- lengths(values)
  calibrating <- calibration_length(ends, horizon)
  reach <- max(
    limits$horizons * horizon, limits$periods * periods,
    limits$choice * limits$origins / length(ends)
  )
  # Forecasts that are made before a few seasons have passed are untypical.
  settled <- pmin(max(12, limits$periods * periods), ends %/% 2)
  earliest <- pmax(limits$least, settled, ends - ceiling(reach))
  sizes <- pmax(ends - earliest, 0)
  series <- rep(seq_along(ends), sizes)
  origin <- sequence(sizes, earliest)
  stretch <- pmin(ceiling((ends[series] - origin) / calibrating), 3)
  known <- !is.na(unlist(values)[cumsum(c(0, ends))[series] + origin])
  taken <- integer()
  for (k in 1:3) {
    at <- which(known & stretch == k)
    fraction <- limits$fractions[k] / sum(limits$fractions[k:3])
    wanted <- max(
      fraction * (count - length(taken)),
      count - length(taken) - sum(known & stretch > k)
    )
    taken <- c(taken, at[spread_positions(length(at), ceiling(wanted))])
  }
  taken <- sort(taken)
  vctrs::data_frame(series = series[taken], origin = origin[taken])
}

# The number of origins in a backtest, if the user gives none.
origin_count <- function(fit) {
  limits <- backtest_limits
  if (is.null(fit$model)) {
    return(min(limits$origins, ceiling(limits$cells / fit$horizon)))
  }
  refits <- as.list(limits$refits)
  min(refits$some + refits$each * length(fit$panel$values), refits$most)
}

# Forecast from some origins, and so make an outlook of them.
# - `origins`: a data frame of `series` and `origin`, in order.
new_outlook <- function(fit, origins) {
  values <- fit$panel$values
  each <- split(origins$origin, factor(origins$series, seq_along(values)))
  found <- cpp_simple_forecasts(values, each, fit$horizon, fit$periods)
  outlook <- with_columns(origins, lapply(found, t))
  outlook$known <- unlist(use.names = FALSE, Map(function(x, at) {
    if (length(at) > 0L) cumsum(!is.na(x))[at]
  }, values, each))
  # The unit comes from the errors of earlier forecasts, and is widened for
  # being an estimate from so many. Where gaps left too few, the series counts
  # as too short.
  errors <- c(outlook$validated)
  outlook$validated <- NULL
  outlook$known[errors < 2] <- 0L
  units <- c("unit", "total_unit")
  outlook[units] <- lapply(outlook[units], `*`, 1 + 8 / pmax(errors, 2)^2)
  if (is.null(fit$model)) outlook else with_model_forecasts(fit, outlook)
}

# Join the values of all series in one vector, for looking up many at once.
# Beside them are the position of the `latest` known value, and running sums
# from which `recent_mean()` takes its means.
new_history <- function(fit) {
  values <- fit$panel$values
  period <- c(fit$periods, 1L)[1]
  flat <- unlist(values)
  known <- !is.na(flat)
  ends <- lengths(values)
  # Sums start afresh in each series, whose scales may be far apart.
  running <- function(change) {
    unlist(lapply(values, function(x) {
      x <- change(x)
      cumsum(replace(x, is.na(x), 0))
    }))
  }
  list(
    values = flat, ends = ends, starts = cumsum(c(0, ends)),
    latest = cummax(ifelse(known, seq_along(flat), 0L)),
    counts = running(function(x) as.double(!is.na(x))),
    sums = running(function(x) x - x[1]),
    moves = running(function(x) abs(x - c(rep(NA, period), x)[seq_along(x)])),
    zeros = running(function(x) as.double(x == 0))
  )
}

# The values at `positions` of each origin's series, or `NA` outside it.
# - `positions`: a vector, or a matrix with a row for each origin.
history_at <- function(history, outlook, positions, what = "values") {
  outside <- positions < 1 | positions > history$ends[outlook$series]
  positions[outside] <- NA
  positions[] <- history[[what]][history$starts[outlook$series] + positions]
  positions
}

# The position of each origin's outcome at each lead.
target_positions <- function(outlook) outlook$origin + col(outlook$centre)

# Running totals along each row of a matrix.
running_totals <- function(x, add = `+`) {
  for (k in seq_len(ncol(x))[-1]) x[, k] <- add(x[, k - 1L], x[, k])
  x
}

# The fewest values from which a series gets a finite bound.
fewest_values <- function(fit) {
  if (is.null(fit[["model"]])) 3L else backtest_limits$least
}

check_long_enough <- function(fit) {
  longest <- max(known_counts(fit$panel$values))
  if (longest < fewest_values(fit)) {
    abort_conflocal(
      "rows",
      "A forecast takes a series of at least {fewest_values(fit)} values, and
       the longest has {longest}.",
      i = "Give a longer history."
    )
  }
}
