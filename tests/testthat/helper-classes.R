# Rows of three classes, of which "c" has about 2%, with the probabilities that
# a model gives them in `a`, `b` and `c`. Rounded to `digits`, those often tie.
class_rows <- function(n, digits = 12) {
  x <- stats::runif(n, -2, 2)
  odds <- cbind(a = exp(x), b = exp(-x), c = 0.065)
  truth <- odds / rowSums(odds)
  u <- stats::runif(n)
  y <- 1 + (u > truth[, 1]) + (u > truth[, 1] + truth[, 2])
  prob <- round(truth, digits)
  prob[, 3] <- pmax(1 - prob[, 1] - prob[, 2], 0)
  data.frame(
    x, prob,
    g = sample(c("u", "v"), n, TRUE), y = factor(y, 1:3, colnames(odds))
  )
}

class_model <- model_columns(c(a = "a", b = "b", c = "c"))

fit_classes <- function(data, ...) {
  conformalize(class_model, data, ..., outcome = "y")
}

# A logical matrix, with a column for each class.
class_sets <- function(fit, new, ...) {
  found <- predict(fit, new, ...)
  levels <- levels(found$.pred_class)
  t(vapply(found$.pred_set, function(x) levels %in% x, logical(length(levels))))
}

holds_class <- function(sets, y) sets[cbind(seq_along(y), as.integer(y))]

# The definitions, for one row's probabilities.
plain_class_scores <- function(p, cumulative, penalty = 0, free = 1) {
  if (!cumulative) {
    return(1 - p)
  }
  vapply(p, function(own) {
    sum(sort(p[p > own], TRUE)) + penalty * max(0, sum(p > own) + 1 - free)
  }, 0)
}

plain_quantile <- function(scores, level) {
  c(sort(scores), Inf)[min(
    ceiling(level * (length(scores) + 1) - 1e-9), length(scores) + 1
  )]
}
