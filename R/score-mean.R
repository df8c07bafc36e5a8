# The outcome's mean, from two estimates of it: a stack's prediction, which may
# be closer to the median, and the mean of the row's ladder, which is noisier
# and lacks the far tails.

mean_limits <- list(
  # The ladder's share where rows are few, and the rows that this is worth.
  share = 0.5, prior = 20
)

# - `moments`: a matrix from `cpp_ladder_moments()`, out of sample.
# - `pred`: the stack's held-out predictions.
# - `range`: two numbers that the mean must lie between.
# Returns a list: the ladder's `share`, and the `lift`, in spreads, that makes
# the means add up to the outcomes.
train_mean <- function(moments, pred, y, range) {
  spread <- moments[, 2]
  unit <- max(mean(spread), least_divisor)
  error <- mean_errors(y, pred) / unit
  apart <- (moments[, 1] - pred) / unit
  spread <- spread / unit
  weights <- 1 / (spread + 0.2)
  # What follows the spread is left to the lift.
  left <- function(x) {
    x - spread * sum(weights * spread * x) / sum(weights * spread^2, 1e-12)
  }
  own <- left(apart)
  squares <- sum(weights * own^2) + 1e-12
  prior <- mean_limits$prior * squares / length(y)
  share <- (sum(weights * own * error) + prior * mean_limits$share) /
    (squares + prior)
  share <- clamp(share, c(0, 1))
  lift <- sum(error - share * apart) / sum(spread, 1e-12)
  list(share = share, lift = lift, range = range)
}

# Errors whose sum no wild outcome decides. A rare event is as far from its
# prediction as a slip of the keyboard, so of the outcomes that are not wild in
# themselves, only the worst two are drawn in.
mean_errors <- function(y, pred) without_wild(without_wild(y) - pred, most = 2L)

predict_mean <- function(model, moments, pred) {
  clamp(
    pred + model$share * (moments[, 1] - pred) + model$lift * moments[, 2],
    model$range
  )
}
