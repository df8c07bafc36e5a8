# From a backtest to thresholds: a score for one kind of outcome, and the scores
# of the latest rows.

forecast_limits <- list(
  # The most rows that teach each kind of outcome, and that calibrate it.
  teaching = c(value = 50000L, total = 20000L),
  # The rows that are worth having from one stretch of one horizon.
  each = 12, calibration = 20000L,
  # The stretches of one horizon that it takes to learn more than the unit.
  stretches = 1500,
  # Leads within this factor of each other share their calibration rows in full.
  # The others count for less, once there are more outcomes than this.
  near = 2, outcomes = 100
)

# Learn and calibrate from what was known at `ends`.
# - `ends`: the last position of each series that may be used.
# Returns a list: the `score`, the count of rows that `taught` it, the
# calibration rows' `scores`, and for each lead the number of different
# `outcomes` that vouch for it.
calibrate_forecasts <- function(fit, history, outlook, kind, ends) {
  limits <- forecast_limits
  cut <- ends[outlook$series] - calibration_span(history$ends, fit$horizon)
  targets <- target_positions(outlook)
  # A series that had never erred says nothing of how far others do.
  telling <- outlook$known >= backtest_limits$least & outlook$errors[, 4] > 0
  usable <- telling & targets <= ends[outlook$series] &
    !is.na(outlook_outcomes(history, outlook, kind) + outlook$centre)
  teaches <- usable & targets <= cut
  # Origins within one horizon of each other say much the same.
  stretches <- vctrs::data_frame(
    series = outlook$series, stretch = outlook$origin %/% fit$horizon
  )
  stretches <-
    vctrs::vec_unique_count(vctrs::vec_slice(stretches, rowSums(teaches) > 0))
  found <- list(score = score_absolute(), taught = 0L)
  if (stretches >= limits$stretches) {
    most <- min(limits$teaching[[kind]], limits$each * stretches)
    cells <- some_cells(teaches, most)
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
  # Each outcome vouches for the longest lead at which it was forecast.
  longest <- order(-rows$lead)
  outcome <- history$starts[rows$series] + rows$origin + rows$lead
  longest <- rows$lead[longest[!duplicated(outcome[longest])]]
  found$outcomes <- rev(cumsum(rev(tabulate(longest, fit$horizon))))
  # A later forecast is more like the next one. Many outcomes can afford to lean
  # further that way.
  lean <- clamp(sqrt(found$outcomes[1]) / 10, c(2, 6))
  found$scores$weight <- found$scores$weight^lean
  found
}

some_cells <- function(wanted, most) {
  cells <- which(wanted)
  cells[spread_positions(length(cells), most)]
}

# The learned score, whose stack has the simple forecast as one member.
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
  # In a series' own unit, no two rows share an atom.
  score$finds_atoms <- FALSE
  score_train(score, rows)$score
}

# - `calibrated`: as from `calibrate_forecasts()`.
banded_rows <- function(fit, calibrated, history, outlook, kind, cells) {
  periods <- if (calibrated$taught > 0L) fit$periods
  rows <- forecast_rows(history, outlook, kind, cells, periods)
  with_band(calibrated$score, rows)
}

# Conformal quantiles of some of the calibration rows' values, at each lead.
# Rows from different origins share outcomes, so the new row has the weight of
# one outcome, and not of one row.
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

# The threshold of each lead at some `levels`, as tracking has moved it.
# - `values`, `levels`: as in `lead_quantiles()`.
tracked_quantiles <- function(calibrated, values, levels) {
  found <- lead_quantiles(calibrated, values, levels)
  start <- calibrated$start
  # The fit's own threshold moves by the offset, and smaller ones in proportion,
  # so that none crosses another.
  share <- pmin(abs(found) / start, 1)
  share[is.na(share)] <- 1
  moved <- pmax(abs(found) + share * calibrated$offsets, 0)
  ifelse(found < 0, -moved, moved)
}

# Give a calibrated score the `start` of each lead's threshold, and no
# `offsets`.
with_tracking <- function(calibrated, level) {
  scores <- calibrated$scores$score
  calibrated$start <- c(lead_quantiles(calibrated, scores, level))
  calibrated$offsets <- double(length(calibrated$start))
  calibrated
}
