# The values and sets of `score_learned()`. Its band's `shape` is a *ladder*:
# the distances from the prediction at which the score reaches each of some
# fixed steps, on each side (src/core/methods/ladder.h).

#' A band with a ladder around each row's prediction
#' @param centre The corrected prediction, from which `quantiles` are measured.
#' @return As `score_band()`. It also has the user's band, `base`, and where it
#'   corrects, `pred` and the model's own `pred_model`.
#' @noRd
ladder_band <- function(score, rows, centre, size, quantiles) {
  corrects <- is_corrected(score)
  pred <- if (corrects) centre else rows$pred
  base <- rows$base
  if (corrects) base[, 1:2] <- base[, 1:2] + (pred - rows$pred)
  c(
    list(
      lower = pred, upper = pred, scale = size + 0 * base[, 3], base = base,
      shape = cpp_ladders(quantiles, centre - pred, score$least, score$floored)
    ),
    if (corrects) list(pred = pred, pred_model = rows$pred)
  )
}

#' With nothing learned, the user's band as a ladder
#' @noRd
plain_band <- function(score, rows, base) {
  rows <- with_columns(rows, list(base = base_inputs(base)))
  reach <- (base$upper - base$lower) / 2
  steps <- ifelse(reach > 0, reach, base$scale)
  score$least <- 0
  quantiles <- outer(steps, stats::qnorm(rung_probs))
  ladder_band(score, rows, rows$pred, base$scale, quantiles)
}

#' @export
score_values.conflocal_score_learned <- function(score, rows) {
  signed <- cpp_ladder_scores(rows$lower, rows$shape, rows$y)
  c(two_sided(-signed, signed), list(signed = signed))
}

#' @export
score_sets.conflocal_score_learned <- function(score, rows, lower, upper) {
  close_bounds(
    score_outcomes(score, rows, -lower, FALSE),
    score_outcomes(score, rows, upper, TRUE), rows$lower
  )
}

#' @export
score_outcomes.conflocal_score_learned <- function(score, rows, signed,
                                                   upward) {
  steps <- if (upward) signed else -signed
  cpp_ladder_bounds(rows$lower, rows$shape, steps, upward)
}

# kBeyond, which an outcome below the floor has.
#' @export
score_infinity.conflocal_score_learned <- function(score) 1e6
