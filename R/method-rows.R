# The stages that every row passes, whether it calibrates or is new. That both
# pass the same ones is what makes the answered rows exchangeable.

# Add each row's prediction, band (see score.R) and features. Rows that lack one
# are set aside.
ready_rows <- function(fit, rows, omitted) {
  if (anyNA(rows[["turn"]])) {
    cause <- "a time that the fit already has"
    rows <- set_aside(rows, is.na(rows$turn), cause, omitted)
  }
  rows <- complete_rows(fit, rows, omitted)
  described_rows(fit, predicted_rows(fit, rows, omitted), omitted)
}

# Add the model's predictions, and set aside the rows that it cannot predict.
predicted_rows <- function(fit, rows, omitted) {
  if (nrow(rows) == 0L) {
    return(with_columns(rows, list(pred = double())))
  }
  prediction <- run_model(fit$model, rows$data, fit$probs, rows$id)
  rows <- with_columns(rows, prediction)
  unanswered <- is.na(Reduce(`+`, Filter(Negate(is.matrix), prediction)))
  set_aside(
    rows, unanswered,
    unanswered_causes(fit, vctrs::vec_slice(rows$data, unanswered)), omitted
  )
}

unanswered_causes <- function(fit, data) {
  rule <- fit$model[["familiar"]] %||% list(columns = fit$predictors$columns)
  causes <- row_defects(rule, data)
  replace(causes, is.na(causes), "a missing prediction")
}

# Add the score's band and values, and the features, to predicted rows.
described_rows <- function(fit, rows, omitted) {
  if (nrow(rows) == 0L) {
    return(rows)
  }
  known <- score_band(fit$score, rows)
  if (!is.null(fit$features)) {
    known <- c(known, features_values(fit$features, beside_band(rows, known)))
  }
  described <- usable_rows(fit, with_columns(rows, known), omitted)
  if (nrow(described) > 0L) with_values(fit$score, described) else described
}

usable_rows <- function(fit, rows, omitted) {
  rows <- set_aside(
    rows, !is.finite(rows$scale), "a missing or infinite scale", omitted
  )
  lacking <- method_lacks(fit$method, rows, fit$blueprint$required)
  rows <- set_aside(rows, lacking, "a missing weight", omitted)
  if (is.null(rows$x)) {
    return(rows)
  }
  set_aside(rows, is_unusable(rows$x), "a missing or infinite feature", omitted)
}
