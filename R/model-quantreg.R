# Quantile regression: class "rq" has one `tau`, and "rqs" has several.

#' @export
model_predict.rqs <- function(model, data, probs) {
  nearest_quantiles(predict(model, data), model$tau, probs)
}

#' @export
model_inputs.rq <- function(model, formula, data) {
  formula_inputs(formula, data, model$xlevels)
}

#' @export
model_inputs.rqs <- model_inputs.rq

#' @export
model_training.rqs <- function(model, env) {
  y <- model$fitted.values[, 1] + model$residuals[, 1]
  list(y = y, data = model[["model"]], ids = rownames(model[["model"]]))
}
