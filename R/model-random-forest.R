# Forests from randomForest.

#' @export
model_formula.randomForest <- function(model, env) {
  model[["terms"]] %||% argument_formula(model$call$y, env)
}

#' @export
model_inputs.randomForest <- function(model, formula, data) {
  forest <- model$forest
  columns <- rownames(model$importance)
  levels <- Filter(is.character, forest$xlevels)
  inputs <- if (inherits(formula, "terms")) {
    formula_inputs(formula, data, levels)
  } else {
    named_inputs(columns, data, lapply(levels, example_factor))
  }
  # Text and ordered factors are split by their codes.
  with_fixed_codes(inputs, data, columns[forest$ncat == 1], ordered = TRUE)
}

#' @export
model_training.randomForest <- function(model, env) {
  list(y = model[["y"]], ids = names(model$predicted))
}
