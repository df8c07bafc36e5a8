# Fitted parsnip models and workflows.

#' @export
model_call.model_fit <- function(model, input, probs, driver) {
  columns <- parsnip_columns(model)
  # Some engines take the columns by position.
  if (!is.null(columns)) input <- input[columns]
  tidy_prediction(model, input, probs, driver)
}

#' @export
model_call.workflow <- function(model, input, probs, driver) {
  tidy_prediction(model, input, probs, driver)
}

#' @export
model_engine.model_fit <- function(model) model$fit

# A postprocessor can put predictions on any scale.
#' @export
model_engine.workflow <- function(model) {
  if (length(model$post$actions) == 0L) model$fit$fit
}

tidy_prediction <- function(model, data, probs, driver) {
  type <- if (!is.null(driver[["classes"]])) "prob"
  result <- without_drawing(with_one_hot(
    predict(model, new_data = data, type = type)
  ))
  quantiles <- result[[".pred_quantile"]]
  if (!inherits(quantiles, "quantile_pred")) {
    return(result)
  }
  taus <- attr(quantiles, "quantile_levels")
  nearest_quantiles(as.matrix(quantiles), taus, probs)
}

#' Evaluate `value` as if parsnip were attached
#'
#' It names a function of its own in `options(contrasts)`, which `stats` seeks
#' only in the workspace and the attached packages.
#' @noRd
with_one_hot <- function(value) {
  if (!exists("contr_one_hot", globalenv())) {
    found <- get0("contr_one_hot", asNamespace("parsnip"))
    rlang::local_bindings(contr_one_hot = found, .env = globalenv())
  }
  value
}

#' The predictors of a fit from `fit_xy()`, or else `NULL`
#' @noRd
parsnip_columns <- function(model) {
  if (is.null(model$preproc[["terms"]])) {
    model$preproc[["x_var"]] %||% model$preproc[["x_names"]]
  }
}

#' @export
model_formula.model_fit <- function(model, env) {
  if (!is.null(parsnip_columns(model))) {
    return(name_formula(model$preproc$y_var))
  }
  # `y_var` alone would not show a transformation such as `log(y)`.
  model$preproc[["terms"]] %||% model_formula(model$fit, emptyenv())
}

#' @export
model_inputs.model_fit <- function(model, formula, data, training) {
  columns <- parsnip_columns(model)
  if (!is.null(columns)) {
    examples <- held_examples(model$fit, column_terms(columns), training)
    return(named_inputs(columns, examples))
  }
  if (is.null(model$preproc[["terms"]])) {
    return(model_inputs(model$fit, formula, data, training))
  }
  NextMethod()
}

#' @export
model_training.model_fit <- function(model, env) {
  model_training(model$fit, emptyenv())
}

#' @export
model_formula.workflow <- function(model, env) {
  if (!isTRUE(model$trained)) {
    abort_conflocal(
      "argument", "The workflow must already be fitted.",
      i = "To train it and calibrate it, use {.fn conformal_fit}."
    )
  }
  if (length(model$post$actions) > 0L) {
    # A postprocessor can put predictions on any scale.
    return(NULL)
  }
  blueprint <- model$pre$mold$blueprint
  # Both the preprocessor's formula and the model's can transform the outcome.
  formula <- model$fit$actions$model$formula
  if (length(formula) != 3L || is.name(formula[[2]])) {
    formula <- blueprint[["formula"]]
  }
  if (is.null(formula)) {
    return(name_formula(names(blueprint$ptypes$outcomes)))
  }
  rlang::new_formula(formula[[2]], 1, environment(formula))
}

#' @export
model_inputs.workflow <- function(model, formula, data, training) {
  blueprint <- model$pre$mold$blueprint
  examples <- as.list(blueprint$ptypes$predictors)
  text <- names(Filter(is.character, examples))
  seen <- lapply(blueprint[["recipe"]]$orig_lvls, `[[`, "values")
  seen <- Filter(is.character, c(blueprint[["levels"]], seen)[text])
  examples[names(seen)] <- seen
  inputs <- named_inputs(names(examples), examples)
  # A recipe asks for the columns with other roles too, such as identifiers.
  inputs$unread <- unlist(lapply(blueprint$extra_role_ptypes, names))
  inputs$columns <- unname(c(inputs$columns, inputs$unread))
  inputs
}

#' @export
model_recipe.workflow <- function(model) model$pre$mold$blueprint[["recipe"]]

#' @export
model_training.workflow <- function(model, env) {
  training <- model_training(model$fit$fit, env)
  if (is.null(training$pred)) training <- list(y = model$pre$mold$outcomes[[1]])
  training
}
