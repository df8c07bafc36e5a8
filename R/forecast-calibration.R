# From a backtest to thresholds. Values and running totals each get a score, and
# the scores of the latest rows, whose weighted quantiles are the thresholds.

forecast_limits <- list(
  # The most rows that train the score of each kind of forecast.
  training = c(value = 50000L, total = 20000L),
  # A stretch is one horizon's worth of origins in one series. A score is
  # learned if there are this many stretches, from so many rows of each at most.
  stretches = 1500, each = 12,
  # The most rows that calibrate.
  calibration = 20000L,
  # Leads within this factor of each other pool their calibration rows in full.
  # The others count for less, once there are more outcomes than this.
  near = 2, outcomes = 100
)

# Learn a score and calibrate it, from what was known at `ends`.
# - `kind`: one of `forecast_kinds`.
# - `ends`: the last position of each series that may be used.
# Returns a list: the `score`; the number of rows that trained it, as `taught`;
# the calibration rows' `scores`; and for each lead the number of different
# `outcomes` that were forecast at that lead or a longer one.
calibrate_forecasts <- function(fit, history, outlook, kind, ends) {
  limits <- forecast_limits
  cut <- ends[outlook$series] - calibration_length(history$ends, fit$horizon)
  targets <- target_positions(outlook)
  # A series with no error so far says nothing of the size of other errors.
  informative <- outlook$known >= backtest_limits$least &
    outlook$errors[, 4] > 0
  usable <- informative & targets <= ends[outlook$series] &
    !is.na(outlook_outcomes(history, outlook, kind) + outlook$centre)
  trains <- usable & targets <= cut
  # Origins within one horizon of each other say much the same.
  stretches <- vctrs::data_frame(
    series = outlook$series, stretch = outlook$origin %/% fit$horizon
  )
  stretches <-
    vctrs::vec_unique_count(vctrs::vec_slice(stretches, rowSums(trains) > 0))
  found <- list(score = score_absolute(), taught = 0L)
  if (stretches >= limits$stretches) {
    most <- min(limits$training[[kind]], limits$each * stretches)
    cells <- some_cells(trains, most)
    rows <- forecast_rows(history, outlook, kind, cells, fit$periods)
    found <- list(score = train_forecast_score(fit, rows, ends))
    found$taught <- nrow(rows)
    usable <- usable & outlook$origin >= cut
  }
  cells <- some_cells(usable, limits$calibration)
  rows <- banded_rows(fit, found, history, outlook, kind, cells)
  values <- score_values(found$score, rows)
  found$scores <- vctrs::data_frame(
    lead = rows$lead, score = values$score, signed = values$signed,
    weight = rows$origin / ends[rows$series]
  )
  # Each outcome counts for the leads up to the longest that it was forecast at.
  longest <- order(-rows$lead)
  outcome <- history$starts[rows$series] + rows$origin + rows$lead
  longest <- rows$lead[longest[!duplicated(outcome[longest])]]
  found$outcomes <- rev(cumsum(rev(tabulate(longest, fit$horizon))))
  # A later forecast is more like the next one, and so has more weight. The more
  # outcomes there are, the more steeply the weights can afford to fall.
  power <- clamp(sqrt(found$outcomes[1]) / 10, c(2, 6))
  found$scores$weight <- found$scores$weight^power
  found
}

# The positions of at `most` so many `wanted` cells, evenly spread among them.
some_cells <- function(wanted, most) {
  cells <- which(wanted)
  cells[spread_positions(length(cells), most)]
}

# Train the learned score, whose stack has the simple forecast as one member.
train_forecast_score <- function(fit, rows, ends) {
  # Rows from nearby origins share their errors, also across series, so they are
  # held out together.
  age <- ends[rows$series] - rows$origin
  block <- (age - min(age)) %/% fit$horizon
  rows$cluster <- if (max(block) >= 8) block else rows$series
  score <- bind_columns(
    score_learned("corrected"),
    list(
      predictors = column_terms(names(rows$data)), level = fit$level,
      ranged = TRUE, ordered = TRUE, tried = FALSE
    )
  )
  # Once each error is divided by its unit, no two rows share an atom.
  score$finds_atoms <- FALSE
  score_train(score, rows)$score
}

# The rows of `forecast_rows()`, with their bands under a calibrated score.
# - `calibrated`: as from `calibrate_forecasts()`.
banded_rows <- function(fit, calibrated, history, outlook, kind, cells) {
  periods <- if (calibrated$taught > 0L) fit$periods
  rows <- forecast_rows(history, outlook, kind, cells, periods)
  with_band(calibrated$score, rows)
}

# Conformal quantiles for each lead. Rows from different origins share outcomes,
# so the new row has the weight of one outcome, and not of one row.
# - `values`: a number for each calibration row, such as its score.
# Returns a matrix with a row for each lead, and a column for each of `levels`.
lead_quantiles <- function(calibrated, values, levels) {
  limits <- forecast_limits
  at <- order(values)
  values <- values[at]
  leads <- calibrated$scores$lead[at]
  recency <- calibrated$scores$weight[at]
  found <- lapply(seq_along(calibrated$outcomes), function(lead) {
    count <- calibrated$outcomes[lead]
    if (count == 0L) {
      return(rep(Inf, length(levels)))
    }
    near <- leads <= lead * limits$near & lead <= leads * limits$near
    weights <- recency * pmax(near, min(1, limits$outcomes / count))
    sorted <- list(scores = values, weights = weights)
    conformal_quantile(sorted, levels, total_weight(weights) / count)
  })
  do.call(rbind, found)
}

# The same quantiles, moved by the `offsets` that updates have tracked.
tracked_quantiles <- function(calibrated, values, levels) {
  found <- lead_quantiles(calibrated, values, levels)
  start <- calibrated$start
  # The fit's own threshold moves by the offset, and smaller ones in proportion,
  # so that none crosses another.
  fraction <- pmin(abs(found) / start, 1)
  fraction[is.na(fraction)] <- 1
  moved <- pmax(abs(found) + fraction * calibrated$offsets, 0)
  ifelse(found < 0, -moved, moved)
}

# Prepare a calibrated score for updates. Each lead's threshold at the fit's
# `level` is its `start`, and the `offsets` from those are zero.
with_tracking <- function(calibrated, level) {
  scores <- calibrated$scores$score
  calibrated$start <- c(lead_quantiles(calibrated, scores, level))
  calibrated$offsets <- double(length(calibrated$start))
  calibrated
}
