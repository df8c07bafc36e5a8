# Entries (see model.R) for fitted parsnip models and workflows.

tidy_prediction <- function(model, input, probs, driver) {
  # Some engines take the columns by position.
  input <- input[parsnip_columns(model) %||% TRUE]
  type <- if (!is.null(driver[["classes"]])) "prob"
  result <- without_drawing(with_one_hot(
    predict(model, new_data = input, type = type)
  ))
  quantiles <- result[[".pred_quantile"]]
  if (!inherits(quantiles, "quantile_pred")) {
    return(result)
  }
  taus <- attr(quantiles, "quantile_levels")
  nearest_quantiles(as.matrix(quantiles), taus, probs)
}

# Evaluate `value` with parsnip attached, as it expects to be. It names a
# function of its own in `options(contrasts)`, which `stats` seeks only in the
# workspace and the attached packages.
with_one_hot <- function(value) {
  if (!"package:parsnip" %in% search()) {
    attachNamespace("parsnip", include.only = "contr_one_hot")
    on.exit(detach("package:parsnip"))
  }
  value
}

# The predictors of a fit from `fit_xy()`, or else `NULL`.
parsnip_columns <- function(model) {
  if (is.null(model$preproc[["terms"]])) {
    model$preproc[["x_var"]] %||% model$preproc[["x_names"]]
  }
}

entry_parsnip <- list(
  class = "model_fit", package = "parsnip", version = "1.4.1",
  fitters = c("fit", "fit_xy"), mean = list(), prob = list(),
  call = tidy_prediction,
  formula = function(model, env) {
    if (!is.null(parsnip_columns(model))) {
      return(name_formula(model$preproc$y_var))
    }
    # `y_var` alone would not show a transformation such as `log(y)`.
    model$preproc[["terms"]] %||% declared(model$fit, "formula", emptyenv())
  },
  inputs = function(model, formula, data, training) {
    columns <- parsnip_columns(model)
    if (!is.null(columns)) {
      examples <- held_examples(model$fit, column_terms(columns), training)
      named_inputs(columns, examples)
    } else if (is.null(model$preproc[["terms"]])) {
      declared(model$fit, "inputs", formula, data, training)
    } else {
      general_inputs(model, formula, data, training)
    }
  },
  engine = function(model) model$fit,
  training = function(model, env) declared(model$fit, "training", emptyenv())
)

# Might a workflow's tailor put its predictions on another scale?
is_rescaled <- function(workflow) {
  steps <- workflow$post$actions$tailor$tailor$adjustments
  workflow$fit$fit$spec$mode != "classification" &&
    any(vapply(steps, inherits, NA, "predictions_custom"))
}

workflow_formula <- function(model, env) {
  if (!isTRUE(model$trained)) {
    abort_conflocal(
      "argument", "The workflow must already be fitted.",
      i = "To train it and calibrate it, use {.fn conformal_fit}."
    )
  }
  if (is_rescaled(model)) {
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
  # Here `a + b` on the left is two outcomes.
  summed <- function(x) {
    if (rlang::is_call(x, "+", n = 2L)) c(summed(x[[2]]), x[[3]]) else list(x)
  }
  name_formula(summed(formula[[2]]), environment(formula))
}

entry_workflow <- list(
  class = "workflow", package = "workflows", version = "1.3.0",
  fitters = "workflow", mean = list(), prob = list(),
  call = tidy_prediction, formula = workflow_formula,
  inputs = function(model, formula, data, training) {
    blueprint <- model$pre$mold$blueprint
    examples <- as.list(blueprint$ptypes$predictors)
    text <- names(Filter(is.character, examples))
    seen <- lapply(blueprint[["recipe"]]$orig_lvls, `[[`, "values")
    seen <- Filter(is.character, c(blueprint[["levels"]], seen)[text])
    examples[names(seen)] <- seen
    others <- do.call(c, lapply(unname(blueprint$extra_role_ptypes), as.list))
    recipe_inputs(examples, blueprint[["recipe"]], data, others)
  },
  engine = function(model) if (!is_rescaled(model)) model$fit$fit,
  recipe = function(model) model$pre$mold$blueprint[["recipe"]],
  training = function(model, env) {
    found <- declared(model$fit$fit, "training", env)
    if (is.null(found$pred)) list(y = model$pre$mold$outcomes[[1]]) else found
  }
)
