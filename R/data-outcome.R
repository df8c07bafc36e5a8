# Finding the outcome, on the scale that the model predicts.

# Work out the outcome from the user's argument and the model's formula.
# - `outcome`: `NULL`, column names or a one-sided formula.
# - `formula`: the model's formula, or `NULL`.
# - `asked`: the kind of outcome that the score needs: see `asked_kind()`.
# Returns terms with one variable, whose class is their kind: see data-kind.R.
new_outcome <- function(outcome, formula, data, asked = "number") {
  modelled <- if (length(formula) == 3L) formula_response(formula, data)
  if (!is.null(modelled)) {
    modelled <- with_kind(modelled, data, asked)
    if (!is.object(modelled)) check_uncensored(modelled, data)
  }
  if (is.character(outcome)) outcome <- as_utf8(outcome)
  if (is.null(outcome) && is.null(modelled)) {
    abort_conflocal(
      "outcome", "Can't tell from the model which column is the outcome.",
      i = "Name it, as in {.code outcome = \"y\"} or
           {.code outcome = ~ log(y)}."
    )
  }
  if (is.null(outcome)) {
    return(check_outcome_terms(modelled, data))
  }
  given <- with_kind(outcome_terms(outcome, data), data, asked)
  if (!is.null(modelled) && !same_scale(given, modelled, data)) {
    abort_conflocal(
      "outcome",
      "The model predicts {.code {names(modelled$calls)}}, but {.arg outcome}
       is {.code {names(given$calls)}}.",
      i = "Both must be on one scale. Leave {.arg outcome} out, and use
           {.arg back_transform} for results on another."
    )
  }
  check_outcome_terms(given, data)
}

# The terms of the user's `outcome`.
outcome_terms <- function(outcome, data) {
  if (rlang::is_string(outcome) && nzchar(outcome)) {
    column_terms(outcome)
  } else if (length(outcome) > 1L && is.character(outcome) &&
    !anyNA(outcome) && all(nzchar(outcome))) {
    call <- as.call(c(quote(cbind), lapply(outcome, as_symbol)))
    terms_from_calls(list(call), baseenv(), data)
  } else if (is_one_sided(outcome)) {
    terms_from_calls(list(outcome[[2]]), environment(outcome), data)
  } else {
    abort_argument(outcome, "outcome", "column names or a one-sided formula")
  }
}

# Refuse a model of times that are censored.
check_uncensored <- function(modelled, data) {
  y <- quietly(terms_frame(modelled, data)[[1]])
  censored <- if (inherits(y, "Surv")) {
    any(unclass(y)[, "status"] != 1, na.rm = TRUE)
  } else {
    call <- modelled$calls[[1]]
    is.null(y) && rlang::is_call(call, "Surv") && length(call) > 2L
  }
  if (censored) {
    abort_conflocal(
      "outcome", "The outcome {.code {names(modelled$calls)}} is censored.",
      i = "Intervals would be for the time to the event or to censoring,
           whichever came first, and would miss the event far more often.
           conflocal has no method for censored outcomes."
    )
  }
}

# A formula's left side as terms, keeping what `scale(y)` learned in training.
formula_response <- function(formula, data) {
  call <- formula[[2]]
  response <- terms_from_calls(
    list(call), environment(formula) %||% globalenv(), data
  )
  predvars <- attr(formula, "predvars")
  if (!is.null(predvars)) response$calls[[1]] <- predvars[[2]]
  response
}

# Refuse an outcome such as `y - mean(y)`, whose scale moves with the rows.
check_outcome_terms <- function(outcome, data) {
  if (!may_learn(outcome$calls[[1]])) {
    return(outcome)
  }
  outcome_values(outcome, data, "data")
  check_row_wise(
    outcome, outcome_columns(outcome, data),
    "Transform the outcome with fixed numbers, or into a column of its own.",
    strict = FALSE
  )
}

# Could two outcomes be the same quantity, perhaps under different names?
same_scale <- function(given, modelled, data) {
  if (all(modelled$columns %in% names(data))) {
    # Only the user can say what number an outcome such as `Surv(y)` means.
    if (NCOL(quietly(terms_frame(modelled, data))[[1]]) > 1L &&
      is.null(given[["margins"]])) {
      return(TRUE)
    }
    return(isTRUE(all.equal(
      outcome_values(given, data, "data"),
      outcome_values(modelled, data, "data"),
      check.attributes = FALSE
    )))
  }
  functions <- function(terms) {
    setdiff(all.names(terms$calls[[1]]), c(terms$columns, "I", "("))
  }
  identical(functions(given), functions(modelled))
}

# The outcome's columns, as plain numbers in the units that it was fitted in.
outcome_columns <- function(outcome, data) {
  data <- data[outcome$columns]
  calls <- lapply(outcome_kind(outcome)$numbers(outcome), `[[`, "calls")
  written <- bare_text(unlist(calls), data)
  with_columns(data, Map(function(x, name) {
    if (name %in% written) x <- as_number(x, name, written = TRUE)
    in_units(x, outcome[["units"]][[name]], name)
  }, data, names(data)))
}

# Record any physical units of the outcome's columns, also for each margin.
# - `examples`: a list of columns, of which the first of each name counts.
with_units <- function(outcome, examples) {
  for (j in seq_along(outcome[["margins"]])) {
    outcome$margins[[j]] <- with_units(outcome$margins[[j]], examples)
  }
  measured <- Filter(has_units, examples[outcome$columns])
  if (length(measured) > 0L) outcome$units <- lapply(measured, attr, "units")
  outcome
}
