# Rows whose noise grows with x1, around a mean that `true_mean()` knows.
simulate_rows <- function(n) {
  data <- data.frame(
    x1 = runif(n), x2 = runif(n),
    g = factor(sample(c("a", "b", "c"), n, TRUE), c("a", "b", "c"))
  )
  data$y <- true_mean(data) + rnorm(n, sd = 0.1 + data$x1)
  data
}

true_mean <- function(data) 2 * data$x1 - data$x2

# A model that predicts zero makes the absolute outcomes the scores.
predict_zero <- function(data) rep(0, nrow(data))

covers <- function(intervals, y) {
  intervals$.pred_lower <= y & y <= intervals$.pred_upper
}

# Rows that lie far out get infinite bounds, and are unlike the fit's own. In a
# long simulation, a few batches are so by chance.
allow_infinite <- function(code) {
  suppressWarnings(allow_unlike(code), classes = "conflocal_warning_infinite")
}

allow_unlike <- function(code) {
  classes <- c("conflocal_warning_unlike", "conflocal_warning_unknown")
  suppressWarnings(code, classes = classes)
}

# The rows of `data` that are ready for a fit's method.
ready_for <- function(fit, data, observed = FALSE) {
  allow_unlike(
    asked_rows(fit, data, "data", "answer", observed = observed)$rows
  )
}

allow_off_scale <- function(code) {
  suppressWarnings(code, classes = "conflocal_warning_scale")
}

# `coverage` has one independent figure for each repetition. Its mean must lie
# between `lower` and `upper`, give or take 3.5 standard errors. A test with so
# few repetitions that this would be over 0.02 gets no more than that.
expect_coverage <- function(coverage, lower, upper = 1) {
  slack <- min(3.5 * sd(coverage) / sqrt(length(coverage)), 0.02)
  testthat::expect_gte(mean(coverage), lower - slack)
  testthat::expect_lte(mean(coverage), upper + slack)
}

# The conformal quantile, from its definition.
plain_quantile <- function(values, level) {
  rank <- ceiling(round(level * (length(values) + 1), 8))
  c(sort(values), Inf)[min(rank, length(values) + 1)]
}

# Outcomes with atoms of each kind.
lumpy_outcomes <- list(
  counts = function(x) rpois(length(x), exp(3 * x - 1.5)),
  costs = function(x) (runif(x) < 0.1 + 0.7 * x) * rgamma(x, 2, 0.01),
  capped = function(x) pmin(60 + 50 * x + rnorm(x, sd = 10), 100),
  hours = function(x) ifelse(runif(x) < 0.7 * x, 40, runif(x, 5, 60)),
  halves = function(x) round(2 * (3 * x + rnorm(x, sd = 0.5))) / 2
)

lumpy_rows <- function(n, kind = "counts") {
  data <- simulate_rows(n)
  data$y <- lumpy_outcomes[[kind]](data$x1)
  data
}
