# Models from the stats package and those that inherit from them.

#' @export
model_predict.glm <- function(model, data, probs) {
  predict(model, data, type = "response")
}
