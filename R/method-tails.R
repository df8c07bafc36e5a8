# How the chance of a miss is shared between the two sides of an interval.

# Check a `tails` argument.
# Returns `NULL` for joint tails; else the `lower` and `upper` shares of the
# miscoverage, which sum to one.
check_tails <- function(tails) {
  named <- list(each = c(0.5, 0.5), lower = c(1, 0), upper = c(0, 1))
  if (identical(tails, "joint")) {
    return(NULL)
  }
  shares <- if (rlang::is_string(tails)) named[[tails]] else tails
  valid <- is.numeric(shares) && length(shares) == 2L &&
    isTRUE(all(shares >= 0) && abs(sum(shares) - 1) < 1e-8)
  if (!valid) {
    abort_argument(
      tails, "tails",
      "\"joint\", \"each\", \"lower\", \"upper\", or two shares that sum to 1"
    )
  }
  if (setequal(names(shares), c("lower", "upper"))) {
    shares <- shares[c("lower", "upper")]
  }
  c(lower = shares[[1]], upper = shares[[2]]) / sum(shares)
}

# Does a method bound its lower side, and its upper?
bounded_sides <- function(method) (method[["tails"]] %||% c(1, 1)) > 0

# The level at which each side is calibrated alone.
tail_levels <- function(tails, level) {
  1 - (1 - level) * (tails %||% c(lower = 0.5, upper = 0.5))
}

# The scores to calibrate, as a list: one joint vector, or one for each side.
# - `values`: as from `score_values()`.
tail_scores <- function(values, tails) {
  if (is.null(tails)) list(joint = values$score) else values$sides
}

# Sort calibration scores for `tails_threshold()` and `tails_p()`.
tails_calibrate <- function(values, tails, weights = NULL) {
  lapply(tail_scores(values, tails), ranked, weights)
}

# The `lower` and `upper` threshold at a level, as a list of two numbers.
tails_threshold <- function(sorted, tails, level) {
  if (is.null(tails)) {
    threshold <- conformal_quantile(sorted$joint, level)
    return(list(lower = threshold, upper = threshold))
  }
  levels <- tail_levels(tails, level)
  list(
    lower = conformal_quantile(sorted$lower, levels[["lower"]]),
    upper = conformal_quantile(sorted$upper, levels[["upper"]])
  )
}

# The p-value is the smallest miscoverage at which a side excludes the row.
# - `confidence`: as in `method_split()`.
tails_p <- function(sorted, tails, values, confidence = NULL) {
  p <- Map(function(sorted, scores, share) {
    alpha <- if (!is.null(confidence)) {
      below <- findInterval(scores, sorted, left.open = TRUE)
      above <- length(sorted) + 1 - below
      stats::qbeta((1 - confidence) * share, above, below, lower.tail = FALSE)
    }
    pmax(alpha %||% 0, rank_p(sorted, scores)) / share
  }, sorted, tail_scores(values, tails), tails %||% 1)
  Reduce(pmin, p, 1)
}

describe_tails <- function(tails) {
  if (is.null(tails)) {
    return(NULL)
  }
  if (any(tails == 0)) {
    return(c(Tails = paste(names(which.max(tails)), "bound only")))
  }
  c(Tails = sprintf(
    "separate, with %s of the misses below and %s above",
    format_percent(tails[[1]], 3), format_percent(tails[[2]], 3)
  ))
}

# The least share of the misses that a bounded side has.
least_share <- function(method) min(setdiff(method[["tails"]], 0), 1)

# The fewest calibration rows that give each bounded side a finite bound.
rows_for_tails <- function(method, level) {
  rows_needed(1 - (1 - level) * least_share(method))
}
