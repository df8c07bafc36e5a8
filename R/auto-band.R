# The band of `method_auto()`: a blend of candidate intervals, all learned from
# the reference rows. Everything here is in standard units: see units.R.
#
# `rows` is a list of the inputs `x`, the prediction `pred`, the score's band
# (`lower`, `upper`, `scale`) and, for training, the outcome `y`.

band_labels <- c(
  split = "the score's own band",
  even = "an even width",
  errors = "local quantiles of the error",
  scaled = "local quantiles of the scaled error",
  outcome = "a quantile forest"
)

#' Learn the candidates, and how to blend them
#' @param own The columns of `rows$x` that do not come from the model.
#' @return A list, for `predict_band()`; or `NULL` if the score's own band is as
#'   good.
#' @noRd
train_band <- function(rows, own, level) {
  centre <- train_centre(rows$x, own, rows$pred, rows$y)
  centres <- on_grid(centre$held_out)
  error <- rows$y - centres
  band <- list(
    probs = tail_levels(NULL, level), centre = centre$model,
    split = stats::quantile(row_scores(rows), level, names = FALSE),
    even = stats::quantile(abs(error), level, names = FALSE),
    floor = max(mean(abs(error)) / 100, 2^-24)
  )
  x <- with_centres(rows, centres)
  spread <- grow_smooth_forest(x, abs(error))
  band$spread <- spread$forest
  scales <- pmax(spread$held_out, band$floor)

  # With few inputs every tree finds the same neighbours, so leaves must be
  # larger for as many rows to have weight.
  crowding <- max(1, min(sqrt(nrow(x)) / 6, 10) / length(centre$model$own))
  near <- list(x = cbind(x, scales))
  distribution <- function(kernel, values) {
    sides <- list(lower = -values, upper = values)
    new_local_distribution(kernel, near, sides, "rough")
  }
  band$errors <- distribution(
    grow_kernel(near$x, list(rows$y, abs(error)), 20 * crowding, 1 / 2), error
  )
  scaled <- error / scales
  band$scaled <- distribution(
    grow_kernel(
      near$x, lapply(list(scaled, abs(scaled)), normal_scores),
      min(400, max(30, sqrt(nrow(x))) * crowding)
    ),
    scaled
  )
  inputs <- rows$x[, centre$model$own, drop = FALSE]
  # With few rows, trees are cheap and this candidate counts for most.
  outcome <- grow_forest(inputs, rows$y, quantiles = TRUE, list(
    num.trees = if (nrow(x) > 2000) 150 else 400,
    min.node.size = ceiling(5 * crowding),
    sample.fraction = min(1, 10000 / nrow(x))
  ))
  band$outcome <- outcome$forest

  candidates <- lapply(
    rlang::set_names(names(band_labels)), candidate_band,
    band = band, rows = rows, centres = centres, scales = scales,
    in_bag = outcome$in_bag
  )
  band$weights <- blend_weights(candidates, rows$y, level)
  if (band$weights[["split"]] == 1) {
    return(NULL)
  }
  band[names(which(band$weights == 0))] <- NULL
  blended <- blend(candidates, band$weights)
  band$cushion <- max(mean(abs(blended[, 2] - blended[, 1])) / 20, 2^-24)
  band
}

with_centres <- function(rows, centres) {
  unname(cbind(rows$x, centres, centres - rows$pred, abs(centres - rows$pred)))
}

#' One candidate's bounds
#' @param in_bag For the reference rows, their in-bag counts; each is then left
#'   out of its own band.
#' @return A matrix with two columns.
#' @noRd
candidate_band <- function(name, band, rows, centres, scales, in_bag = list()) {
  local <- function(distribution) {
    quantiles <- local_quantiles(
      distribution, list(x = cbind(with_centres(rows, centres), scales)),
      band$probs,
      own = length(in_bag) > 0L
    )
    cbind(-quantiles$lower, quantiles$upper)
  }
  switch(name,
    split = cbind(rows$lower, rows$upper) +
      outer(rows$scale, c(-1, 1) * band$split),
    even = outer(centres, c(-1, 1) * band$even, `+`),
    errors = centres + local(band$errors),
    scaled = centres + scales * local(band$scaled),
    outcome = forest_quantiles(
      band$outcome, rows$x[, band$centre$own, drop = FALSE],
      c(1 - band$probs[[1]], band$probs[[2]]), in_bag
    )
  )
}

blend <- function(candidates, weights) {
  Reduce(`+`, Map(`*`, candidates, weights))
}

#' @return A list: the band's `lower` and `upper` ends, and the `scale` of steps
#'   beyond them.
#' @noRd
predict_band <- function(band, rows) {
  centres <- on_grid(predict_centre(band$centre, rows$x, rows$pred))
  scales <- pmax(
    forest_mean(band$spread, with_centres(rows, centres)), band$floor
  )
  weights <- band$weights[band$weights > 0]
  blended <- blend(
    lapply(names(weights), candidate_band, band, rows, centres, scales), weights
  )
  lower <- pmin(blended[, 1], blended[, 2])
  upper <- pmax(blended[, 1], blended[, 2])
  list(lower = lower, upper = upper, scale = (upper - lower) / 2 + band$cushion)
}

#' Each row's interval score, once a band is stretched to cover at the level
#' @noRd
stretched_losses <- function(bounds, y, level) {
  half <- abs(bounds[, 2] - bounds[, 1]) / 2
  step <- half + max(mean(half) / 10, 2^-24)
  outside <- abs(y - (bounds[, 1] + bounds[, 2]) / 2) - half
  stretch <- step * stats::quantile(outside / step, level, names = FALSE)
  2 * pmax(half + stretch, 0) + 2 / (1 - level) * pmax(outside - stretch, 0)
}

#' The candidates' weights, which sum to one
#'
#' They minimize the held-out interval score, held near an even blend of the
#' adaptive candidates by a prior that is worth a few dozen rows. The result
#' then yields to simpler bands, unless it beats them by more than chance.
#' @noRd
blend_weights <- function(candidates, y, level) {
  losses <- function(weights) {
    stretched_losses(blend(candidates, weights), y, level)
  }
  prior <- c(split = 0, even = 0, errors = 0.4, scaled = 0.4, outcome = 0.2)
  only <- function(name) replace(0 * prior, name, 1)
  unit <- mean(losses(prior))
  objective <- function(weights) {
    mean(losses(weights)) + unit * 40 * sum((weights - prior)^2) / length(y)
  }
  weights <- descend_simplex(objective, prior)

  # The blend keeps all of its weight once it leads a simpler band by a standard
  # error, and none if it does not lead at all.
  for (name in c("even", "split")) {
    gains <- losses(only(name)) - losses(weights)
    evidence <- mean(gains) / max(stats::sd(gains) / sqrt(length(y)), 1e-12)
    trust <- min(1, max(0, evidence))
    weights <- trust * weights + (1 - trust) * only(name)
  }
  weights[weights < 0.04] <- 0
  weights / sum(weights)
}

#' Minimize over weights that sum to one, by moving a tenth at a time
#' @noRd
descend_simplex <- function(objective, weights, step = 0.1) {
  moves <- which(diag(length(weights)) == 0, arr.ind = TRUE)
  best <- objective(weights)
  repeat {
    possible <- moves[weights[moves[, 1]] > step / 2, , drop = FALSE]
    tried <- apply(possible, 1L, simplify = FALSE, function(move) {
      replace(weights, move, round(weights[move] + c(-step, step), 6))
    })
    values <- vapply(tried, objective, 0)
    if (min(values) >= best * (1 - 1e-6)) {
      return(weights)
    }
    best <- min(values)
    weights <- tried[[which.min(values)]]
  }
}
