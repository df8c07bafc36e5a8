# Models trained by caret, from a formula, from `x` and `y`, or from a recipe.

#' @export
model_call.train <- function(model, input, probs, driver) {
  if (!inherits(model, c("train.formula", "train.recipe"))) {
    # Some engines take the columns by position.
    input <- input[names(caret_examples(model))]
  }
  type <- if (is.null(driver[["classes"]])) "raw" else "prob"
  if (type == "prob" && model$modelType == "Regression") type <- "raw"
  without_drawing(predict(model, input, type = type))
}

#' @export
model_formula.train <- function(model, env) {
  if (inherits(model, "train.recipe")) {
    return(name_formula(recipe_columns(model$recipe, "outcome")))
  }
  model[["terms"]] %||% argument_formula(model$call[["y"]], env)
}

#' @export
model_inputs.train <- function(model, formula, data, training) {
  if (inherits(formula, "terms")) {
    return(NextMethod())
  }
  examples <- caret_examples(model)
  named_inputs(names(examples), examples)
}

#' @export
model_engine.train <- function(model) model$finalModel

#' @export
model_recipe.train <- function(model) model[["recipe"]]

#' @export
model_training.train <- function(model, env) {
  data <- as.list(model$trainingData)
  formula <- model_formula(model, env)
  y <- data[[".outcome"]]
  if (inherits(model, c("train.formula", "train.recipe"))) {
    # caret renames the outcome's column, but keeps it untransformed.
    data[setdiff(all.vars(formula[[2]]), names(data))] <- list(y)
    y <- quietly(eval(formula[[2]], data, environment(formula)))
  }
  list(y = y, data = data, ids = rownames(model$trainingData))
}

#' The predictors of a model without a formula, as a list of columns
#' @noRd
caret_examples <- function(model) {
  if (inherits(model, "train.recipe")) {
    columns <- recipe_columns(model$recipe, "predictor")
    return(lapply(rlang::set_names(columns), function(name) {
      model$trainingData[[name]]
    }))
  }
  examples <- model$trainingData %||% model[["ptype"]]
  if (is.null(examples)) {
    return(rlang::rep_named(model$finalModel$xNames, list(NULL)))
  }
  examples <- as.list(as.data.frame(examples))
  examples[names(examples) != ".outcome"]
}
