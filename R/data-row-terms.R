# The formulas of features, groups and bases. They may use `.pred`, and each
# row's value must not depend on the other rows, or the guarantee is lost.

# The data of rows that have been predicted, with the prediction as `.pred`.
data_with_pred <- function(rows) {
  with_columns(rows$data, predicted_columns(rows))
}

predicted_columns <- function(rows) {
  each <- rows[["each_pred"]]
  c(
    Filter(Negate(is.null), list(
      .pred = rows$pred, .pred_class = rows[["pred_class"]],
      .class = rows[["candidate"]]
    )),
    if (!is.null(each)) prefixed_columns(each, ".pred_")
  )
}

# Make terms from such a formula. The arguments are as in `predictor_terms()`.
# Returns terms, with a flag: are they `learned` from reference rows?
new_row_terms <- function(formula, setting, arg) {
  as_row_terms(predictor_terms(formula, setting, arg), setting, arg)
}

# Check the columns of such terms, and note whether they learn from other rows.
as_row_terms <- function(terms, setting, arg) {
  own <- names(predicted_columns(trial_rows(setting, NULL)))
  if (".class" %in% intersect(terms$columns, own) && arg != "groups") {
    abort_conflocal(
      "combination", "{.arg {arg}} can't use {.var .class}.",
      i = "Use {.var .pred_class}, or {.code method_mondrian(~ .class)}."
    )
  }
  terms$columns <- setdiff(terms$columns, own)
  absent <- setdiff(terms$columns, names(setting$data))
  if (any(c(".class", ".pred_class") %in% absent)) {
    abort_conflocal(
      "combination", "The outcome is taken as a number, so it has no classes.",
      i = "Make it a factor, or give {.code score = score_probability()}."
    )
  }
  check_columns(setting$data, terms$columns, "data")
  terms$arg <- arg
  data <- data_with_pred(trial_rows(setting, terms$columns))
  terms$learned <- length(entangled_terms(terms, data)) > 0L
  terms
}

# Rows on which to try terms before there are predictions.
trial_rows <- function(setting, columns) {
  n <- nrow(setting$data)
  rows <- list(data = setting$data[columns], pred = seq_len(n) / n)
  outcome <- setting[["kind"]]
  c(rows, outcome_kind(outcome)$trial(outcome, rows$pred))
}

# Fix knots and the like from the reference rows.
row_terms_train <- function(terms, reference) {
  if (!terms$learned) {
    return(terms)
  }
  data <- data_with_pred(reference)
  check_row_wise(
    suppressWarnings(terms_train(terms, data)), data,
    "In {.arg {terms$arg}}, write out the numbers that it needs, or use a term
     that keeps what it learns, such as {.fn splines::ns} or {.fn cut}.",
    i = if (terms$arg == "groups") {
      "{.code method_mondrian(bins = )} learns bins for you."
    }
  )
}

# Evaluate the terms on predicted rows. Their warnings are dropped: rows beyond
# a spline's knots are to be expected, and the methods treat an undefined value
# as a value of its own.
row_terms_frame <- function(terms, rows) {
  suppressWarnings(terms_frame(terms, data_with_pred(rows)))
}
