# Entries (see model.R) for caret, from a formula, `x` and `y`, or a recipe.

# The predictors of a model without a formula, as a list of columns.
caret_examples <- function(model) {
  examples <- model$trainingData %||% model[["ptype"]]
  examples <- if (!is.null(examples)) as.list(as.data.frame(examples))
  columns <- if (inherits(model, "train.recipe")) {
    recipe_columns(model$recipe, "predictor")
  } else {
    setdiff(names(examples) %||% model$finalModel$xNames, ".outcome")
  }
  lapply(rlang::set_names(columns), function(name) examples[[name]])
}

entry_caret <- list(
  class = "train", package = "caret", version = "6.0-93", fitters = "train",
  mean = list(), prob = list(),
  call = function(model, input, probs, driver) {
    if (!inherits(model, c("train.formula", "train.recipe"))) {
      # Some engines take the columns by position.
      input <- input[names(caret_examples(model))]
    }
    classed <- !is.null(driver[["classes"]]) && model$modelType != "Regression"
    type <- if (classed) "prob" else "raw"
    without_drawing(predict(model, input, type = type))
  },
  formula = function(model, env) {
    if (inherits(model, "train.recipe")) {
      return(name_formula(recipe_columns(model$recipe, "outcome")))
    }
    model[["terms"]] %||% argument_formula(model$call[["y"]], env)
  },
  inputs = function(model, formula, data, training) {
    if (inherits(formula, "terms")) {
      return(general_inputs(model, formula, data, training))
    }
    recipe_inputs(caret_examples(model), model[["recipe"]], data)
  },
  engine = function(model) model$finalModel,
  recipe = function(model) model[["recipe"]],
  training = function(model, env) {
    data <- as.list(model$trainingData)
    formula <- declared(model, "formula", env)
    y <- data[[".outcome"]]
    if (inherits(model, c("train.formula", "train.recipe"))) {
      # caret renames the outcome's column, but keeps it untransformed.
      data[setdiff(all.vars(formula[[2]]), names(data))] <- list(y)
      y <- quietly(eval(formula[[2]], data, environment(formula)))
    }
    list(y = y, data = data, ids = rownames(model$trainingData))
  }
)

entry_knn <- list(
  class = c("knnreg", "knn3"), package = "caret", fitters = c("knnreg", "knn3"),
  mean = list(), prob = list(type = "prob")
)
