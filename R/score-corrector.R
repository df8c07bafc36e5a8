# Correctors: the stacked models (see learner-stack.R) that the learned score
# trains to improve on a prediction, or to predict the chance of an atom.

# Train a stack to predict `y` from the rows' `frame` and an earlier `pred`.
# - `from`: a flag: is `pred` a prediction of `y` itself?
# Returns a list: the `model`, and its `held_out` values.
train_corrector <- function(rows, pred, y, from = TRUE) {
  inputs <- train_inputs(rows$frame, y)
  inputs$x <- cbind(inputs$x, pred, deparse.level = 0)
  inputs$cluster <- rows[["cluster"]]
  trained <- train_stack(inputs, y, from = if (from) ncol(inputs$x))
  list(
    model = list(
      inputs = inputs$inputs, stack = trained$stack,
      domain = if (from) corrector_domain(inputs$x, y, trained$held_out$pred)
    ),
    held_out = trained$held_out
  )
}

# A correction gains clearly if it saves this share of the width or the error.
clear_gain <- 0.05

# A row counts as fully extrapolated once it lies outside the reference rows by
# this share of a column's range.
beyond_share <- 0.05

# Record the range of inputs on which a corrector was trained.
# - `x`: its inputs, with the model's prediction last.
# Returns a list: the `ends` of each input's range, and the flag `sound`, which
# says that correcting the model brought no clear gain.
corrector_domain <- function(x, y, corrected) {
  errors <- colMeans(abs(y - cbind(corrected, x[, ncol(x)])), na.rm = TRUE)
  list(
    ends = apply(x, 2L, range),
    sound = errors[1] >= (1 - clear_gain) * errors[2]
  )
}

# Predict as `predict_stack()` does. Outside the range of its training rows, a
# stack may be no better than the model. So the result also has `pull`, a shift
# back towards the model's prediction, and intervals widen to allow for both.
predict_corrector <- function(model, rows, pred) {
  x <- cbind(input_matrix(model$inputs, rows$frame), pred, deparse.level = 0)
  ends <- model[["domain"]]$ends
  if (is.null(ends)) {
    return(predict_stack(model$stack, x))
  }
  inside <- x
  beyond <- double(nrow(x))
  for (j in seq_len(ncol(x))) {
    at <- which(x[, j] < ends[1, j] | x[, j] > ends[2, j])
    if (length(at) == 0L) next
    inside[at, j] <- clamp(x[at, j], ends[, j])
    far <- abs(x[at, j] - inside[at, j]) / (beyond_share * diff(ends[, j]))
    beyond[at] <- pmax(beyond[at], pmin(far, 1))
  }
  # A sound model is trusted to extrapolate. It gets the correction of the
  # nearest point within the range.
  if (model$domain$sound) x <- inside
  found <- predict_stack(model$stack, x)
  found$pred <- pmax(found$pred + (pred - x[, ncol(x)]), model$stack$least)
  found$pull <- beyond * (pred - found$pred)
  found
}
