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
#' calibration. Rows that the fit or its model has seen are left out, with a
#' message. Methods that refit need [update()][update.conflocal_fit].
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
  names <- row_names(data)
  data <- as_own_frame(data)
  ask_fit(fit, data, "data", what = NULL, in_turn = TRUE, function(asked) {
    rows <- asked$rows
    if (nrow(rows) == 0L) {
      return(object)
    }
    rows$name <- names
    rows$cluster <- row_clusters(fit[["cluster"]], rows, data, "data")
    updated <- method_update(fit$method, fit, rows, asked$omitted)
    updated <- with_range_checked(updated, data)
    updated$clock <- asked[["clock"]]
    seal_fit(updated, fit)
  })
}

#' @export
method_update.default <- function(method, fit, rows, omitted) {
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
  rows <- unseen_rows(fit$seen, ready_rows(fit, rows, omitted), "data", FALSE)
  if (nrow(rows) > 0L) {
    fit$seen <- extend_record(fit$seen, rows)
    rows <- with_representatives(fit, rows)
  }
  if (nrow(rows) == 0L) {
    return(fit)
  }
  fit$support <- widen_support(fit[["support"]], rows$data)
  fit$method$updates <- (method[["updates"]] %||% 0) + nrow(rows)
  if (!is.null(fit[["outcomes"]])) fit$outcomes <- kept_outcomes(fit, rows)
  added <- calibration_digest(fit, with_drawn_values(fit$score, rows))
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
  answer <- predict_levels(
    with_range_checked(fit, data), data, level, details,
    in_turn = TRUE
  )
  result_tibble(fit, answer$bands[[1]], details)
}
