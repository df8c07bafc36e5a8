# Forecasts on the scale of their series, as the user is to see them.

# Gather what is known of each origin and lead, before a threshold is chosen.
# - `kinds`: those of `forecast_kinds` that are wanted, the value first.
# Returns a list for each kind. It has what was `calibrated`, the `rows` of each
# of its stages, and whether values are `whole`. It also has matrices of each
# forecast's `centre`, `unit` and `pred`, of the `least` and the `most` that its
# outcome can be, and of whether its series is too `short`.
forecast_bands <- function(fit, history, outlook, kinds = forecast_kinds) {
  leads <- col(outlook$centre)
  bands <- lapply(kinds, function(kind) {
    calibrated <- fit$calibrated[[kind]]
    own <- outlook_kind(outlook, kind)
    count <- own$into(1 + 0 * leads)
    c(own[c("centre", "unit")], list(
      calibrated = calibrated, whole = fit$whole,
      rows = lapply(calibrated$stages, function(stage) {
        banded_rows(fit, stage, history, outlook, kind, seq_along(leads))
      }),
      least = count * fit$limits[1], most = count * fit$limits[2],
      short = array(outlook$known < fewest_values(fit), dim(leads))
    ))
  })
  value <- bands$value
  pred <- outlook[["model"]] %||% (value$centre +
    value$unit * mean_of_stages(value, function(stage, rows) rows$pred))
  pred <- within_limits(value, pred)
  bands$value$pred <- pred
  if ("total" %in% kinds) bands$total$pred <- running_totals(pred)
  bands
}

# The weighted mean of what a function of a stage and its rows gives for each.
mean_of_stages <- function(bands, ask) {
  stages <- bands$calibrated$stages
  blend(Map(ask, stages, bands$rows), lapply(stages, `[[`, "weight"))
}

# The quantiles at one probability on the scale of the series, rounded away from
# the middle, and not yet cut to the range.
# - `bands`: one element of the result of `forecast_bands()`.
uncut_quantile <- function(bands, prob) {
  found <- mean_of_stages(bands, function(stage, rows) {
    stage_quantile(stage, rows, prob, bands$calibrated$offsets[rows$lead])
  })
  side <- if (prob >= 0.5) 1 else -1
  found <- side * extend(side * bands$centre, side * found, bands$unit)
  replace(found, bands$short, side * Inf)
}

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

# The intervals at one `level`, whose two tails have half of the misses each.
# Returns a list of matrices: `.pred`, `.pred_lower` and `.pred_upper`, and
# whether each interval was `infinite` before it was cut to the range.
level_bounds <- function(bands, level) {
  lower <- uncut_quantile(bands, (1 - level) / 2)
  upper <- uncut_quantile(bands, (1 + level) / 2)
  held <- list(bands$pred, bands$pred)
  # If all values are whole, bounds can be rounded inward and cover no less.
  if (bands$whole) {
    lower <- ceiling(lower)
    upper <- floor(upper)
    held <- list(floor(bands$pred), ceiling(bands$pred))
  }
  list(
    .pred = bands$pred,
    .pred_lower = within_limits(bands, pmin(lower, held[[1]])) + 0,
    .pred_upper = within_limits(bands, pmax(upper, held[[2]])),
    infinite = is.infinite(upper)
  )
}

# The quantiles at one probability, `prob`.
# Returns a list of matrices: the `.quantile`, and whether it is `infinite`.
forecast_quantile <- function(bands, prob) {
  found <- uncut_quantile(bands, prob)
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
