# The rows from which a score learns: one for each origin and lead. Their `y` is
# the error of the simple forecast, divided by its unit. Everything else in a
# row was known at its origin.

# The two kinds of forecast at a lead: its value, and the total up to it.
forecast_kinds <- c(value = "value", total = "total")

# The part of an outlook that is for one kind of forecast.
# Returns a list: matrices of the `centre` and the `unit`, and the function that
# turns a matrix of values `into` outcomes of that kind.
outlook_kind <- function(outlook, kind) {
  into <- path_into(kind)
  unit <- if (kind == "total") outlook$total_unit else outlook$unit
  list(centre = into(outlook$centre), unit = unit, into = into)
}

path_into <- function(kind) if (kind == "total") running_totals else identity

# The outcome of each origin and lead, or `NA` where it is not known.
outlook_outcomes <- function(history, outlook, kind) {
  values <- history_at(history, outlook, target_positions(outlook))
  path_into(kind)(values)
}

# Make rows for some origins and leads of an outlook.
# - `cells`: their positions in the outlook's matrices.
# - `periods`: the lengths of the seasons, or `NULL` for rows with no features.
# Returns predicted rows, with their `series`, `origin` and `lead`.
forecast_rows <- function(history, outlook, kind, cells, periods = NULL) {
  own <- outlook_kind(outlook, kind)
  at <- (cells - 1L) %% nrow(outlook) + 1L
  rows <- vctrs::data_frame(
    series = outlook$series[at], origin = outlook$origin[at],
    lead = (cells - 1L) %/% nrow(outlook) + 1L, pred = 0,
    group = series_groups(history, outlook)[at],
    y = (outlook_outcomes(history, outlook, kind)[cells] - own$centre[cells]) /
      own$unit[cells]
  )
  if (is.null(periods)) {
    return(rows)
  }
  scaled <- function(path) own$into(path)[cells] / own$unit[cells]
  guesses <- lapply(simple_guesses(history, outlook, periods), function(guess) {
    scaled(guess() - outlook$centre)
  })
  recent <- origin_features(history, outlook, periods)
  features <- c(guesses, vctrs::vec_slice(recent, at), list(
    lead = rows$lead, level = scaled(outlook$centre),
    additive = scaled(outlook$additive),
    growth = log(own$unit[cells] / outlook$unit[at, 1])
  ))
  if (length(periods) > 0L) {
    features$phase <- (rows$origin + rows$lead) %% periods[1]
    features <- c(features, season_features(guesses))
  }
  if (!is.null(outlook[["ours"]])) {
    features$apart <- scaled(outlook$model - outlook$ours)
    features$ratio <- log(outlook$ratio[cells])
  }
  # A compressed scale keeps a wild value from deciding a smooth model's fit.
  features <- lapply(features, function(x) 4 * asinh(x / 4))
  with_columns(rows, list(data = vctrs::new_data_frame(features)))
}

# Each origin's group, from 1 to 6, by what its series was like until then. The
# first three go from smooth to noisy. The others have more and more zeros.
series_groups <- function(history, outlook) {
  zeros <- recent_mean(history, outlook, "zeros", Inf)
  noise <- outlook$unit[, 1] / rowMeans(abs(outlook$centre))
  noise <- findInterval(replace(noise, is.na(noise), Inf), c(0, 0.04, 0.15))
  ifelse(zeros < 0.05, noise, 4L + findInterval(zeros, c(0.4, 0.75)))
}

# How each series has moved lately, and how well it was forecast.
# Returns a data frame with a row for each origin.
origin_features <- function(history, outlook, periods) {
  cycle <- c(periods, 4)[1]
  mean_of <- function(what, count) recent_mean(history, outlook, what, count)
  moves <- lapply(c(3, cycle, 4 * cycle, Inf), function(count) {
    log(mean_of("moves", count) / rowMeans(outlook$unit) + 0.01)
  })
  errors <- lapply(1:4, function(j) outlook$errors[, j])
  vctrs::new_data_frame(c(
    stats::setNames(moves, paste0("moves", 1:4)),
    stats::setNames(errors, c("surprise", "recent", "lately", "worst")),
    list(
      zeros = mean_of("zeros", Inf),
      # Beyond a few cycles, a series' length would only tell the date.
      known = pmin(outlook$known, max(24, 3 * cycle))
    )
  ))
}

# The mean of one of the history's running sums, over the last `count` times.
recent_mean <- function(history, outlook, what, count) {
  since <- function(what) {
    before <- history_at(history, outlook, outlook$origin - count, what)
    history_at(history, outlook, outlook$origin, what) -
      replace(before, is.na(before), 0)
  }
  since(what) / since("counts")
}

# Features that summarize the same point of the season in earlier cycles.
season_features <- function(guesses) {
  seasons <- do.call(cbind, guesses[startsWith(names(guesses), "season")])
  mean_of <- function(x) rowMeans(x, na.rm = TRUE)
  steps <- seasons[, -1, drop = FALSE] - seasons[, -ncol(seasons), drop = FALSE]
  list(
    usual = mean_of(seasons), moved = guesses$along1_1 - guesses$season1,
    rough = log(mean_of(abs(steps)) + 0.01),
    unsteady = mean_of(abs(seasons - mean_of(seasons)))
  )
}

# Forecasts that need no model, such as the naive and the seasonal naive.
# Returns a named list of functions, each of which makes a matrix of them.
simple_guesses <- function(history, outlook, periods) {
  leads <- col(outlook$centre)
  origin <- outlook$origin
  at <- function(positions, ...) history_at(history, outlook, positions, ...)
  last <- history$values[at(origin, "latest")]
  mean_of <- function(count) {
    found <- at(0 * origin + 1) + recent_mean(history, outlook, "sums", count)
    function() found + 0 * leads
  }
  cycle <- c(periods, 4)[1]
  guesses <- list(
    naive = function() last + 0 * leads,
    few = mean_of(3), cycle = mean_of(cycle), cycles = mean_of(4 * cycle),
    long = mean_of(max(13 * cycle, periods))
  )
  for (j in seq_along(periods)) {
    cycles <- ceiling(leads / periods[j])
    back <- lapply(1:7, function(k) periods[j] * (cycles + k - 1))
    # Seven days make a week, whether or not that was given as a season.
    same <- if (j == 1L) 1:7 else 1:2
    along <- if (j == 1L) c(1L, 2L, 7L) else 1:2
    prefix <- if (j == 1L) "season" else paste0("longer", j, "_")
    guesses[paste0(prefix, same)] <- lapply(back[same], function(back) {
      function() at(origin + leads - back)
    })
    # The last value, moved on as the series moved in an earlier cycle.
    guesses[paste0("along", j, "_", along)] <- lapply(back[along], function(k) {
      function() last + at(origin + leads - k) - at(origin - k)
    })
  }
  if (length(periods) > 0L) {
    guesses$drifting <- function() {
      drift <- (guesses$season1() - guesses$season4()) / 3
      guesses$season1() + ceiling(leads / periods[1]) * drift
    }
  }
  guesses
}
