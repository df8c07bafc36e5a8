#' Measure any prediction intervals
#'
#' Says how often intervals cover, how wide they are, whether their widths
#' follow the errors, and whether some rows are covered less than others. The
#' intervals may come from anywhere; for a fit, use [conformal_evaluate()].
#'
#' @section Metrics:
#' | Column | Meaning |
#' |---|---|
#' | `n` | The rows measured. |
#' | `coverage` | The share of outcomes in their closed intervals. |
#' | `coverage_lower`, `coverage_upper` | Its exact 95% binomial limits. |
#' | `width` | The mean width. |
#' | `infinite` | The number of intervals with an infinite bound. |
#' | `missing` | The number of rows left out, for an `NA` bound or outcome. |
#' | `interval_score` | Mean of width + `2 / (1 - level)` times the miss. |
#' | `width_median` | The median width. |
#' | `tau_si` | Kendall's tau-b between width and error. |
#' | `tau_sqi` | The same, between width deciles and their error quantiles. |
#' | `r2_sqi` | R-squared of "median width = 2 * error quantile", by decile. |
#' | `width_correlation` | Pearson's, between width and being covered. |
#' | `worst_slab` | Coverage in the worst slab of the predictors. |
#' | `ert` | How far coverage given the predictors is from `level`. |
#'
#' The confidence limits are for these intervals' coverage. That of a valid
#' method still varies around `level` with its [calibration rows][glossary].
#'
#' A lower `interval_score` is better: it rewards narrow intervals and charges
#' for the distance by which they miss. One infinite interval, a one-sided one
#' too, makes it and `width` infinite. Such intervals count towards coverage.
#'
#' The next four metrics ask whether wide intervals go with large errors. The
#' error is the distance of the outcome from the interval's midpoint. For
#' `tau_sqi` and `r2_sqi`, the rows are sorted into tenths by width, and the
#' `level` quantile of the error is taken in each. For `tau_si`, `tau_sqi` and
#' `r2_sqi` (Deutschmann et al.), higher is better. `width_correlation` is zero
#' if narrow and wide intervals cover equally often. These four use the finite
#' intervals, and are `NA` where all have the same width.
#'
#' A slab holds the rows whose predictors, projected on a line, fall between two
#' values. The worst one with at least a tenth of the rows (and at least 20) is
#' sought on a random half, of 5,000 rows at most, and measured on the rest. So
#' `worst_slab` is noisy, but not biased by the search.
#'
#' `ert`, the excess risk of the target coverage, uses a forest to predict from
#' the other rows whether each row's chance of coverage is above or below
#' `level`. It is the mean of `covered - level`, signed by that prediction: a
#' cautious estimate of the mean distance between conditional coverage and
#' `level`. It is zero on average if there is none, and so can be negative.
#'
#' `worst_slab` and `ert` need 50 rows, and draw from R's generator.
#'
#' @param lower,upper Numeric vectors: the bounds, which may be infinite.
#' @param y A numeric vector of the same length: the outcomes.
#' @param level A number between 0 and 1: the coverage that was aimed at.
#' @param x `NULL`, or the predictors as a vector, matrix or data frame, for
#'   `worst_slab` and `ert`.
#' @return A tibble with one row.
#' @family diagnostics
#' @examples
#' model <- lm(stations ~ mag, quakes[1:500, ])
#' test <- quakes[501:1000, ]
#' bounds <- predict(model, test, interval = "prediction", level = 0.9)
#' set.seed(1)
#' metrics <- interval_metrics(
#'   bounds[, "lwr"], bounds[, "upr"], test$stations,
#'   level = 0.9, x = test["mag"]
#' )
#' print(metrics, width = Inf)
#' @export
interval_metrics <- function(lower, upper, y, level = 0.9, x = NULL) {
  y <- check_row_values(y, length(y))
  lower <- check_row_values(lower, length(y))
  upper <- check_row_values(upper, length(y))
  level <- check_probability(level)
  check_intervals(lower, upper, y)
  if (!is.null(x)) {
    if (!is.atomic(x) && !is.data.frame(x) || NROW(x) != length(y)) {
      abort_argument(
        x, "x", "a vector, matrix or data frame with a row for each outcome"
      )
    }
    x <- covariate_matrix(if (is.data.frame(x)) x else list(x = x), length(y))
  }
  tibble::new_tibble(measure_intervals(lower, upper, y, level, x), nrow = 1L)
}

check_row_values <- function(x, n, arg = rlang::caller_arg(x)) {
  if (!is.numeric(x) && !(is.logical(x) && all(is.na(x))) || NCOL(x) != 1L) {
    abort_argument(x, arg, "a numeric vector")
  }
  if (length(x) != n) {
    abort_conflocal(
      "argument",
      "{.arg {arg}} has {length(x)} value{?s}, but {.arg y} has {n}.",
      i = "Give one bound for each outcome."
    )
  }
  as.double(x)
}

check_intervals <- function(lower, upper, y) {
  reversed <- which(lower > upper | lower == Inf | upper == -Inf)
  if (length(reversed) > 0L) {
    abort_conflocal(
      "argument",
      "Row {reversed[1]} has no interval: it runs from {lower[reversed[1]]} to
       {upper[reversed[1]]}.",
      i = "Give {.arg lower} first and {.arg upper} second, and an empty set as
           a single point."
    )
  }
  if (any(is.infinite(y))) {
    abort_conflocal(
      "outcome", "{.arg y} is infinite in row {which(is.infinite(y))[1]}.",
      i = "Outcomes must be finite: correct such rows, or set them to NA."
    )
  }
}

# Compute the metrics of `interval_metrics()`, on arguments that are checked.
# - `x`: `NULL`, or a matrix from `covariate_matrix()`.
# - `cluster`: `NULL`, or each row's cluster.
# - `sets`: as from `measure_sets()`, if the bounds are only their hulls.
# Returns a named list of single numbers.
measure_intervals <- function(lower, upper, y, level, x = NULL,
                              cluster = NULL, sets = NULL) {
  sets <- sets %||% measure_sets(
    list(.pred_lower = lower, .pred_upper = upper), y
  )
  known <- !is.na(lower) & !is.na(upper) & !is.na(y)
  lower <- lower[known]
  upper <- upper[known]
  y <- y[known]
  width <- sets$width[known]
  miss <- sets$miss[known]
  covered <- miss == 0
  finite <- is.finite(width)
  cluster <- cluster[known]
  counts <- effective_counts(covered, cluster)
  c(
    replace(coverage_estimate(counts[1], counts[2]), "n", length(y)),
    list(
      width = average(cluster_means(width, cluster)),
      infinite = sum(!finite),
      missing = sum(!known),
      interval_score = average(
        cluster_means(width + 2 / (1 - level) * miss, cluster)
      ),
      width_median = stats::median(width)
    ),
    adaptivity(lower[finite], upper[finite], y[finite], level),
    if (!is.null(x)) {
      conditional_metrics(x[known, , drop = FALSE], covered, level)
    }
  )
}

# The mean, or `NA` for an empty vector.
average <- function(x) if (length(x) > 0L) mean(x) else NA_real_

cluster_means <- function(x, cluster) {
  if (is.null(cluster)) x else vapply(split(x, cluster), mean, 0)
}

# Effective counts for clustered rows: the covered and the total rows of an
# independent sample whose coverage would vary as much. The total lies between
# the number of clusters and what their rows would be worth if independent. If
# all clusters have the same coverage, it is the number of clusters.
effective_counts <- function(covered, cluster) {
  if (length(cluster) == 0L) {
    return(c(sum(covered), length(covered)))
  }
  means <- cluster_means(covered, cluster)
  count <- length(means)
  share <- mean(means)
  size <- count
  if (count > 1L && stats::var(means) > 0) {
    wider <- (stats::qt(0.975, count - 1) / stats::qnorm(0.975))^2
    size <- count * share * (1 - share) / stats::var(means) / wider
    size <- min(max(size, count), count^2 / sum(1 / table(cluster)))
  }
  c(share * size, size)
}

# Coverage with Clopper and Pearson's limits.
# - `covered`, `n`: vectors of counts.
# - `risk`: the chance that a pair of limits may miss.
coverage_estimate <- function(covered, n, risk = 0.05) {
  estimates <- list(
    coverage = covered / n,
    coverage_lower = stats::qbeta(risk / 2, covered, n - covered + 1),
    coverage_upper = stats::qbeta(1 - risk / 2, covered + 1, n - covered)
  )
  c(list(n = n), lapply(estimates, replace, n == 0L, NA_real_))
}

# How well the widths of finite intervals follow their errors.
adaptivity <- function(lower, upper, y, level) {
  metrics <- list(
    tau_si = NA_real_, tau_sqi = NA_real_, r2_sqi = NA_real_,
    width_correlation = NA_real_
  )
  width <- distinct_widths(lower, upper)
  if (all(width == width[1])) {
    return(metrics)
  }
  error <- abs(y - (lower / 2 + upper / 2))
  metrics$tau_si <- cpp_kendall_tau(width, error)

  deciles <- quantile_bins(width, 10L)
  if (length(deciles) > 1L) {
    middle <- vapply(deciles, function(at) stats::median(width[at]), 0)
    needed <- vapply(deciles, function(at) {
      sort(error[at])[conformal_rank(length(at) - 1L, level)]
    }, 0)
    metrics$tau_sqi <- cpp_kendall_tau(middle, needed)
    metrics$r2_sqi <-
      1 - sum((middle - 2 * needed)^2) / sum((middle - mean(middle))^2)
  }
  covered <- lower <= y & y <= upper
  if (any(covered != covered[1])) {
    metrics$width_correlation <- stats::cor(width, covered)
  }
  metrics
}

# Widths, made equal where they differ only by the rounding of their bounds.
# That rounding grows with the prediction, so ranks of the raw widths would make
# intervals of constant width look adaptive.
distinct_widths <- function(lower, upper) {
  width <- upper - lower
  if (length(width) < 2L) {
    return(width)
  }
  at <- order(width)
  rounding <- rounding_error(abs(lower) + abs(upper), 8)[at]
  apart <- c(TRUE, diff(width[at]) > rounding[-1] + rounding[-length(at)])
  width[at] <- width[at][apart][cumsum(apart)]
  width
}

# Cut values into bins of about equal count, keeping ties together.
# Returns a list of the positions in each bin, from the lowest values up.
quantile_bins <- function(x, bins) {
  at <- order(x)
  sorted <- x[at]
  middle_rank <- findInterval(sorted, sorted, left.open = TRUE) / 2 +
    findInterval(sorted, sorted) / 2
  vctrs::vec_split(at, floor(bins * middle_rank / length(x)))$val
}
