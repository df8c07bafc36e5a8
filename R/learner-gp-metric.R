# A metric for a stack's Gaussian process, for an outcome that varies along
# directions other than the columns. The metric is a power of the mean outer
# product of the process's gradients. The process is refitted in that metric,
# which gives new gradients for the next round.

gp_metric_limits <- list(
  rounds = 3L, power = 0.35, rows = 1000L,
  # A round must save this fraction of the held-out error. The metric is chosen
  # on all the rows, which flatters it, so the first round must also save
  # `optimism` times the metric's number of parameters divided by the rows.
  gain = 0.01, optimism = 0.4,
  # No round is tried that would have to save more than this.
  hopeless = 0.3
)

# Rotate a tuned process's coordinates, for as long as that helps.
# - `tuned`, `trial`: the results of `tune_gp()` and `train_gp_member()`.
# - `validation`: the validation rows of the stack.
# Returns a list: the best `tuned` and its `trial`.
rotate_gp <- function(tuned, trial, validation) {
  points <- tuned$rows$points
  dims <- nrow(points)
  gain <- gp_metric_limits$gain +
    gp_metric_limits$optimism * choose(dims + 1, 2) / ncol(points)
  loss <- function(trial) {
    errors <- abs(trial$held_out - validation$y) / sqrt(validation$size)
    power <- validation$aim$power
    sum(validation$weights * errors^power)^(1 / power)
  }
  open <- dims > 1L && gain < gp_metric_limits$hopeless
  for (round in seq_len(gp_metric_limits$rounds * open)) {
    rotated <- tuned
    mix <- gradient_metric(trial$member, tuned$rows$points, points)
    if (!all(is.finite(mix))) break
    rotated$scaling$mix <- mix
    rotated$rows$points <- cpp_smooth_inputs(validation$x, rotated$scaling)
    tried <- train_gp_member(rotated, validation$fold, gp_limits$trial)
    if (!isTRUE(loss(tried) < (1 - gain) * loss(trial))) break
    tuned <- rotated
    trial <- tried
    # The first round has paid for most of the optimism.
    gain <- gp_metric_limits$gain
  }
  list(tuned = tuned, trial = trial)
}

# Find the metric from a trained process's gradients.
# - `points`, `plain`: matrices with a column for each row, in the `member`'s
#   coordinates and in the unrotated ones.
# Returns a square matrix, scaled to keep the `plain` points' overall size.
gradient_metric <- function(member, points, plain) {
  at <- spread_positions(ncol(points), gp_metric_limits$rows)
  points <- points[, at, drop = FALSE]
  inducing <- member$inducing_points
  weights <- c(member$coefficients)
  # At a distance r, the kernel's gradient is proportional to exp(-r) times the
  # vector to the inducing point.
  sums <- cpp_gp_predict(
    inducing, cbind(weights, weights * t(inducing)), points,
    decay = TRUE
  )
  gradients <- sums[, -1L, drop = FALSE] - sums[, 1L] * t(points)
  mix <- member$scaling[["mix"]]
  if (!is.null(mix)) gradients <- cpp_product(gradients, mix)
  found <- cpp_principal_axes(gradients)
  stretch <- pmax(found$variances, 0) / max(found$variances)
  mix <- stretch^gp_metric_limits$power * t(found$axes)
  plain <- plain[, at, drop = FALSE]
  mix * sqrt(sum(plain^2) / sum(cpp_product(mix, plain)^2))
}
