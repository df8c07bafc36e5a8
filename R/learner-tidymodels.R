# parsnip specifications and workflows as learners.

#' @export
as_learner.model_spec <- function(x, arg) {
  check_installed("parsnip", "to train this model")
  new_tidy_learner("parsnip", x, x, arg)
}

#' @export
as_learner.workflow <- function(x, arg) {
  check_installed("workflows", "to train this workflow")
  if (isTRUE(x$trained)) abort_fitted_learner(arg)
  specification <- x$fit$actions$model$spec %||% abort_conflocal(
    "argument", "The workflow in {.arg {arg}} has no model.",
    i = "Add one with {.fn workflows::add_model}."
  )
  learner <- new_tidy_learner("workflow", x, specification, arg)
  weights <- x$pre$actions$case_weights$col
  if (!is.null(weights)) learner$case_weights <- rlang::as_name(weights)
  learner
}

facts_learner_workflow <- list(
  can = function(learner) if (has_preprocessor(learner$object)) "choose_columns"
)

has_preprocessor <- function(workflow) {
  any(c("formula", "recipe", "variables") %in% names(workflow$pre$actions))
}

#' @export
as_learner.model_fit <- function(x, arg) abort_fitted_learner(arg)

abort_fitted_learner <- function(arg) {
  abort_conflocal(
    "argument", "{.arg {arg}} must be untrained, but it is already fitted.",
    i = "Give its specification, or calibrate it with {.fn conformalize}."
  )
}

# Create the learner, once its mode is known to be one that we serve.
# - `name`: a string: `"parsnip"` or `"workflow"`.
# - `object`: the specification or workflow to fit.
# - `specification`: its parsnip specification.
new_tidy_learner <- function(name, object, specification, arg) {
  if (identical(specification$mode, "unknown")) {
    abort_conflocal(
      "argument", "The model in {.arg {arg}} has no mode.",
      i = "Set it with {.code parsnip::set_mode(\"regression\")}, or
           {.val classification}."
    )
  }
  modes <- c("regression", "quantile regression", "classification")
  if (!specification$mode %in% modes) {
    abort_conflocal(
      "argument", "The model in {.arg {arg}} is for {specification$mode}.",
      i = "conflocal is for regression and classification."
    )
  }
  home <- if (name == "workflow") "workflows"
  new_foreign_learner(
    name, paste(name, class(specification)[1]),
    object = object, mode = specification$mode,
    quantiles = specification$mode == "quantile regression",
    packages = union(c("parsnip", home), generics::required_pkgs(object)),
    .parent = "conflocal_learner_tidy"
  )
}

# Check that the learner suits the score and the outcome, and then train it as
# `train_foreign()` does.
train_tidy <- function(learner, formula, data, probs, train) {
  if (!is.null(probs) && !learner$quantiles) {
    abort_conflocal(
      "combination",
      "The learner ({learner$label}) does not predict quantiles.",
      i = "Set its mode to {.val quantile regression}, or use
           {.fn score_normalized}."
    )
  }
  classed <- !is.null(learner[["classes"]])
  if (identical(learner[["mode"]], "classification") != classed) {
    abort_conflocal(
      "argument",
      "The model is for {learner$mode}, and the outcome is
       {if (classed) 'a class' else 'a number'}.",
      i = "Change the model's mode, or the outcome's type."
    )
  }
  load_packages(learner$packages)
  with_one_hot(train_foreign(formula, data, train, learner[["classes"]]))
}

#' @export
learner_train.conflocal_learner_parsnip <- function(learner, formula, data,
                                                    probs) {
  train_tidy(learner, formula, data, probs, function(formula, data, weights) {
    generics::fit(
      learner$object, formula,
      data = data, case_weights = tidy_weights(weights)
    )
  })
}

tidy_weights <- function(weights) {
  if (!is.null(weights)) parsnip::importance_weights(weights)
}

#' @export
learner_train.conflocal_learner_workflow <- function(learner, formula, data,
                                                     probs) {
  workflow <- learner$object
  # A recipe insists on the types that it was made with. Text and factors are
  # given back as they were. Whole numbers are widened, as new rows may have
  # fractions.
  recipe <- workflow_recipe(workflow)
  for (name in intersect(names(recipe$template), names(data))) {
    example <- recipe$template[[name]]
    if (is.character(example)) data[[name]] <- as.character(data[[name]])
    if (is.factor(example) && is_categorical(data[[name]])) {
      data[[name]] <- as_factor(data[[name]], column_type(example))
    }
    if (is.numeric(example) && name %in% names(recipe[["ptype"]])) {
      recipe$ptype[name] <- data[0, name, drop = FALSE]
    }
  }
  if (!is.null(recipe)) workflow$pre$actions$recipe$recipe <- recipe
  train <- function(formula, data, weights) {
    if (!has_preprocessor(workflow)) {
      workflow <- workflows::add_formula(workflow, formula)
    }
    if (!is.null(weights)) {
      name <- weights_name(recipe)
      data[[name]] <- tidy_weights(weights)
      workflow$pre$actions$case_weights <- NULL
      workflow <- workflows::add_case_weights(workflow, !!name)
    }
    generics::fit(workflow, data = data)
  }
  model <- train_tidy(learner, formula, data, probs, train)
  if (is.null(learner[["classes"]])) {
    check_workflow_outcome(model$model, formula, data)
  }
  model
}

# The name under which a workflow is to find its case weights.
weights_name <- function(recipe) {
  if (is.null(recipe)) {
    return(".case_weights")
  }
  name <- recipe_columns(recipe, "case_weights")
  if (length(name) != 1L) {
    abort_conflocal(
      "combination", "The workflow's recipe has no column of case weights.",
      i = "Make the recipe from data in which that column holds
           {.fn parsnip::importance_weights}."
    )
  }
  name
}

workflow_recipe <- function(x) x[["pre"]]$actions$recipe$recipe

# A workflow's own preprocessor must leave the outcome as `formula` has it.
check_workflow_outcome <- function(model, formula, data) {
  trained <- model$pre$mold$outcomes
  y <- formula_outcome(formula, data)
  inner <- model$fit$actions$model$formula
  # Steps may drop, repeat or reorder rows, and a postprocessor may undo a
  # transformation.
  same <- ncol(trained) == 1L && (length(inner) != 3L || is.name(inner[[2]])) &&
    all(signif(as.double(trained[[1]]), 10) %in% signif(y, 10))
  if (!same && length(model$post$actions) == 0L) {
    abort_conflocal(
      "outcome",
      "The workflow does not model {.code {call_label(formula[[2]])}}, the left
       side of {.arg formula}.",
      i = "Transform the outcome in {.arg data}, and name that column in both."
    )
  }
}

facts_learner_tidy <- list(packages = function(learner, model) learner$packages)
