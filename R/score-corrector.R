# The stacks that the learned score trains for itself.

#' A stack that learns `y` from the rows' `frame` and an earlier prediction
#' @param from A flag: is that a prediction of `y` itself?
#' @param revised As in `train_stack()`.
#' @return A list: the `model`, and its `held_out` values.
#' @noRd
train_corrector <- function(rows, pred, y, from = TRUE, revised = TRUE) {
  inputs <- train_inputs(rows$frame, y)
  inputs$x <- cbind(inputs$x, pred, deparse.level = 0)
  inputs$cluster <- rows[["cluster"]]
  inputs$revised <- revised
  trained <- train_stack(inputs, y, from = if (from) ncol(inputs$x))
  list(
    model = list(inputs = inputs$inputs, stack = trained$stack),
    held_out = trained$held_out
  )
}

predict_corrector <- function(model, rows, pred) {
  x <- cbind(input_matrix(model$inputs, rows$frame), pred, deparse.level = 0)
  predict_stack(model$stack, x)
}
