# The chance that a row's outcome equals a heap, which is a very common value
# such as zero: see score-atoms.R.

# Learn the chance that the outcome equals `value`.
# - `rows`: reference rows with their `frame`.
# - `pred`: their held-out predictions.
# Returns a list: the `model`, and its `held_out` chances.
train_heap <- function(value, rows, pred) {
  heaped <- rows$y == value
  trained <- train_corrector(rows, pred, as.double(heaped), from = FALSE)
  found <- trained$held_out$pred
  model <- c(trained$model, list(weights = hedge_weights(found, heaped)))
  list(model = model, held_out = hedged(model$weights, found))
}

predict_heap <- function(model, rows, pred) {
  hedged(model$weights, predict_corrector(model, rows, pred)$pred)
}

# Mix a stack's chances with the constants 1 ("always") and 0 ("never"). Squared
# error hardly tells a chance of 0.95 from 1, but the tails of a distribution
# depend on the difference. The weights maximize the likelihood by the EM
# algorithm, with half a row added to each component.
# Returns the weights of the stack, of "always" and of "never".
hedge_weights <- function(chances, heaped) {
  chances <- clamp(chances, c(0, 1))
  right <- ifelse(heaped, chances, 1 - chances)
  weights <- c(0.96, 0.02, 0.02)
  for (round in 1:60) {
    hedge <- weights[3L - heaped]
    hedge <- hedge / (hedge + weights[1] * right)
    weights <- c(sum(1 - hedge), sum(hedge[heaped]), sum(hedge[!heaped])) + 0.5
    weights <- weights / sum(weights)
  }
  weights
}

hedged <- function(weights, chances) {
  weights[1] * clamp(chances, c(0, 1)) + weights[2]
}

# The least chance that heaps leave to the other outcomes.
least_rest <- 1e-5

# Bind the heaps' chances, scaled down where they would sum to one or more.
# - `chances`: a list with each heap's chances.
# Returns `NULL`, or a matrix with a column for each heap.
joint_chances <- function(chances) {
  if (length(chances) > 0L) {
    chances <- do.call(cbind, chances)
    chances / pmax(rowSums(chances) / (1 - least_rest), 1)
  }
}
