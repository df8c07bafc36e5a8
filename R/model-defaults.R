# The general route to a foreign model: the default methods for model.R.

#' @export
model_call.default <- function(model, input, probs, driver) {
  if (is_rule(model) && length(driver$methods) == 0L) {
    return(model(input))
  }
  found <- call_predict(model, input, driver)
  if (wants_matrix(driver)) found else named_prediction(found, input)
}

#' @export
model_call.conflocal_spec <- function(model, input, probs, driver) {
  model_predict(model, input, probs)
}

#' @export
model_formula.default <- function(model, env) {
  if (!keeps_records(model)) {
    return(NULL)
  }
  written <- quietly(stats::formula(model))
  terms <- quietly(stats::terms(model))
  # A model that is fitted through another has that one's working outcome.
  reworked <- length(written) == 3L && length(terms) == 3L &&
    !identical(written[[2]], terms[[2]])
  if (reworked || length(formula_parameters(model, written)) > 0L) {
    return(written)
  }
  found <- c(
    list(terms, written),
    Filter(function(x) inherits(x, "terms"), model_parts(model, 1L))
  )
  is_formula <- function(x) inherits(x, "formula") && length(x) > 1L
  Find(is_formula, found) %||% argument_formula(model_arguments(model)$y, env)
}

#' @export
model_inputs.default <- function(model, formula, data, training) {
  if (is_rule(model)) {
    return(list(named = named_by_function(model, names(data))))
  }
  parameters <- formula_parameters(model, formula)
  if (length(parameters) > 0L) {
    columns <- setdiff(call_names(formula[[length(formula)]]), parameters)
    columns <- call_columns(
      lapply(columns, function(name) call("(", as_symbol(name))),
      environment(formula), data
    )
    predictors <- column_terms(columns)
  } else if (inherits(formula, "terms") || !is_bare_outcome(formula)) {
    predictors <- new_terms(formula, data)
    check_detached(predictors, data)
  } else {
    return(unnamed_inputs(model, formula, data, training))
  }
  formula_inputs(model, formula, predictors, data, training)
}

#' @export
model_training.default <- function(model, env) {
  if (!keeps_records(model)) {
    return(NULL)
  }
  pred <- quietly(stats::fitted(model))
  residuals <- quietly(stats::residuals(model, type = "response")) %||%
    quietly(stats::residuals(model))
  if (is.numeric(pred) && NCOL(pred) == 1L && length(pred) > 0L &&
    length(pred) == length(residuals)) {
    ids <- names(pred) %||% rownames(pred)
    pred <- as.double(pred)
    return(list(
      y = pred + as.double(residuals), pred = pred, ids = ids,
      weights = quietly(stats::weights(model))
    ))
  }
  if (NCOL(pred) > 1L && identical(dim(pred), dim(residuals))) {
    y <- unname(as.matrix(pred + residuals))
    # A classifier's residuals lead back to the indicators of its classes.
    classed <- isTRUE(all(abs(rowSums(y) - 1) < 1e-8 & abs(y * (1 - y)) < 1e-8))
    return(list(
      y = if (classed) max.col(y, "first") else y,
      pred = if (!classed) unname(as.matrix(pred)), ids = rownames(pred)
    ))
  }
  y <- model_parts(model, 2L)[["y"]]
  if (is.numeric(y) || is.factor(y)) list(y = y, ids = names(y))
}
