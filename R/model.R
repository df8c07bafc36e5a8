# The one interface to every kind of model.
#
# Our own models implement `model_predict()`. Any other is *foreign*: it is read
# by the generics below, and called through a driver (model-driver.R). Their
# default methods (model-defaults.R) suit most classes; model-adapters.R has the
# exceptions.

#' Predict rows
#' @param data A data frame.
#' @param probs `NULL`, or the two probabilities at which a score wants
#'   quantiles.
#' @return Whatever `as_prediction()` takes, with `NA` for a row that the model
#'   cannot predict.
#' @noRd
model_predict <- function(model, data, probs) UseMethod("model_predict")

#' Call a foreign model
#' @param input Its rows, in the form that its `driver` has found it to take.
#' @return Whatever the model gives.
#' @noRd
model_call <- function(model, input, probs, driver) UseMethod("model_call")

#' Might a model record its formula, its call or its training rows?
#'
#' A function does not, and our own models say what they know by their methods.
#' @noRd
keeps_records <- function(model) !is.function(model) && !is_part(model)

#' The model's formula or terms, or `NULL` where it is unknown
#' @param env The user's environment, for models that keep only their call.
#' @noRd
model_formula <- function(model, env) UseMethod("model_formula")

#' What the model reads
#' @param formula The result of `model_formula()`.
#' @param data The user's data frame.
#' @param training The result of `training_rows()`.
#' @return A list, any part of which may be absent if it is unknown:
#'   * `predictors`: terms.
#'   * `columns`, `unread` and `types`: as in `new_blueprint()`.
#'   * `levels`: for each factor variable, those that it was trained on.
#'   * `layout`: how to make its matrix, from `new_layout()`.
#'   * `named`: for a function, the columns that its code names.
#'   * `certain`: a flag: is it sure to read no other column?
#' @noRd
model_inputs <- function(model, formula, data, training) {
  UseMethod("model_inputs")
}

#' The names of the variables of a model with no formula, in order, or `NULL`
#' @noRd
model_variables <- function(model) UseMethod("model_variables")

#' @export
model_variables.default <- function(model) NULL

#' What a model keeps of the rows that it was trained on
#' @param env The user's environment, for models that keep only their call.
#' @return `NULL`, or a list: the outcomes `y` and any of `pred` (the model's
#'   predictions), `data` (a list of predictors), `ids` (the rows' names) and
#'   `weights`. A model with no rows may have some of the signs in
#'   data-seen-signs.R.
#' @noRd
model_training <- function(model, env) UseMethod("model_training")

#' The model that a wrapper holds, or `NULL`
#' @noRd
model_engine <- function(model) UseMethod("model_engine")

#' @export
model_engine.default <- function(model) {
  if (is_part(model)) model[["model"]]
}

#' The trained recipe that the model's data goes through, or `NULL`
#' @noRd
model_recipe <- function(model) UseMethod("model_recipe")

#' @export
model_recipe.default <- function(model) NULL

#' A few words on the model, for `print()`
#' @noRd
model_label <- function(model) {
  if (is_part(model)) {
    return(describe(model)[1])
  }
  if (is.function(model)) "a function" else sub("^_", "", class(model)[1])
}

#' What a model must keep to give its spread
#' @param data,y The rows that it was trained on, and their outcomes.
#' @noRd
spread_train <- function(model, data, y) UseMethod("spread_train")

#' The standard deviation of each row's outcome
#' @param pred The rows' predictions, none missing.
#' @noRd
model_spread <- function(model, data, pred) UseMethod("model_spread")
