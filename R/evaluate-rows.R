# The rows that a report looks at.

# The most rows that a report reads, where more would cost time and show little.
report_rows <- list(information = 2000L, calibration = 5000L, cdf = 20000L)

# The rows to summarize or plot: the user's, or else those that the fit kept.
# - `data`: the user's argument.
# - `most`: the most rows that are wanted.
# Returns a list: `rows`, ready for the method and with outcomes; `y`, those
# outcomes on the scale of the results; `data`, their columns; the count of rows
# that were `unusable`; and their `role`.
examined_rows <- function(fit, data, most = Inf) {
  if (is.null(data)) {
    rows <- fit[["sample"]] %||% abort_conflocal(
      "rows", "This fit was made with {.code keep_rows = FALSE}, so it has no
               rows to show.",
      i = "Give rows with outcomes as {.arg data}."
    )
    role <- "calibration"
    if (can(fit$method, "refit")) {
      role <- "training"
      # Each of these rows may cost many refits.
      at <- spread_positions(nrow(rows), sample_limits$refitted_rows)
      rows <- ready_rows(fit, vctrs::vec_slice(rows, at), no_omissions())
      if (nrow(rows) == 0L) {
        abort_conflocal(
          "rows", "The model can predict none of the rows that the fit kept.",
          i = "Check the scale of the outcome and of the predictors."
        )
      }
    }
    return(list(
      rows = with_draws(fit, rows),
      y = outcome_kind(fit$outcome)$kept(fit, rows),
      data = rows$data, unusable = 0L, role = role
    ))
  }
  given_rows(fit, data, most, observed = TRUE)
}

# As `examined_rows()`, for the user's `data`.
given_rows <- function(fit, data, most, observed) {
  # A report says for itself how many rows it has left out.
  asked <- suppressWarnings(
    asked_rows(fit, data, "data", "interval", in_turn = observed),
    classes = "conflocal_warning_missing"
  )
  rows <- asked$rows
  if (!is.null(rows[["turn"]])) {
    rows <- vctrs::vec_slice(rows, !is.na(rows$later))
    most <- Inf
  }
  if (nrow(rows) == 0L) abort_no_rows()
  unusable <- nrow(asked$data) - nrow(rows)
  rows <- vctrs::vec_slice(rows, spread_positions(nrow(rows), most))
  y <- if (observed) shown_outcomes(fit, asked$data, "data")
  list(
    rows = rows, y = if (observed) vctrs::vec_slice(y, rows$id),
    data = vctrs::vec_slice(asked$data, rows$id), unusable = unusable,
    role = if (observed) "test" else "new"
  )
}

# As `examined_rows()`, but the rows may lack outcomes, and `y` is then `NULL`.
charted_rows <- function(fit, data, most = Inf) {
  if (is.null(data)) {
    return(examined_rows(fit, data))
  }
  given_rows(fit, data, most, has_outcomes(fit, as_plain_frame(data)))
}

has_outcomes <- function(fit, data) {
  all(fit$outcome$columns %in% names(data)) &&
    (nrow(data) == 0L || !all(is.na(data[fit$outcome$columns])))
}

abort_no_rows <- function() {
  abort_conflocal(
    "rows", "{.arg data} has no usable rows.",
    i = "Give rows with an outcome and no missing values."
  )
}
