# The values and sets of `score_learned()`.
#
# A *ladder* is one row's predicted distribution, stored as a rising list of
# quantiles. Each quantile is a *rung*. An outcome's signed score is `qnorm()`
# of the probability below it, interpolated between the rungs. The ladders are
# the `parameters` of the band (score.R): see src/core/methods/ladder.h.

# Build each row's ladder, mixing in any heaps (see score-atoms.R).
# - `pred`: the prediction that they are to be measured from.
# - `body`: a list: the `centre` of the outcomes that are not heaps, and their
#   `quantiles`, which are measured from that.
# - `chances`: a matrix with a column for each heap, or `NULL`.
new_ladders <- function(score, pred, body, chances = NULL) {
  shift <- body$centre - pred
  # The score is zero at the median, unless it records another `origin`.
  origin <- score[["origin"]] %||%
    (shift + rowMeans(body$quantiles[, middle_rungs, drop = FALSE]))
  ladders <- cpp_ladders(
    body$quantiles, shift - origin, score$least, score$floored
  )
  ladders[, 1] <- origin
  parts <- score[["atoms"]][["parts"]]
  if (is.null(parts)) {
    return(ladders)
  }
  chances <- chances %||% matrix(0, length(pred), 0L)
  cpp_mixed_ladders(pred, ladders, parts, chances)
}

# A band with a ladder around each row's prediction.
# - `ladders`: from `new_ladders()`, measured from `from`.
# - `pred`: the corrected prediction, or `NULL` to keep the model's.
# Returns the same as `score_band()`, with the band of the user's score as
# `base`. If `pred` is given, it has that too, and the model's as `pred_model`.
ladder_band <- function(rows, ladders, from, size, pred = NULL) {
  held <- pred %||% rows$pred
  base <- rows$base
  base[, 1:2] <- base[, 1:2] + (held - rows$pred)
  ladders[, 1] <- ladders[, 1] + (from - held)
  c(
    list(
      lower = held, upper = held, scale = size + 0 * base[, 3], base = base,
      parameters = ladders
    ),
    if (!is.null(pred)) list(pred = pred, pred_model = rows$pred)
  )
}

# The band when there are too few rows to learn from: a normal distribution
# around the prediction, whose spread comes from the `base` band.
plain_band <- function(score, rows, base) {
  rows <- with_columns(rows, list(base = base_inputs(base)))
  reach <- (base$upper - base$lower) / 2
  steps <- ifelse(reach > 0, reach, base$scale)
  if (is.null(score[["base"]])) steps <- rows[["guess"]] %||% steps
  quantiles <- outer(steps, stats::qnorm(rung_probs))
  ladders <- cpp_ladders(quantiles, double(nrow(rows)), 0, score$floored)
  pred <- if (is_corrected(score)) rows$pred
  ladder_band(rows, ladders, rows$pred, base$scale, pred)
}

#' @export
score_values.conflocal_score_learned <- function(score, rows) {
  ends <- cpp_ladder_scores(
    rows$lower, rows$parameters, score[["atoms"]], rows$y
  )
  from <- ends[, 1]
  to <- ends[, 2]
  # Sets always hold the prediction, so an outcome between it and the median
  # scores zero. The exception is an atom that contains the median, which is
  # always in the set anyway and must keep its random score.
  outer <- from >= 0 | to <= 0
  spot <- rows[["spot"]]
  if (!is.null(spot)) from <- to <- normal_between(from, to, spot)
  lower <- -to
  upper <- from
  lower[which(outer & lower > 0 & rows$y >= rows$lower)] <- 0
  upper[which(outer & upper > 0 & rows$y <= rows$lower)] <- 0
  c(two_sided(lower, upper), list(signed = pmin(pmax(from, 0), to)))
}

# The normal scores that lie a `share` of the way between two, in probability.
normal_between <- function(from, to, share) {
  # Work in the lower tail, where small probabilities keep their precision.
  way <- ifelse(from + to > 0, -1, 1)
  below <- (1 - share) * stats::pnorm(way * from) +
    share * stats::pnorm(way * to)
  pmin(pmax(way * stats::qnorm(below), from), to)
}

#' @export
score_sets.conflocal_score_learned <- function(score, rows, lower, upper) {
  close_bounds(
    ladder_bounds(score, rows, lower, FALSE, holds = TRUE),
    ladder_bounds(score, rows, upper, TRUE, holds = TRUE), rows$lower
  )
}

#' @export
score_outcomes.conflocal_score_learned <- function(score, rows, signed,
                                                   upward) {
  steps <- if (upward) signed else -signed
  ladder_bounds(score, rows, steps, upward, holds = FALSE)
}

ladder_bounds <- function(score, rows, steps, upper, holds) {
  c(cpp_ladder_bounds(
    rows$lower, rows$parameters, score[["atoms"]], steps, upper, holds
  ))
}
