#' Give a fit new outcomes, or replay a stream of them
#'
#' `conformal_update()` returns the fit after some rows' outcomes became known.
#' `conformal_replay()` answers each row of a stream as an online fit would have
#' at the time, and leaves the fit as it is.
#'
#' For [method_online()], give every row once and in time order, with `NA` for
#' an outcome that never arrives, unless the method has a `time`. Such a row
#' does not move the threshold, but it counts towards the `horizon`. The cost
#' and the fit's size do not grow with the history, and the fit may be saved
#' between calls. At the fit's level, a replay equals a loop that, before it
#' predicts a row, updates the fit with the row `horizon` places earlier in that
#' series.
#'
#' The outcomes that made the fit count as known from the stream's first row on.
#'
#' For a method that holds rows out, the rows join the [calibration
#' rows][glossary]. They teach nothing: the model, score, features and bandwidth
#' stay as they are, but for `bandwidth_mi("each")`, which is tuned as part of
#' calibration. Methods that refit need [update()][update.conflocal_fit].
#'
#' @inheritParams predict.conflocal_fit
#' @param data A data frame with the outcome.
#' @param level A number between 0 and 1, or `NULL` for the level of the fit.
#' @return `conformal_update()` returns a fit, and `conformal_replay()` a tibble
#'   like that of [predict()][predict.conflocal_fit].
#' @inherit method_online examples
#' @export
conformal_update <- function(object, data) take_outcomes(object, data)

take_outcomes <- function(object, data) UseMethod("take_outcomes")

#' @export
take_outcomes.default <- function(object, data) {
  fit <- open_fit(object)
  labels <- rownames(data)
  data <- as_own_frame(data)
  rows <- arranged_rows(fit, data, "data")
  if (!can(fit$method, "follow_time")) rows$label <- labels
  if (nrow(rows) == 0L) {
    return(object)
  }
  warn_new_classes(fit$outcome, data, rows$y)
  ledger <- new_ledger()
  updated <- method_update(fit$method, fit, rows, ledger)
  updated <- with_range_checked(updated, data)
  warn_dropped(ledger)
  updated$clock <- advance_clock(fit[["clock"]], fit$method, rows, data)
  updated$span <- widen_span(fit[["span"]], checked_columns(rows, data))
  updated$doubts[names(ledger$doubts)] <- ledger$doubts
  seal_fit(updated, fit)
}

#' @export
method_update.default <- function(method, fit, rows, ledger) {
  if (is.null(fit[["calibrated"]])) {
    abort_conflocal(
      "update", "This fit keeps no calibration rows to add to.",
      i = if (can(method, "refit")) {
        "{method$label} would have to refit: use {.fn update}."
      } else {
        "It was saved before fits did. Fit it again, on all the rows."
      }
    )
  }
  given <- rows
  fit$method$updates <- (method[["updates"]] %||% 0) + nrow(given)
  rows <- ready_rows(fit, rows, ledger)
  seen <- has_seen(fit, rows, given[["label"]][rows$id])
  fit$seen <- extend_sketch(fit$seen, given)
  added <- fit$seen[["added"]]
  if (seen || !is.null(added) && is_overlap(added, fit$seen$untied)) {
    raise_doubt(
      ledger, "overlap", "an update gave it rows that it had already seen",
      "Give each row once, and none that the model was trained on."
    )
  }
  if (nrow(rows) == 0L) {
    return(fit)
  }
  doubt_shared_clusters(rows$cluster, fit$taught_clusters, ledger)
  if (!is.null(fit[["outcomes"]])) fit$outcomes <- kept_outcomes(fit, rows)
  added <- calibration_digest(fit$method, with_drawn_values(fit$score, rows))
  calibrate_fit(fit, bind_digests(fit$calibrated, added))
}

#' @rdname conformal_update
#' @export
conformal_replay <- function(object, data, level = NULL, ..., details = FALSE) {
  check_unused(...)
  fit <- open_fit(object)
  if (!can(fit$method, "follow_time")) {
    abort_conflocal(
      "combination", "This fit's method does not follow rows in time order.",
      i = "Use {.fn predict}, or fit with {.fn method_online}."
    )
  }
  level <- if (is.null(level)) fit$level else check_probability(level)
  check_flag(details)
  data <- as_plain_frame(data)
  rows <- test_rows(fit, data)
  fit <- with_range_checked(fit, data)
  answer <- answer_levels(fit, rows, data, level, details)
  result_tibble(fit, answer$bands[[1]], details)
}
