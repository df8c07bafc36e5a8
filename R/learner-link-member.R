# A generalized linear model as a member of a stack, for the mean of an outcome
# that has a floor of zero, or that lies between zero and one.

link_limits <- list(
  rounds = 5L,
  # The variance grows as this power of the mean: between that of a Poisson
  # count and that of a gamma cost.
  power = 1.5,
  # The most that the linear predictor may stray from that of the overall mean.
  reach = 7
)

# The link, as a scale like those of `new_outcome_scale()`: the logit if the
# largest outcome is one, and otherwise the logarithm.
# Returns `NULL` if `y` is constant or can be negative.
new_link_scale <- function(y) {
  if (min(y) < 0 || all(y == y[1])) {
    return(NULL)
  }
  scale <- list(power = 0, shift = 0, odds = max(y) == 1)
  origin <- bend_outcome(mean(y), scale)
  c(scale, list(
    standard = list(origin = origin, unit = 1),
    highest = if (scale$odds) Inf else log(max(y))
  ))
}

# Fit the model by iteratively reweighted ridge regression.
# - `scale`: the result of `new_link_scale()`.
# Returns the same as `train_linear_member()`.
train_link_member <- function(rows, scale) {
  design <- linear_design(rows, bent = TRUE)
  validation <- rows$validation
  linear <- double(length(validation$y))
  for (round in seq_len(link_limits$rounds)) {
    working <- working_outcome(validation$y, linear, scale)
    weights <- validation$weights * working$weights
    ridge <- fit_ridge(design$x, working$y, weights, validation$fold, power = 2)
    fitted <- ridge$intercept + drop(design$x %*% ridge$coefficients)
    # From far below the mean, a whole step would overshoot.
    linear <- linear + clamp(fitted - linear, c(-2, 1.5))
  }
  linear_member(design, ridge, scale)
}

# The working outcome and weights for one step of Fisher scoring.
# - `linear`: a double vector: the current linear predictor.
working_outcome <- function(y, linear, scale) {
  linear <- clamp(linear, c(-1, 1) * link_limits$reach)
  mean <- from_scale(linear, scale)
  slope <- if (scale$odds) mean * (1 - mean) else mean
  weights <- if (scale$odds) slope else mean^(2 - link_limits$power)
  list(
    y = signif(linear + (y - mean) / slope, target_digits),
    weights = signif(weights / max(weights), 6)
  )
}
