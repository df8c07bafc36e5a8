# Trees from rpart.

#' @export
model_inputs.rpart <- function(model, formula, data) {
  formula_inputs(formula, data, attr(model, "xlevels"))
}

#' @export
model_training.rpart <- function(model, env) {
  list(
    y = model[["y"]], pred = model$frame$yval[model$where],
    ids = names(model$where)
  )
}
