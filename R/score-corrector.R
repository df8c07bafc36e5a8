# The stacks that the learned score trains for itself.

# A stack that learns `y` from the rows' `frame` and an earlier prediction.
# - `from`: a flag: is that a prediction of `y` itself?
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

# The share of the width that correcting must save to be worth a word.
clear_gain <- 0.05

# A row is wholly beyond the reference rows at this share of a column's range.
beyond_share <- 0.05

# What a correction was learned on.
# - `x`: its inputs, with the model's prediction last.
# Returns a list: the `ends` of each input, and a flag: is the model `sound`, so
# that correcting it has gained nothing that is clear?
corrector_domain <- function(x, y, corrected) {
  errors <- colMeans(abs(y - cbind(corrected, x[, ncol(x)])), na.rm = TRUE)
  list(
    ends = apply(x, 2L, range),
    sound = errors[1] >= (1 - clear_gain) * errors[2]
  )
}

# Returns the same as `predict_stack()`. A stack has nothing to go by beyond its
# own rows, so there it adds the model's `pull` away from it, for the interval
# to keep its margin around both.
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
  # A sound model is followed outward, with the correction of the nearest edge.
  if (model$domain$sound) x <- inside
  found <- predict_stack(model$stack, x)
  found$pred <- pmax(found$pred + (pred - x[, ncol(x)]), model$stack$least)
  found$pull <- beyond * (pred - found$pred)
  found
}
