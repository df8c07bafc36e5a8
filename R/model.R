# The one interface to every kind of model. A new kind adds methods for the
# generics here, in a file of its own.

#' Call a model on clean rows
#' @param data A data frame without missing values in the model's columns.
#' @param probs `NULL`, or the two probabilities at which a score wants
#'   quantiles.
#' @return Whatever the model gives: see `as_prediction()`.
#' @noRd
model_predict <- function(model, data, probs) UseMethod("model_predict")

#' @export
model_predict.default <- function(model, data, probs) predict(model, data)

#' @export
model_predict.function <- function(model, data, probs) model(data)

#' The model's formula or terms, or `NULL` where it is unknown
#' @param env The user's environment, for models that keep only their call.
#' @noRd
model_formula <- function(model, env) UseMethod("model_formula")

#' @export
model_formula.default <- function(model, env) {
  if (is.function(model)) {
    return(NULL)
  }
  for (extract in list(stats::terms, stats::formula)) {
    formula <- tryCatch(extract(model), error = function(error) NULL)
    if (inherits(formula, "formula") && length(formula) > 1L) {
      return(formula)
    }
  }
  NULL
}

#' What the model reads
#' @param formula The result of `model_formula()`.
#' @param data The user's data frame.
#' @return A list: `predictors` (terms, or `NULL` if unknown), `columns` (as in
#'   `bind_columns()`), `unread` and `types` (as in `new_blueprint()`), and
#'   `levels` (for each factor variable, the only levels that it can use).
#' @noRd
model_inputs <- function(model, formula, data) UseMethod("model_inputs")

#' @export
model_inputs.default <- function(model, formula, data) {
  if (is.null(formula)) {
    return(list(columns = NA_character_))
  }
  formula_inputs(formula, data, if (is.list(model)) model[["xlevels"]])
}

formula_inputs <- function(formula, data, levels = NULL) {
  predictors <- new_terms(formula, data)
  right <- formula[[length(formula)]]
  response <- if (length(formula) == 3L) all.vars(formula[[2]])
  # `y ~ . - id` still makes `predict()` look for `id`.
  unread <- setdiff(
    intersect(all.vars(right), names(data)), c(predictors$columns, response)
  )
  classes <- attr(formula, "dataClasses")
  types <- lapply(classes[classes %in% "numeric"], function(class) {
    list(kind = "number")
  })
  for (name in names(levels)) {
    types[[name]] <- list(
      kind = "factor", levels = enc2utf8(levels[[name]]),
      ordered = name %in% names(classes)[classes == "ordered"]
    )
  }
  list(
    predictors = predictors, columns = c(predictors$columns, unread),
    unread = unread, types = types, levels = levels
  )
}

#' The package whose `predict()` method the model needs, or `NULL`
#' @noRd
model_package <- function(model) {
  if (isS4(model)) {
    return(setdiff(attr(class(model), "package"), ".GlobalEnv"))
  }
  for (class in class(model)) {
    method <- utils::getS3method("predict", class, optional = TRUE)
    if (!is.null(method)) {
      home <- topenv(environment(method))
      return(if (isNamespace(home)) unname(getNamespaceName(home)))
    }
  }
  NULL
}

#' A few words on the model, for `print()`
#' @noRd
model_label <- function(model) {
  if (inherits(model, "conflocal_spec")) {
    return(describe(model)[1])
  }
  if (is.function(model)) "a function" else class(model)[1]
}
