# The stages in which `score_learned()` learns a row's distribution.
#
# The *body* is the distribution of the outcomes that are not heaps, the very
# common values of score-atoms.R. The stages are, in turn: a correction of the
# prediction; the chance of each heap; the centre, size and shape of the body;
# and the mean. The result is a ladder of quantiles: see score-ladder.R.

# Train every stage.
# - `rows`: reference rows, with the user's score's band (see score.R) as
#   `base`, and any `given` features.
# Returns the same as `score_train()`.
train_ladders <- function(score, rows) {
  score$terms <- if (!is.null(score[["terms"]])) {
    unentangled_terms(score$terms, rows$data)
  }
  rows <- with_columns(rows, list(frame = learned_frame(score, rows)))
  found <- model_found(rows)
  # Only a stack reports `disagreement`, and a second stack would add nothing.
  if (is.null(found$disagreement) && nrow(rows) >= learned_limits$correcting) {
    trained <- train_corrector(rows, found$pred, rows$y)
    score$corrector <- trained$model
    found <- trained$held_out
  }
  rows <- with_columns(rows, list(found = vctrs::new_data_frame(found)))
  score$atoms <- if (isTRUE(score[["finds_atoms"]])) find_atoms(rows$y)
  heaps <- lapply(score[["atoms"]][["heaps"]], train_heap, rows, found$pred)
  score$heaps <- if (length(heaps) > 0L) lapply(heaps, `[[`, "model")
  heaped <- rows$y %in% score[["atoms"]][["heaps"]]
  trained <- train_body(score, vctrs::vec_slice(rows, !heaped))
  score <- trained$score
  body <- trained$held_out
  if (any(heaped)) {
    others <- predict_body(score, vctrs::vec_slice(rows, heaped))
    body <- vctrs::list_unchop(
      list(body, others),
      indices = list(which(!heaped), which(heaped))
    )
  }
  chances <- joint_chances(lapply(heaps, `[[`, "held_out"))
  mean <- found$pred
  ladders <- new_ladders(score, mean, body, chances)
  moments <- cpp_ladder_moments(mean, ladders, score[["atoms"]])
  score$mean <- train_mean(moments, mean, rows$y, mean_range(score, rows))
  mean <- predict_mean(score$mean, moments, mean)
  corrected <- ladder_band(rows, ladders, found$pred, body$size, mean)
  if (is_corrected(score)) {
    return(list(score = score, band = corrected))
  }
  ladders <- new_ladders(score, rows$pred, body, chances)
  band <- ladder_band(rows, ladders, rows$pred, body$size)
  if (!is.null(score[["corrector"]])) {
    score$gain <- 1 -
      mean_width(score, corrected, rows$y) / mean_width(score, band, rows$y)
  }
  list(score = score, band = band)
}

# As `score_band()`, by running every stage. For `rows`, see `train_ladders()`.
predict_ladders <- function(score, rows) {
  rows <- with_columns(rows, list(frame = learned_frame(score, rows)))
  found <- model_found(rows)
  if (!is.null(score[["corrector"]])) {
    found <- predict_corrector(score$corrector, rows, found$pred)
  }
  rows <- with_columns(rows, list(found = vctrs::new_data_frame(found)))
  body <- predict_body(score, rows)
  heaps <- lapply(score[["heaps"]], predict_heap, rows, found$pred)
  from <- if (is_corrected(score)) found$pred else rows$pred
  ladders <- new_ladders(score, from, body, joint_chances(heaps))
  pred <- if (is_corrected(score)) from
  if (is_corrected(score) && !is.null(score[["mean"]])) {
    moments <- cpp_ladder_moments(from, ladders, score[["atoms"]])
    pred <- predict_mean(score$mean, moments, from)
  }
  ladder_band(rows, ladders, from, body$size, pred)
}

# The model's `pred` and, from a stack, the `disagreement` among its members.
model_found <- function(rows) {
  as.list(rows)[intersect(c("pred", "disagreement"), names(rows))]
}

# The variables that the score learns from.
learned_frame <- function(score, rows) {
  frame <- quiet_frame(score[["terms"]], rows$data)
  if (!is.null(rows[["trials"]])) frame$.trials <- log(rows$trials)
  given <- rows[["given"]]
  if (is.null(given)) frame else with_columns(frame, list(.features = given))
}

# Learn the body's centre, size and quantiles.
# - `rows`: rows whose outcome is not a heap, with the first stage's `found`.
# Returns a list: the `score`, and `held_out` values as from `predict_body()`.
train_body <- function(score, rows) {
  found <- rows$found
  if (!is.null(score[["heaps"]])) {
    trained <- train_corrector(rows, found$pred, rows$y)
    score$body <- trained$model
    found <- trained$held_out
  }
  centre <- cpp_atom_centres(score[["atoms"]], found$pred)
  error <- spread_ties(score[["atoms"]], rows$y) - centre
  sized <- train_error_size(rows$frame, error_hints(score, rows, found), error)
  score$size <- sized$model
  size <- sized$held_out
  x <- cbind(sized$x, size)
  trained <- train_error_quantiles(x, error, size, rows[["cluster"]])
  score$quantiles <- trained$model
  score$least <- 1e-3 * min(size)
  list(score = score, held_out = vctrs::new_data_frame(
    list(centre = centre, size = size, quantiles = trained$held_out)
  ))
}

# Predict the body, as a data frame: its `centre` on the line of score-atoms.R,
# the `size` of the errors around that, and their `quantiles`.
predict_body <- function(score, rows) {
  found <- rows$found
  if (!is.null(score[["body"]])) {
    found <- predict_corrector(score$body, rows, found$pred)
  }
  hints <- error_hints(score, rows, found)
  sized <- predict_error_size(score$size, rows$frame, hints)
  size <- sized$size
  x <- cbind(sized$x, size)
  quantiles <- predict_error_quantiles(score$quantiles, x, size)
  pull <- rows$found[["pull"]] %||% double()
  at <- which(pull != 0)
  quantiles[at, ] <- quantiles[at, ] +
    pull[at] * outer(pull[at] > 0, rung_probs > 0.5, `==`)
  vctrs::new_data_frame(list(
    centre = cpp_atom_centres(score[["atoms"]], found$pred), size = size,
    quantiles = quantiles
  ))
}

# What the model and the user's score say of the error's size.
# - `found`: a list: the centre `pred`, and any `disagreement` about it.
error_hints <- function(score, rows, found) {
  sizes <- list(found[["disagreement"]], rows[["guess"]])
  if (!is.null(score[["base"]])) {
    sizes <- c(sizes, list(rows$base[, 2] - rows$base[, 1], rows$base[, 3]))
  }
  list(
    pred = found$pred, sizes = Filter(Negate(is.null), sizes),
    guess = if (is.null(score[["base"]])) rows[["guess"]],
    cluster = rows[["cluster"]]
  )
}

# A mean lies between the outcome's ends, and above zero if all outcomes do.
mean_range <- function(score, rows) {
  range <- score[["atoms"]][["range"]] %||% c(-Inf, Inf)
  if (all(rows$y >= 0)) pmax(range, 0) else range
}

# The mean width of a band's intervals, once they cover `y` at the level.
mean_width <- function(score, band, y) {
  scores <- drawn_values(score, c(band, list(y = y)))$score
  threshold <- stats::quantile(scores, score$level, names = FALSE)
  bounds <- score_sets(score, band, threshold, threshold)
  mean(bounds$.pred_upper - bounds$.pred_lower)
}
