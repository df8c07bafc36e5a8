# How every user-facing function reads new rows for a fit.

# Read and check rows, call `answer` on them, and warn of any problems.
# - `data`: the user's table, given as the argument `arg`. Only the columns that
#   are needed are looked at.
# - `answer`: a function of a list with the plain `data`, its `rows`, the record
#   of `omitted` rows, and the fit's `clock` after them.
# - `what`: a string, such as "interval", for the warning that omitted rows get
#   none; or `NULL` to warn that they were dropped.
# - `observed`: a flag: is the outcome needed?
# - `in_turn`: a flag: do the rows follow the fit's own, with their outcomes? An
#   online fit then takes them as a stream.
# Returns what `answer` returns.
ask_fit <- function(fit, data, arg, answer, what, observed = in_turn,
                    in_turn = FALSE) {
  data <- with_times_read(fit, as_plain_frame(data, arg))
  rows <- new_rows(fit, data, arg, observed)
  if (observed) outcome_kind(fit$outcome)$check_new(fit$outcome, data, rows$y)
  rows$unknown <- unknown_values(fit[["known"]], rows$data)
  asked <- list(data = data, rows = rows, omitted = no_omissions())
  if (!in_turn) {
    warn_beyond_horizon(fit, rows, data)
  } else if (can(fit$method, "follow_time")) {
    asked$clock <- advance_clock(fit[["clock"]], fit$method, rows, data)
    asked$rows <- as_stream(fit$method, rows)
  }
  found <- answer(asked)
  omitted <- asked$omitted
  if (is.null(what)) {
    warn_dropped(omitted)
  } else {
    warn_unanswered(omitted, nrow(rows), what)
  }
  # A row with no answer has had its warning, and one with no turn is unused.
  if (length(omitted$ids) > 0L) rows <- vctrs::vec_slice(rows, -omitted$ids)
  if (anyNA(asked$rows[["turn"]])) {
    rows <- vctrs::vec_slice(rows, !is.na(asked$rows$turn[rows$id]))
  }
  if (nrow(rows) > 0L) warn_unlike(fit[["support"]], rows)
  found
}

# Read text in the column of an online fit's `time`, if the fit had dates or
# date-times there. That column may be written in more ways than a predictor.
with_times_read <- function(fit, data) {
  name <- fit$method[["time"]]
  if (!is.null(name) && is_categorical(data[[name]]) &&
    fit$blueprint$types[[name]]$kind %in% c("date", "time")) {
    zone <- fit$blueprint$types[[name]][["zone"]] %||% "UTC"
    zoned <- list(template = .POSIXct(double(), zone))
    times <- as_times(data[[name]], name, zoned, FALSE)
    if (inherits(times, "POSIXct")) data[[name]] <- times
    if (inherits(times, "Date")) data[[name]] <- format(times)
  }
  data
}

# As `ask_fit()`, for a caller that wants only the result of `ready_rows()`.
# - `draws`: a flag: do they need the method's random numbers?
# Returns a list: the plain `data`, and those of its `rows` that are ready.
asked_rows <- function(fit, data, arg, what, ..., draws = TRUE) {
  ask_fit(fit, data, arg, what = what, ..., answer = function(asked) {
    rows <- if (draws) with_draws(fit, asked$rows) else asked$rows
    list(data = asked$data, rows = ready_rows(fit, rows, asked$omitted))
  })
}

# Give rows a fresh set of the method's random numbers.
with_draws <- function(fit, rows) {
  draws <- method_draws(fit$method, rows)
  if (is.null(draws)) rows else with_columns(rows, list(draws = draws))
}
