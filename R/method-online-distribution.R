# Quantiles and probabilities of an online fit, from the signed scores that each
# series keeps. Nothing tracks them, so they are unproven.

# Have a method give the usual width even to the rows that it takes as certain,
# since a row that is certain at one level may not be so at a higher one.
as_usual <- function(method) replace(method, "usual", TRUE)

# Add the signed scores of rows with outcomes to those that their series keep.
# - `found`: what `run_rule()` found for the rows, with the `states` after.
# - `id`: each row's series, among those states.
with_signed <- function(method, found, rows, id) {
  kept <- found$states[["signed"]]
  if (is.null(kept)) {
    return(found)
  }
  signed <- fact(method, "band", rows, found)$signed
  at <- order(rows$turn)
  at <- at[!is.na(signed[at])]
  added <- split(signed[at], factor(id[at], seq_along(kept)))
  found$states$signed <- Map(function(old, new) {
    count <- length(old) + length(new)
    c(old, new)[seq_len(count) > count - method$window]
  }, kept, unname(added))
  found
}

#' @export
method_pools.conflocal_method_online <- function(method, kept, rows) {
  series <- find_series(method, rows)
  at <- unname(split(seq_len(nrow(rows)), series$id))
  Map(function(scores, horizon, at) {
    new_pool(scores, fact(method, "weights", length(scores), horizon), at)
  }, kept[series$state], series$horizon, at)
}

# Give rows the band that their series now has for them, and say whether each is
# `floored`.
online_band <- function(method, rows) {
  side <- side_methods(method)[[1]]
  found <- run_series(as_usual(side), rows, side$level)
  band <- fact(side, "band", rows, found)
  with_columns(band, list(floored = found$floored > 0))
}

#' @export
method_quantiles.conflocal_method_online <- function(method, score, kept, rows,
                                                     levels, upward, guarded) {
  band <- online_band(method, rows)
  found <- pooled_quantiles(method, score, kept, band, levels, upward, guarded)
  raised_to_floor(found, rows, is.finite(found) & band$floored)
}

#' @export
method_weights.conflocal_method_online <- function(method, kept, rows, first) {
  pooled_weights(method, kept, online_band(method, rows), first)
}
