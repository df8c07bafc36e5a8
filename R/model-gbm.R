# Boosted trees from gbm.

#' @export
model_predict.gbm <- function(model, data, probs) {
  terms <- model[["Terms"]]
  if (is.null(terms)) {
    # Without a formula, gbm takes the columns by position.
    data <- data[model$var.names]
  } else {
    attr(model$Terms, "offset") <- NULL
  }
  pred <- suppressMessages(predict(model, data, type = "response"))
  # gbm leaves offsets out of its predictions.
  for (call in as.list(attr(terms, "variables"))[attr(terms, "offset") + 1L]) {
    offset <- eval(call, data, environment(terms))
    pred <- switch(model$distribution$name,
      poisson = pred * exp(offset),
      bernoulli = stats::plogis(stats::qlogis(pred) + offset),
      pred + offset
    )
  }
  pred
}

#' @export
model_formula.gbm <- function(model, env) model[["Terms"]]

#' @export
model_inputs.gbm <- function(model, formula, data) {
  levels <- Filter(
    is.character, stats::setNames(model$var.levels, model$var.names)
  )
  if (is.null(formula)) {
    return(named_inputs(model$var.names, data, lapply(levels, example_factor)))
  }
  formula_inputs(formula, data, levels)
}

#' @export
model_training.gbm <- function(model, env) {
  kept <- model[["data"]]
  if (is.null(kept)) {
    return(NULL)
  }
  x <- matrix(kept$x, length(kept$y), dimnames = list(NULL, model$var.names))
  numeric <- !vapply(model$var.levels, is.character, NA)
  list(y = kept$y, data = as.data.frame(x[, numeric, drop = FALSE]))
}
