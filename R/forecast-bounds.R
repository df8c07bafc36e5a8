# Forecasts on the scale of their series, as the user is to see them.

# Gather what is known of each origin and lead, before a threshold is chosen.
# - `kinds`: those of `forecast_kinds` that are wanted, the value first.
# Returns a list for each kind. It has the `calibrated` score and its `rows`,
# and whether values are `whole`. It also has matrices of each forecast's
# `centre`, `unit` and `pred`, of the `least` and the `most` that its outcome
# can be, and of whether its series is too `short`.
forecast_bands <- function(fit, history, outlook, kinds = forecast_kinds) {
  leads <- col(outlook$centre)
  bands <- lapply(kinds, function(kind) {
    calibrated <- fit$calibrated[[kind]]
    own <- outlook_kind(outlook, kind)
    count <- own$into(1 + 0 * leads)
    c(own[c("centre", "unit")], list(
      calibrated = calibrated, whole = fit$whole,
      rows = banded_rows(
        fit, calibrated, history, outlook, kind, seq_along(leads)
      ),
      least = count * fit$limits[1], most = count * fit$limits[2],
      short = outlook$known < pmax(leads, backtest_limits$least)
    ))
  })
  value <- bands$value
  pred <- outlook[["model"]] %||% on_series_scale(value, value$rows$pred)
  pred <- within_limits(value, pred)
  bands$value$pred <- pred
  if ("total" %in% kinds) bands$total$pred <- running_totals(pred)
  bands
}

on_series_scale <- function(bands, x) bands$centre + bands$unit * x

within_limits <- function(bands, x) pmin(pmax(x, bands$least), bands$most)

# Answer for one kind of forecast. The total up to the first lead is the value
# there, and so gets the same answer.
# - `answer`: a function of one kind's bands and `...` that returns a list of
#   matrices.
answer_kind <- function(bands, kind, answer, ...) {
  found <- answer(bands$value, ...)
  if (kind == "value") {
    return(found)
  }
  found <- Map(function(first, totals) {
    cbind(first[, 1], totals[, -1, drop = FALSE])
  }, found, answer(bands$total, ...))
  if (bands$value$least[1] >= 0) {
    # With no negative values a total can't fall, so nor should its upper bound.
    rising <- names(found) %in% c(".pred_upper", ".quantile")
    found[rising] <- lapply(found[rising], running_totals, pmax)
  }
  found
}

# The intervals that some thresholds give.
# - `bands`: one element of the result of `forecast_bands()`.
# - `thresholds`: a number for each lead.
# Returns a list of matrices: `.pred`, `.pred_lower` and `.pred_upper`, and
# whether each interval was `infinite` before it was cut to the range.
forecast_bounds <- function(bands, thresholds) {
  thresholds <- replace(thresholds[bands$rows$lead], bands$short, Inf)
  sets <- score_sets(bands$calibrated$score, bands$rows, thresholds, thresholds)
  lower <- on_series_scale(bands, sets$.pred_lower)
  upper <- on_series_scale(bands, sets$.pred_upper)
  # If all values are whole, bounds can be rounded inward and cover no less. The
  # whole number that is nearest to the prediction always stays inside.
  if (bands$whole) {
    lower <- pmin(ceiling(lower), round(bands$pred)) + 0
    upper <- pmax(floor(upper), round(bands$pred))
  }
  list(
    .pred = bands$pred,
    .pred_lower = pmin(within_limits(bands, lower), bands$pred),
    .pred_upper = pmax(within_limits(bands, upper), bands$pred),
    infinite = is.infinite(upper)
  )
}

# The quantiles at one probability, `prob`.
# Returns a list of matrices: the `.quantile`, and whether it is `infinite`.
forecast_quantile <- function(bands, prob) {
  calibrated <- bands$calibrated
  side <- if (prob >= 0.5) 1 else -1
  signed <- side * calibrated$scores$signed
  signed <- c(tracked_quantiles(calibrated, signed, max(prob, 1 - prob)))
  signed <- side * replace(signed[bands$rows$lead], bands$short, Inf)
  found <- on_series_scale(
    bands, score_outcomes(calibrated$score, bands$rows, signed, side > 0)
  )
  # Rounding inward, as bounds are, would let lower and upper quantiles cross.
  shown <- if (bands$whole) round(found) else found
  list(.quantile = within_limits(bands, shown), infinite = is.infinite(found))
}

# Update the `limits` of a fit's values, and whether they are `whole`, for the
# values `y`. What was inferred ends with the first value that contradicts it.
with_limits <- function(fit, y = unlist(fit$panel$values)) {
  y <- y[!is.na(y)]
  range <- fit[["range"]]
  if (!is.null(range) && any(is_outside(y, range))) {
    abort_conflocal(
      "range",
      "{.arg data} has the value {y[is_outside(y, range)][1]}, outside
       {.arg range}.",
      i = "Widen {.arg range}, or correct such values."
    )
  }
  fit$limits <- range %||% inferred_limits(fit[["limits"]], y)
  fit$whole <- all(fit[["whole"]], y == round(y))
  fit
}
