# A fit's predictive distribution, on the scale and in the range of its results.

has_distribution <- function(fit) {
  can(fit$method, "give_distribution") &&
    outcome_can(fit$outcome, "give_distribution") &&
    !is.null(signed_calibration(fit))
}

check_distribution <- function(fit) {
  if (has_distribution(fit)) {
    return(invisible())
  }
  check_outcome_can(fit$outcome, "give_distribution", "give quantiles or a CDF")
  if (can(fit$method, "give_distribution") && can(fit$score, "sign_errors")) {
    abort_conflocal(
      "combination", "This fit was saved without the signs of its errors.",
      i = "Fit it again, for example with {.fn method_auto}."
    )
  }
  abort_conflocal(
    "combination", "This fit's method gives no calibrated quantiles.",
    i = "The nearest method that does is {.code {nearest_method(fit)}}. For
         intervals at several levels, use {.fn conformal_bands}."
  )
}

nearest_method <- function(fit) {
  if (can(fit$method, "refit")) {
    "method_cv()"
  } else if (can(fit$method, "weigh_nearby")) {
    "method_rlcp()"
  } else {
    "method_auto()"
  }
}

# What a fit keeps of its calibration rows' signed scores, or `NULL`.
signed_calibration <- function(fit) {
  kept <- fit$calibrated
  if (is.null(kept[["signed"]])) fact(fit$method, "signed") else kept
}

is_rising <- function(fit) !isFALSE(fit[["transform"]]$rising)

# Predictive quantiles of ready rows, on the scale of the results.
# - `guarded`: a flag: does the new row count too, as the most extreme outcome?
# Returns a list of matrices, with a column for each of `probs`: the `values`,
# and whether each is `infinite` on the model's scale.
shown_quantiles <- function(fit, rows, probs, guarded = TRUE) {
  upward <- probs >= 0.5
  rising <- upward == is_rising(fit)
  ask <- function(rows) {
    method_quantiles(
      fit$method, fit$score, signed_calibration(fit), rows,
      pmax(probs, 1 - probs), rising, guarded
    )
  }
  # Unguarded quantiles promise no coverage, so unknown values are ignored.
  if (!guarded) rows$unknown <- NULL
  values <- over_stand_ins(fit, rows, ask, function(a, b) {
    outermost(a, b, rising)
  })
  infinite <- is.infinite(values)
  if (!is.null(fit[["transform"]])) {
    ends <- map_interval(fit$transform, fit$outcome, values, values)
    values[] <- ifelse(upward[col(values)], ends[[2]], ends[[1]])
  }
  values[] <- in_range(fit, values)
  list(values = values, infinite = infinite)
}

# The weight of the implied outcomes (see method-distribution.R) that are at
# most `at` or, if `strictly`, below it.
# Returns the same as `method_weights()`.
shown_weights <- function(fit, rows, at, strictly = FALSE) {
  rising <- is_rising(fit)
  # On the model's scale, the outcomes for which this holds come first.
  first <- function(band, scores, which) {
    # In CV+, each fold may have a score of its own.
    score <- if (is_part(band[["score"]])) band$score else fit$score
    ends <- lapply(c(FALSE, TRUE), function(upward) {
      score_outcomes(score, band, scores, upward)
    })
    if (!is.null(fit[["transform"]])) {
      ends <- map_interval(fit$transform, fit$outcome, ends[[1]], ends[[2]])
    }
    value <- in_range(fit, ends[[1L + strictly]])
    rising == if (strictly) value < at[which] else value <= at[which]
  }
  found <- method_weights(fit$method, signed_calibration(fit), rows, first)
  if (!rising) found$below <- found$total - found$below
  found$below[is.na(at)] <- NA
  found
}

# The CDF at each outcome, with ties and the row's own weight split at random.
outcome_ranks <- function(fit, rows, y) {
  upto <- shown_weights(fit, rows, y)
  below <- shown_weights(fit, rows, y, strictly = TRUE)$below
  tied <- upto$below - below + upto$own_weight
  (below + stats::runif(length(y)) * tied) / (upto$total + upto$own_weight)
}

# The fewest quantiles for a row, and the most for all rows together.
crps_limits <- list(least = 100, cells = 2e6)

# Each row's continuous ranked probability score. It is twice the mean pinball
# loss of the quantiles. That is exact with one quantile for each of some
# equally weighted scores, and otherwise 100 quantiles come close.
row_crps <- function(fit, rows, y) {
  count <- crps_limits$least
  if (!can(fit$method, "weigh_nearby") && !can(fit$method, "refit")) {
    scores <- fit$rows[["calibration"]]
    most <- max(count, crps_limits$cells %/% nrow(rows))
    count <- if (scores > most) most else scores * max(1, count %/% scores)
  }
  probs <- (seq_len(count) - 0.5) / count
  rows$y <- y
  drop(in_blocks(rows, count, function(rows) {
    found <- shown_quantiles(fit, rows, probs, FALSE)
    miss <- rows$y - found$values
    # Where no calibration row has weight, there is no distribution to score.
    miss[rowMeans(found$infinite) == 1, ] <- NA
    2 * rowMeans(miss * (probs[col(miss)] - (miss < 0)))
  }))
}
