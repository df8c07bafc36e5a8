# The generics that features implement. Features are the coordinates in which a
# kernel measures how similar two rows are. Trained ones know their `names`.

new_features <- function(.name, .label, ..., .parent = NULL) {
  new_spec("features", .name, .label, ..., .parent = .parent)
}

as_features <- function(features) {
  if (is.null(features)) {
    return(NULL)
  }
  if (is_formula(features)) {
    return(features_columns(check_one_sided(features)))
  }
  check_family(features, "features", "features_columns(~ age + dose)")
}

# Add a score's band (see score.R) to rows for the features to read, but keep
# the model's own `lower` and `upper`.
beside_band <- function(rows, band) {
  with_columns(rows, band[!names(band) %in% c("lower", "upper")])
}

# Learn from the reference rows.
# - `reference`: rows from `beside_band()`, with the score's values if the
#   features learn from outcomes; or `NULL` if no part learns anything.
# Returns a list: the trained `features`, and the reference rows' `values`, out
# of sample where that matters.
features_train <- function(features, reference) UseMethod("features_train")

# Train features on reference rows, given a trained score's `band` of them.
# Returns the same as `features_train()`.
train_beside <- function(features, reference, score, band) {
  if (!is.null(reference)) {
    values <- if ("outcomes" %in% learns(features)) {
      drawn_values(score, with_columns(reference, band))
    }
    reference <- beside_band(reference, c(band, values))
    if (!is.null(values)) reference$error <- fact(score, "errors", reference)
  }
  features_train(features, reference)
}

# Compute the features of some predicted `rows`.
# Returns a list: `x`, a double matrix, and, if any variable must match exactly,
# `group`, a data frame of text.
features_values <- function(features, rows) UseMethod("features_values")

# The terms of a features formula, which defaults to the model's predictors.
# Returns terms, or `NULL` if there is no formula and the model does not say.
known_terms <- function(formula, setting) {
  if (is.null(formula)) {
    return(setting$predictors)
  }
  predictor_terms(formula, setting, "features")
}

# As `known_terms()`, for features that cannot do without them.
features_terms <- function(formula, setting) {
  known_terms(formula, setting) %||% abort_conflocal(
    "combination", "Can't tell from the model which columns it uses.",
    i = "Give the features a formula, such as {.code ~ age + dose}."
  )
}
