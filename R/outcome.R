# The outcome, on the scale that the model predicts.

#' Work out the outcome from the user's argument and the model's formula
#' @param outcome `NULL`, a column name or a one-sided formula.
#' @param formula The model's formula, or `NULL`.
#' @return Terms with one variable.
#' @noRd
new_outcome <- function(outcome, formula, data) {
  modelled <- if (length(formula) == 3L) {
    env <- environment(formula) %||% globalenv()
    terms_from_calls(list(formula[[2]]), env, data)
  }
  if (is.null(outcome)) {
    return(modelled %||% abort_conflocal(
      "outcome", "Can't tell from the model which column is the outcome.",
      i = "Name it, as in {.code outcome = \"y\"} or {.code outcome = ~ log(y)}."
    ))
  }
  given <- if (rlang::is_string(outcome) && nzchar(outcome)) {
    terms_from_calls(list(as.name(outcome)), baseenv(), data)
  } else if (is_one_sided(outcome)) {
    terms_from_calls(list(outcome[[2]]), environment(outcome), data)
  } else {
    abort_argument(outcome, "outcome", "a column name or a one-sided formula")
  }
  if (!is.null(modelled) && !same_scale(given, modelled, data)) {
    abort_conflocal(
      "outcome",
      "The model predicts {.code {names(modelled$calls)}}, but {.arg outcome}
       is {.code {names(given$calls)}}.",
      i = "Both must be on one scale. Leave {.arg outcome} out, and transform
           the bounds afterwards if you need another scale."
    )
  }
  given
}

#' Could two outcomes be the same quantity, perhaps under different names?
#' @noRd
same_scale <- function(given, modelled, data) {
  if (all(modelled$columns %in% names(data))) {
    return(isTRUE(all.equal(
      outcome_values(given, data, "data"),
      outcome_values(modelled, data, "data")
    )))
  }
  functions <- function(terms) {
    setdiff(all.names(terms$calls[[1]]), c(terms$columns, "I", "("))
  }
  is.name(given$calls[[1]]) || identical(functions(given), functions(modelled))
}

#' @param arg A string: the argument that `data` was given as.
#' @return A double vector, with `NA` where the outcome is missing.
#' @noRd
outcome_values <- function(outcome, data, arg) {
  check_columns(data, outcome$columns, arg)
  call <- outcome$calls[[1]]
  label <- names(outcome$calls)
  if (!is.name(call)) {
    # Text in `log(y)` should be blamed on the column, not on `log()`.
    numeric_only <- !any(all.names(call) %in% c("==", "%in%", "as.numeric"))
    for (name in outcome$columns[numeric_only]) {
      if (is_categorical(data[[name]])) as_number(data[[name]], name)
    }
  }
  y <- as_number(terms_frame(outcome, data)[[1]], label)
  missing <- Reduce(`|`, lapply(data[outcome$columns], is.na), FALSE)
  broken <- which(!is.finite(y) & !missing)
  if (length(broken) > 0L) {
    abort_conflocal(
      "outcome",
      "The outcome {.code {label}} is {y[broken[1]]} in row {broken[1]} of
       {.arg {arg}}.",
      i = "Outcomes must be finite: correct such rows, or use another scale."
    )
  }
  y
}
