# What a kind of outcome decides: which parts serve it, how its results are laid
# out, and how they are measured. The default is one number a row. For how it is
# read, see `outcome_values()`.

#' Give the user's parts the outcome's defaults, and refuse those it can't use
#' @param parts As in `method_resolve()`.
#' @noRd
outcome_parts <- function(outcome, parts) UseMethod("outcome_parts")

#' @export
outcome_parts.default <- function(outcome, parts) parts

#' A learner, as it is to train on this outcome
#' @noRd
outcome_learner <- function(outcome, learner) UseMethod("outcome_learner")

#' @export
outcome_learner.default <- function(outcome, learner) learner

is_numeric_outcome <- function(outcome) !is.object(outcome)

#' @param action A string that follows "can't".
#' @noRd
check_numeric_outcome <- function(outcome, action) {
  if (!is_numeric_outcome(outcome)) {
    abort_conflocal(
      "combination",
      "Can't {action}: the outcome {.code {names(outcome$calls)}} is not a
       number.",
      i = "See {.code vignette(\"classes\")} for what works on classes."
    )
  }
}

#' The result columns of the outcome's sets, with no rows
#'
#' `.pred` is always a number, and is `NA` just for rows that have no answer.
#' @noRd
result_prototype <- function(outcome) UseMethod("result_prototype")

#' @export
result_prototype.default <- function(outcome) {
  list(.pred = double(), .pred_lower = double(), .pred_upper = double())
}

#' The columns that the outcome adds to the details, with no rows
#' @noRd
result_details <- function(outcome) UseMethod("result_details")

#' @export
result_details.default <- function(outcome) NULL

#' The names of the result columns that `predict()` shows
#' @noRd
result_names <- function(outcome) UseMethod("result_names")

#' @export
result_names.default <- function(outcome) interval_columns

#' Result columns, widened to hold those of a lower level
#' @noRd
result_widened <- function(outcome, bounds, inner) UseMethod("result_widened")

#' @export
result_widened.default <- function(outcome, bounds, inner) {
  bounds$.pred_lower <- pmin(bounds$.pred_lower, inner$.pred_lower)
  bounds$.pred_upper <- pmax(bounds$.pred_upper, inner$.pred_upper)
  bounds
}

#' The long form of sets, for `conformal_sets()`
#' @param ready The rows that have an answer.
#' @noRd
result_pieces <- function(outcome, bounds, ready) UseMethod("result_pieces")

#' @export
result_pieces.default <- function(outcome, bounds, ready) set_pieces(bounds)

#' Each set's `width`, and by how much it `miss`es its outcome
#' @noRd
result_measures <- function(outcome, bounds, y) UseMethod("result_measures")

#' @export
result_measures.default <- function(outcome, bounds, y) measure_sets(bounds, y)

covers <- function(fit, bounds, y) {
  result_measures(fit$outcome, bounds, y)$miss == 0
}

#' What results are called
#' @return A named character vector: a `set`, its `size`, and the metrics by
#'   which methods are compared, as `measure` and `score`.
#' @noRd
result_words <- function(outcome) UseMethod("result_words")

#' @export
result_words.default <- function(outcome) {
  c(
    set = "interval", size = "Width", measure = "width",
    score = "interval_score"
  )
}

#' Text of our own on intervals, said of the outcome's sets
#' @noRd
in_result_words <- function(outcome, text) {
  set <- result_words(outcome)[["set"]]
  capital <- paste0(toupper(substr(set, 1L, 1L)), substring(set, 2L))
  gsub("\\bInterval", capital, gsub("\\binterval", set, text))
}
