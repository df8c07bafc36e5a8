# Calibrating forecasts on a backtest, for values and for running totals.
#
# A forecast is a weighted mean of one or two *stages*. The plain stage is the
# smoothers' forecast, with errors in its own unit. Where the backtest is long
# enough, a learned stage corrects that, and has as much weight as later origins
# show it to deserve. Each stage is a list of its `score`, the number of rows
# that `taught` it, its `weight`, and the `table` of its score's quantiles.

forecast_limits <- list(
  # The most rows that train the score of each kind of forecast.
  training = c(value = 50000L, total = 20000L),
  # A stretch is one horizon's worth of origins in one series. A score is
  # learned if there are this many stretches, from so many rows of each at most.
  stretches = 500, each = 12,
  # The most rows that calibrate.
  calibration = 20000L
)

# Learn and calibrate from what was known at `ends`.
# - `kind`: one of `forecast_kinds`.
# - `ends`: the last position of each series that may be used.
# Returns a list: the `stages`; the number of `rows` that calibrated the first;
# and each lead's `offsets`, which updates will track.
calibrate_forecasts <- function(fit, history, outlook, kind, ends) {
  limits <- forecast_limits
  cut <- ends[outlook$series] - calibration_length(history$ends, fit$horizon)
  targets <- target_positions(outlook)
  # A series with no error so far says nothing of the size of other errors.
  informative <- outlook$known >= backtest_limits$least &
    outlook$errors[, 4] > 0
  usable <- informative & targets <= ends[outlook$series] &
    !is.na(outlook_outcomes(history, outlook, kind) + outlook$centre)
  banded <- function(stage, wanted) {
    cells <- some_cells(wanted, limits$calibration)
    banded_rows(fit, stage, history, outlook, kind, cells)
  }
  plain <- list(score = score_absolute(), taught = 0L, weight = 1)
  rows <- banded(plain, usable)
  stages <- list(with_table(plain, rows, "t", fit$horizon, ends))
  trains <- usable & targets <= cut
  # Origins within one horizon of each other say much the same.
  stretches <- vctrs::data_frame(
    series = outlook$series, stretch = outlook$origin %/% fit$horizon
  )
  stretches <-
    vctrs::vec_unique_count(vctrs::vec_slice(stretches, rowSums(trains) > 0))
  later <- usable & outlook$origin >= cut
  if (stretches >= limits$stretches && any(later)) {
    most <- min(limits$training[[kind]], limits$each * stretches)
    cells <- some_cells(trains, most)
    taught <- forecast_rows(history, outlook, kind, cells, fit$periods)
    learned <- list(
      score = train_forecast_score(fit, taught, ends), taught = nrow(taught)
    )
    each <- list(banded(plain, later), banded(learned, later))
    stages[[2]] <- with_table(learned, each[[2]], "normal", fit$horizon, ends)
    stages <- weighted_stages(stages, each)
  }
  list(stages = stages, rows = nrow(rows), offsets = double(fit$horizon))
}

# Give a stage the table of its quantiles.
# - `rows`: the rows that calibrate it, with their bands.
# - `law`: as in `law_quantiles()`.
with_table <- function(stage, rows, law, horizon, ends) {
  # Each outcome counts for the leads up to the longest that it was forecast at.
  rows <- vctrs::vec_slice(rows, order(-rows$lead))
  outcome <- cumsum(c(0, ends))[rows$series] + rows$origin + rows$lead
  counted <- !duplicated(outcome)
  outcomes <- vapply(seq_len(backtest_weights$groups), function(group) {
    leads <- rows$lead[counted & rows$group == group]
    rev(cumsum(rev(tabulate(leads, horizon))))
  }, integer(horizon))
  # A later forecast is more like the next one, and so has more weight. The more
  # outcomes there are, the more steeply the weights can afford to fall.
  power <- clamp(sqrt(sum(counted)) / 10, c(2, 6))
  scores <- vctrs::data_frame(
    signed = score_values(stage$score, rows)$signed, lead = rows$lead,
    group = rows$group, weight = (rows$origin / ends[rows$series])^power
  )
  stage$table <- quantile_table(scores, matrix(outcomes, horizon), law)
  stage
}

# The two stages, with the weights that give the least pinball loss on origins
# that the second has not learned from. A stage with no weight is dropped.
# - `each`: a list of those rows, as each stage has banded them.
weighted_stages <- function(stages, each) {
  probs <- c(0.05, 0.25, 0.5, 0.75, 0.95)
  misses <- Map(function(stage, rows) {
    vapply(probs, function(p) rows$y - stage_quantile(stage, rows, p), rows$y)
  }, stages, each)
  weights <- 0:4 / 4
  losses <- vapply(weights, function(weight) {
    miss <- blend(misses, c(1 - weight, weight))
    sum(miss * (rep(probs, each = nrow(each[[1]])) - (miss < 0)))
  }, 0)
  stages[[2]]$weight <- weights[which.min(losses)]
  stages[[1]]$weight <- 1 - stages[[2]]$weight
  Filter(function(stage) stage$weight > 0, stages)
}

# One stage's quantile of each of its banded `rows`, in the series' own unit.
# - `offsets`: for each row, the share by which tracking has widened its lead.
stage_quantile <- function(stage, rows, prob, offsets = 0) {
  at <- function(p) tabled_quantiles(stage$table, rows$group, rows$lead, p)
  middle <- at(0.5)
  reach <- abs(at(prob) - middle)
  # A reach of next to nothing must still be able to grow.
  least <- (offsets > 0) * abs(law_quantiles(stage$table$law, prob))
  reach <- reach + offsets * pmax(reach, least)
  signed <- middle + sign(prob - 0.5) * reach
  score_outcomes(stage$score, rows, signed, prob >= 0.5)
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

# The rows of `forecast_rows()`, with their bands under a stage's score.
banded_rows <- function(fit, stage, history, outlook, kind, cells) {
  periods <- if (stage$taught > 0L) fit$periods
  with_band(stage$score, forecast_rows(history, outlook, kind, cells, periods))
}
