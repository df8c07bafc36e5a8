# What a kind of outcome decides: which parts serve it, how its results are laid
# out, and how they are measured. The default is one number a row. For how it is
# read, see `outcome_values()`.

# Give the user's parts the outcome's defaults, and refuse those it can't use.
# - `parts`: as in `method_resolve()`.
outcome_parts <- function(outcome, parts) UseMethod("outcome_parts")

#' @export
outcome_parts.default <- function(outcome, parts) parts

# The name of the kind of outcome that the user's score, or `NULL`, asks for.
asked_kind <- function(score) fact(score, "outcome") %||% "number"

# A learner, as it is to train on this outcome.
outcome_learner <- function(outcome, learner) UseMethod("outcome_learner")

#' @export
outcome_learner.default <- function(outcome, learner) learner

is_numeric_outcome <- function(outcome) !is.object(outcome)

# - `action`: a string that follows "can't".
check_numeric_outcome <- function(outcome, action) {
  if (!is_numeric_outcome(outcome)) {
    abort_conflocal(
      "combination",
      "Can't {action}: the outcome {.code {names(outcome$calls)}} is not one
       number.",
      i = "For what works on it, see
           {.code vignette(\"{result_words(outcome)[['vignette']]}\")}."
    )
  }
}

# The result columns of the outcome's sets, with no rows. `.pred` is always a
# number, and is `NA` just for rows that have no answer.
result_prototype <- function(outcome) UseMethod("result_prototype")

#' @export
result_prototype.default <- function(outcome) {
  list(.pred = double(), .pred_lower = double(), .pred_upper = double())
}

# The columns that the outcome adds to the details, with no rows.
result_details <- function(outcome) UseMethod("result_details")

#' @export
result_details.default <- function(outcome) NULL

# The model's own predictions of some rows, or with `NULL` of none.
result_model <- function(outcome, rows) UseMethod("result_model")

#' @export
result_model.default <- function(outcome, rows) uncorrected(rows) %||% double()

# The columns that `predict()` shows, as a list.
result_columns <- function(outcome, bounds, details = FALSE) {
  UseMethod("result_columns")
}

#' @export
result_columns.default <- function(outcome, bounds, details = FALSE) {
  shown <- .subset(bounds, interval_columns)
  c(shown, if (details) detail_columns(bounds, interval_columns))
}

# The result columns that users may see, but for those that are `shown` anyway.
detail_columns <- function(bounds, shown) {
  .subset(bounds, startsWith(names(bounds), ".") & !names(bounds) %in% shown)
}

# Result columns, widened to hold the sets of others for the same rows.
result_widened <- function(outcome, bounds, inner) UseMethod("result_widened")

#' @export
result_widened.default <- function(outcome, bounds, inner) {
  bounds$.pred_lower <- pmin(bounds$.pred_lower, inner$.pred_lower)
  bounds$.pred_upper <- pmax(bounds$.pred_upper, inner$.pred_upper)
  if (!is.null(bounds[["pieces"]])) {
    bounds$pieces <- Map(c, bounds$.pred_lower, bounds$.pred_upper)
  }
  bounds
}

# The long form of sets, for `conformal_sets()`.
# - `ready`: the rows that have an answer.
result_pieces <- function(outcome, bounds, ready) UseMethod("result_pieces")

#' @export
result_pieces.default <- function(outcome, bounds, ready) set_pieces(bounds)

# Each set's width or size.
result_sizes <- function(outcome, bounds) UseMethod("result_sizes")

#' @export
result_sizes.default <- function(outcome, bounds) {
  measure_sets(bounds, bounds$.pred)$width
}

# Does each set hold its outcome?
# - `y`: outcomes, as from `shown_outcomes()`.
covers <- function(fit, bounds, y) {
  result_covers(fit$outcome, fit$score, bounds, y)
}

result_covers <- function(outcome, score, bounds, y) UseMethod("result_covers")

#' @export
result_covers.default <- function(outcome, score, bounds, y) {
  is_covered(bounds, y)
}

# The columns of residuals that `augment()` adds, as a list.
result_residuals <- function(outcome, bounds, y) UseMethod("result_residuals")

#' @export
result_residuals.default <- function(outcome, bounds, y) {
  list(.resid = y - bounds$.pred)
}

# The `y` and `pred` that `fitted()` and `residuals()` are made from.
result_held_out <- function(outcome, rows) UseMethod("result_held_out")

#' @export
result_held_out.default <- function(outcome, rows) .subset(rows, c("y", "pred"))

# What results are called.
# Returns a named character vector: a `set` and its `size`; the metrics by which
# methods are compared, as `measure` and `score`; what `.pred` is on an `axis`;
# and what sets are when their threshold is `infinite`. Any but a number also
# has its `vignette`.
result_words <- function(outcome) UseMethod("result_words")

#' @export
result_words.default <- function(outcome) {
  c(
    set = "interval", size = "Width", measure = "width",
    score = "interval_score", axis = "Prediction", infinite = "infinite"
  )
}
