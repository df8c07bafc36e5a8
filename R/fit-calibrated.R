# Calibrating a fit, and what it keeps of those rows so that more can join them.

calibrate_fit <- function(fit, rows) {
  if (!can(fit$method, "follow_time")) {
    rows <- fit$calibrated <- calibration_digest(fit, rows)
    rows$id <- seq_len(nrow(rows))
    rows$weight <- weights_in_clusters(fit$method, rows[["cluster"]])
  }
  fit$method <- method_calibrate(fit$method, rows)
  fit$below_floor <- count_below_floor(fit$score, rows)
  fit$rows[["calibration"]] <- nrow(rows)
  fit$clusters <- if (!is.null(rows[["cluster"]])) sample_size(rows)
  fit
}

# If the package found clusters, mark one calibration row that `represents`
# each. A method that cannot weigh clusters keeps only those rows.
with_representatives <- function(fit, rows) {
  if (!finds_clusters(fit)) {
    return(rows)
  }
  rows$represents <- representatives(rows$cluster, fit[["calibrated"]]$cluster)
  if (can(fit$method, "weigh_clusters")) rows else representing_rows(rows)
}

calibrated_size <- function(fit) {
  fit[["clusters"]] %||% fit$rows[["calibration"]]
}

counted_as <- function(fit) {
  if (is.null(fit[["cluster"]])) "rows" else "clusters"
}

# Why a fit's calibration rows can't stand for new rows one by one.
# Returns a string that follows "it", or `NULL` if they can.
unexchangeable <- function(fit) {
  method <- fit$method
  if (can(method, "follow_time")) {
    "follows rows in time order, and does not take them to be exchangeable"
  } else if (can(method, "expect_shift")) {
    "expects new rows that are unlike its calibration rows"
  } else if (can(method, "refit")) {
    "has scores from refitted models, which are not those of new rows"
  } else if (!is.null(fit[["cluster"]]) && !finds_clusters(fit)) {
    "has rows in clusters, which are not exchangeable one by one"
  } else if (is.null(fit[["calibrated"]])) {
    "was saved before fits kept their calibration scores"
  }
}

# Refuse an action if the fit's calibration rows are not exchangeable.
# - `action`: a string that follows "can't".
# - `hint`: `NULL`, or a further remedy.
check_exchangeable <- function(fit, action, hint = NULL) {
  reason <- unexchangeable(fit)
  if (!is.null(reason)) {
    abort_conflocal(
      "combination", "This fit can't {action}: it {reason}.",
      i = "Use a fit by {.fn method_auto} or {.fn method_split}, without
           {.arg cluster} or {.arg folds}.",
      i = hint
    )
  }
}

# The most numbers that a fit keeps for `conformal_select()`.
outcome_cells <- 250000L

# The calibration outcomes and predictions that `conformal_select()` needs, with
# those of `rows` added. Returns a data frame, or `NULL` if it can't select.
kept_outcomes <- function(fit, rows) {
  selects <- outcome_can(fit$outcome, "give_errors")
  if (!selects || !is.null(unexchangeable(fit))) {
    return(NULL)
  }
  more <- if (can(fit$score, "learn_distribution")) "parameters"
  rows <- representing_rows(rows)[c("y", "pred", "scale", more)]
  rows <- vctrs::vec_c(fit[["outcomes"]], rows)
  most <- outcome_cells %/% sum(vapply(rows, NCOL, 0L))
  vctrs::vec_slice(rows, spread_positions(nrow(rows), most))
}
