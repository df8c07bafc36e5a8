# Refitting methods, written from their definitions.

lm_learner <- function(quantiles = NULL) {
  learner_custom(
    function(formula, data) lm(formula, data),
    function(model, new_data) predict(model, new_data),
    quantiles
  )
}

# A linear learner that holds rows out one at a time, and so draws no folds.
singly_linear <- function(...) {
  held_out <- function(learner, model, formula, data, probs) {
    y <- formula_outcome(formula, data)
    list(pred = y - new_smoother(model, data, y)$held_out_error)
  }
  registerS3method(
    "learner_held_out", "singly", held_out, asNamespace("conflocal")
  )
  learner <- learner_linear(...)
  class(learner) <- c("singly", class(learner))
  learner
}

# The fitted line, moved by quantiles of its residuals and bent by `x1`.
lm_quantiles <- function(formula, data, probs) {
  model <- lm(formula, data)
  shifts <- quantile(residuals(model), probs, names = FALSE)
  function(new) predict(model, new) + outer(0.5 + new$x1, shifts)
}

# A `train` is a function of training rows. It returns a function of new rows,
# which gives their band.
as_band <- function(lower, upper = lower, scale = 1) {
  list(
    lower = unname(lower), upper = unname(upper),
    scale = rep_len(unname(scale), length(lower))
  )
}

train_lm <- function(formula, scale = function(new) 1) {
  function(data) {
    model <- lm(formula, data)
    function(new) {
      as_band(suppressWarnings(predict(model, new)), scale = scale(new))
    }
  }
}

train_learner <- function(learner, formula) {
  function(data) {
    model <- learner_train(learner, explicit_formula(formula, data), data, NULL)
    function(new) as_band(model_predict(model, new, NULL))
  }
}

band_scores <- function(band, y) {
  pmax(band$lower - y, y - band$upper) / band$scale
}

# The interval that each training row gives each new row, and its score.
plain_fold_intervals <- function(train, data, fold, new,
                                 scored = seq_len(nrow(data))) {
  lower <- upper <- matrix(NA_real_, nrow(data), nrow(new))
  scores <- double(nrow(data))
  for (k in unique(fold[scored])) {
    refit <- train(data[fold != k, ])
    band <- refit(new)
    for (i in which(fold == k)) {
      scores[i] <- band_scores(refit(data[i, ]), data$y[i])
      lower[i, ] <- band$lower - scores[i] * band$scale
      upper[i, ] <- band$upper + scores[i] * band$scale
    }
  }
  list(
    lower = lower[scored, , drop = FALSE],
    upper = upper[scored, , drop = FALSE],
    scores = scores[scored]
  )
}

# lintr does not see the functions in other helper files.
# nolint start: object_usage_linter.
plain_plus <- function(intervals, level) {
  cbind(
    -apply(-intervals$lower, 2, plain_quantile, level),
    apply(intervals$upper, 2, plain_quantile, level)
  )
}

plain_cross_p <- function(lower, upper, y) {
  (1 + sum(lower <= y & y <= upper)) / (1 + length(lower))
}

# `NA` for an empty set.
plain_cross <- function(intervals, level) {
  t(vapply(seq_len(ncol(intervals$lower)), function(j) {
    lower <- intervals$lower[, j]
    upper <- intervals$upper[, j]
    ends <- c(-Inf, lower, upper, Inf)
    p <- vapply(ends, function(y) plain_cross_p(lower, upper, y), 0)
    kept <- ends[p > 1 - level + 1e-9]
    if (length(kept) > 0) range(kept) else c(NA_real_, NA_real_)
  }, double(2)))
}

# `weight` has the training rows' weights, and then the new row's.
plain_full_p <- function(train, data, row, y, weight = rep(1, nrow(data) + 1)) {
  force(weight)
  row$y <- y
  data <- rbind(data, row)
  scores <- band_scores(train(data)(data), data$y)
  sum(weight[scores >= scores[nrow(data)] - 1e-10]) / sum(weight)
}

# The bounds are those of the set: just inside them outcomes are accepted, and
# beyond them none is.
expect_full_bounds <- function(fit, train, data, new, level = fit$level,
                               weight = function(row) rep(1, nrow(data) + 1),
                               margin = 1e-6) {
  bounds <- bounds_of(predict(fit, new, level = level))
  for (j in seq_len(nrow(new))) {
    accepted <- function(y) {
      p <- plain_full_p(train, data, new[j, ], y, weight(new[j, ]))
      p > 1 - level + 1e-9
    }
    inside <- bounds[j, ] + c(margin, -margin)
    outside <- bounds[j, ] + outer(c(-1, 1), c(1e-6, 0.3, 30))
    testthat::expect_equal(
      vapply(c(inside, outside), accepted, NA), rep(c(TRUE, FALSE), c(2, 6))
    )
  }
}

bounds_of <- function(intervals) {
  cbind(intervals$.pred_lower, intervals$.pred_upper)
}

# The share of new rows covered, in each of several fresh data sets.
refitting_coverage <- function(times, n, ..., level = 0.8, new_rows = 40) {
  vapply(seq_len(times), function(time) {
    fit <- conformal_fit(y ~ x1 + x2, simulate_rows(n), ..., level = level)
    new <- simulate_rows(new_rows)
    mean(covers(allow_infinite(predict(fit, new)), new$y))
  }, 0)
}
# nolint end

guarantee_of <- function(fit) {
  fact(fit$method, "guarantee", fit$level, "intervals")
}
