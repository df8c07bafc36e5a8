# `method_auto(folds, tails)`: each side is a quantile of CV+, at its own level.

#' @export
method_bounds.conflocal_folded_tails <- function(method, score, rows, levels,
                                                details) {
  lapply(levels, function(level) {
    ends <- method_quantiles(
      method, score, method$pooled$signed, rows,
      unname(tail_levels(method$tails, level)), c(FALSE, TRUE), TRUE
    )
    list(
      .pred_lower = pmin(ends[, 1], rows$pred),
      .pred_upper = pmax(ends[, 2], rows$pred), .empty = logical(nrow(rows))
    )
  })
}

#' @export
method_p.conflocal_folded_tails <- function(method, rows) {
  # Each calibration row implies an outcome for the new row. Count those for
  # which the comparison `first` with the observed outcome holds.
  count <- function(upward, first) {
    method_weights(method, method$pooled$signed, rows, function(band, s, at) {
      first(score_outcomes(band$score, band, s, upward), rows$y[at])
    })
  }
  short <- count(TRUE, `<`)
  reaching <- list(
    lower = ifelse(rows$y < rows$pred, count(FALSE, `<=`)$below, Inf),
    upper = ifelse(rows$y > rows$pred, short$total - short$below, Inf)
  )
  p <- Map(function(votes, share) {
    (votes + short$own_weight) / (short$total + short$own_weight) / share
  }, reaching, method$tails)
  pmin(p$lower, p$upper, 1)
}
