# Fits of format 1 hold the band of `method_auto()`, and the size of the error,
# as forests. This file predicts from those, and never trains one.

#' @export
method_bounds.conflocal_format_1_auto <- function(method, score, rows, levels,
                                                 details) {
  base <- base_inputs(rows)
  rows <- format_1_band(method, rows)
  bands <- lapply(levels, threshold_bounds, method, score, rows, details)
  lapply(bands, function(bounds) c(bounds, base_thresholds(bounds, base)))
}

#' @export
method_p.conflocal_format_1_auto <- function(method, rows) {
  values <- score_values(score_absolute(), format_1_band(method, rows))
  tails_p(method$sorted, NULL, values)
}

# Give rows the learned band in place of the score's. The band is a blend of
# candidate bands, and is found on the method's standardized scale.
format_1_band <- function(method, rows) {
  band <- method[["band"]]
  if (is.null(band)) {
    return(rows)
  }
  standard <- method$standard
  scaled <- lapply(rows[c("pred", "lower", "upper")], to_standard, standard)
  scaled$scale <- signif(rows$scale / method$typical_scale, 7)
  scaled <- with_columns(rows, scaled)
  inputs <- format_1_inputs(method$inputs, scaled)
  scaled$x <- unname(cbind(scaled$x, inputs, scaled$scale))
  blended <- format_1_blend(band, scaled)
  lower <- pmin(blended[, 1], blended[, 2])
  upper <- pmax(blended[, 1], blended[, 2])
  with_columns(rows, list(
    lower = from_standard(lower, standard),
    upper = from_standard(upper, standard),
    scale = ((upper - lower) / 2 + band$added_scale) * standard$unit
  ))
}

# Blend the candidate bands, by the weights that were learned for them.
# Returns a matrix with a column for each end of the band.
format_1_blend <- function(band, rows) {
  centres <- on_grid(format_1_centre(band$centre, rows$x, rows$pred))
  x <- cbind(rows$x, centres, centres - rows$pred, abs(centres - rows$pred))
  scales <- pmax(forest_mean(band$spread, unname(x)), band$floor)
  local <- function(distribution) {
    near <- list(x = cbind(unname(x), scales))
    quantiles <- local_quantiles(distribution, near, band$probs)
    cbind(-quantiles$lower, quantiles$upper)
  }
  weights <- band$weights[band$weights > 0]
  blend(lapply(names(weights), function(name) {
    switch(name,
      split = cbind(rows$lower, rows$upper) +
        outer(rows$scale, c(-1, 1) * band$split),
      even = outer(centres, c(-1, 1) * band$even, `+`),
      errors = centres + local(band$errors),
      scaled = centres + scales * local(band$scaled),
      outcome = forest_quantiles(
        band$outcome, rows$x[, band$centre$columns, drop = FALSE],
        c(1 - band$probs[[1]], band$probs[[2]])
      )
    )
  }), weights)
}

# The prediction, moved towards two boosted models and a smooth one.
format_1_centre <- function(centre, x, pred) {
  inputs <- x[, centre$columns, drop = FALSE]
  boosted <- function(model, x) {
    model$start + cpp_forest_sum(model$forest, x) / model$folds
  }
  total <- pred
  for (j in which(centre$weights > 0)) {
    model <- centre$models[[j]]
    total <- total + centre$weights[j] * switch(j,
      boosted(model, x),
      boosted(model, inputs) - pred,
      format_1_smooth(model, inputs) - pred
    )
  }
  total
}

# Predict by the smooth model: a sum of Gaussian kernels at inducing points,
# which format 1 stored as `landmarks`.
format_1_smooth <- function(model, x) {
  rows <- seq_len(nrow(x))
  unlist(use.names = FALSE, lapply(split(rows, rows %/% 10000L), function(at) {
    z <- standardize(x[at, model$columns, drop = FALSE], model)
    z <- pmin(pmax(z, -4), 4) * rep(model$stretch, each = length(at))
    halves <- outer(rowSums(z^2), colSums(model$landmarks^2), `+`) / 2
    bumps <- exp(cpp_product(z, model$landmarks) - halves)
    model$intercept + cpp_product(bumps, model$coefficients)
  }))
}

#' @export
describe.conflocal_format_1_auto <- function(spec) spec$label

# The inputs of the ranger forest that gave the size of the error.
# Returns a double matrix.
format_1_inputs <- function(inputs, rows) {
  variables <- if (!is.null(inputs$terms)) {
    frame <- suppressWarnings(terms_frame(inputs$terms, rows$data))
    encode(inputs$encoder, frame)
  }
  spread <- if (!is.null(rows$lower)) abs(rows$upper - rows$lower)
  x <- cbind(variables, .pred = rows$pred, .spread = spread)
  # A term such as `log(x)` can be undefined where the model still predicts.
  x[!is.finite(x)] <- 0
  x
}

#' @export
predict_difficulty.conflocal_format_1_difficulty <- function(difficulty, rows) {
  x <- format_1_inputs(difficulty$inputs, rows)
  list(size = pmax(forest_mean(difficulty$forest, x), difficulty$floor), x = x)
}
