# The outcome's mean, from two estimates of it. One is a stack's prediction,
# which may be closer to the median. The other is the mean of the row's learned
# distribution (its ladder: see score-ladder.R), which is noisier and lacks the
# far tails.

mean_limits <- list(
  # The prior weight of the ladder's mean, and how many rows that is worth.
  share = 0.5, prior = 20
)

# Learn how to combine the two estimates.
# - `moments`: a matrix from `cpp_ladder_moments()`, out of sample.
# - `pred`: the stack's held-out predictions.
# - `range`: two numbers that the mean must lie between.
# Returns a list: the ladder's weight, `share`, and `lift`, the multiple of each
# row's spread that is added so that the errors sum to zero.
train_mean <- function(moments, pred, y, range) {
  spread <- moments[, 2]
  unit <- max(mean(spread), least_divisor)
  error <- mean_errors(y, pred) / unit
  apart <- (moments[, 1] - pred) / unit
  spread <- spread / unit
  weights <- 1 / (spread + 0.2)
  # Regress out the spread: `lift` accounts for what is proportional to it.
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

# Errors whose sum no gross outlier can dominate. A rare but real event lies as
# far from its prediction as a typing error does. So outlying outcomes are
# pulled in first, and after that at most two errors on each side.
mean_errors <- function(y, pred) without_wild(without_wild(y) - pred, most = 2L)

predict_mean <- function(model, moments, pred) {
  clamp(
    pred + model$share * (moments[, 1] - pred) + model$lift * moments[, 2],
    model$range
  )
}
