# Telling when calibration rows have already been learned from.

#' The rows that a model was trained on, where it keeps them
#' @return A list of `pred` and `y`, with the rows' names as `ids`; or `NULL`.
#' @noRd
model_training <- function(model) UseMethod("model_training")

#' @export
model_training.default <- function(model) {
  if (!is.list(model) || inherits(model, "conflocal_spec")) {
    return(NULL)
  }
  quietly <- function(value) {
    tryCatch(suppressWarnings(value), error = function(error) NULL)
  }
  pred <- quietly(stats::fitted(model))
  residuals <- quietly(stats::residuals(model, type = "response"))
  if (is.numeric(pred) && length(pred) == length(residuals)) {
    list(
      pred = as.double(pred), y = as.double(pred + residuals), ids = names(pred)
    )
  }
}

#' Are the calibration rows the model's training rows?
#' @param rows Predicted rows.
#' @param ids The names of these rows in the user's data.
#' @return A flag.
#' @noRd
model_saw <- function(model, rows, ids) UseMethod("model_saw")

#' @export
model_saw.default <- function(model, rows, ids) {
  training <- model_training(model)
  if (is.null(training)) {
    return(FALSE)
  }
  unit <- 1e-9 * max(abs(c(rows$y, rows$pred)))
  keys <- function(x) {
    vctrs::data_frame(pred = round(x$pred / unit), y = round(x$y / unit))
  }
  rows_overlap(keys(rows), keys(training), ids, training$ids)
}

#' Do two sets of rows share more than chance would explain?
#'
#' Discrete data repeats itself, so only rows that are unique in `others` count,
#' and a small overlap counts only when the rows' names agree too.
#' @param keys,others Data frames that identify rows.
#' @noRd
rows_overlap <- function(keys, others, ids = NULL, other_ids = NULL) {
  if (nrow(keys) < 5L) {
    return(FALSE)
  }
  if (nrow(keys) == nrow(others) && vctrs::vec_unique_count(keys) > 1L &&
    all(vctrs::vec_equal(keys, others, na_equal = TRUE))) {
    return(TRUE)
  }
  at <- vctrs::vec_match(keys, others)
  shared <- !is.na(at) & !vctrs::vec_duplicate_detect(others)[at]
  named <- sum(ids[shared] == other_ids[at[shared]])
  mean(shared) > 0.5 || named >= max(3, 0.02 * nrow(keys))
}

warn_overlap <- function(role) {
  warn_conflocal(
    "overlap",
    "Calibration rows appear to be among the {role} rows, so the coverage
     guarantee is void.",
    i = "Calibrate on rows that were held out, or let {.fn conformal_fit}
         divide the data."
  )
}

#' Warn if a data frame given for one role repeats the rows of `data`
#' @param arg A string: `"reference"` or `"calibration"`.
#' @noRd
warn_shared_rows <- function(taken, rest, arg) {
  keys <- function(rows) {
    columns <- lapply(Filter(is.atomic, rows$data), function(x) {
      if (is.factor(x)) as.character(x) else x
    })
    vctrs::new_data_frame(c(list(rows$y), unname(columns)), n = nrow(rows))
  }
  if (!identical(names(taken$data), names(rest$data)) || is.null(taken$y)) {
    return(invisible())
  }
  named <- function(x) stats::setNames(x, paste0("v", seq_along(x)))
  if (rows_overlap(named(keys(taken)), named(keys(rest)))) {
    warn_overlap(if (arg == "reference") "reference" else "training")
  }
}
