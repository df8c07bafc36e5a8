# parsnip specifications and workflows as learners. Their fits are models in
# their own right.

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
  new_tidy_learner("workflow", x, specification, arg)
}

#' @export
as_learner.model_fit <- function(x, arg) abort_fitted_learner(arg)

abort_fitted_learner <- function(arg) {
  abort_conflocal(
    "argument", "{.arg {arg}} must be untrained, but it is already fitted.",
    i = "Give its specification, or calibrate it with {.fn conformalize}."
  )
}

#' @param object What to fit.
#' @param specification Its parsnip specification.
#' @noRd
new_tidy_learner <- function(name, object, specification, arg) {
  if (identical(specification$mode, "unknown")) {
    abort_conflocal(
      "argument", "The model in {.arg {arg}} has no mode.",
      i = "Set it with {.code parsnip::set_mode(\"regression\")}."
    )
  }
  if (!specification$mode %in% c("regression", "quantile regression")) {
    abort_conflocal(
      "argument", "The model in {.arg {arg}} is for {specification$mode}.",
      i = "conflocal is for regression."
    )
  }
  home <- if (name == "workflow") "workflows"
  new_learner(
    name, paste(name, class(specification)[1]),
    object = object, quantiles = specification$mode == "quantile regression",
    packages = union(c("parsnip", home), generics::required_pkgs(object)),
    .parent = "conflocal_learner_tidy"
  )
}

#' As `train_varying()`, once the learner is known to suit the score
#' @noRd
train_tidy <- function(learner, formula, data, probs, train) {
  if (!is.null(probs) && !learner$quantiles) {
    abort_conflocal(
      "combination",
      "The learner ({learner$label}) does not predict quantiles.",
      i = "Set its mode to {.val quantile regression}, or use
           {.fn score_normalized}."
    )
  }
  load_packages(learner$packages)
  train_varying(formula, data, train)
}

#' @export
learner_train.conflocal_learner_parsnip <- function(learner, formula, data,
                                                    probs) {
  train_tidy(learner, formula, data, probs, function(formula) {
    generics::fit(learner$object, formula, data = data)
  })
}

#' @export
learner_train.conflocal_learner_workflow <- function(learner, formula, data,
                                                     probs) {
  workflow <- learner$object
  given <- c("formula", "recipe", "variables") %in% names(workflow$pre$actions)
  # A recipe insists on the types that it was made with. Text is given back to
  # it as text, but whole numbers are widened, as new rows may have fractions.
  recipe <- workflow_recipe(workflow)
  for (name in intersect(names(recipe$template), names(data))) {
    example <- recipe$template[[name]]
    if (is.character(example)) data[[name]] <- as.character(data[[name]])
    if (is.numeric(example) && name %in% names(recipe[["ptype"]])) {
      recipe$ptype[name] <- data[0, name, drop = FALSE]
    }
  }
  if (!is.null(recipe)) workflow$pre$actions$recipe$recipe <- recipe
  model <- train_tidy(learner, formula, data, probs, function(formula) {
    if (!any(given)) workflow <- workflows::add_formula(workflow, formula)
    generics::fit(workflow, data = data)
  })
  check_workflow_outcome(model, formula, data)
  model
}

workflow_recipe <- function(x) x[["pre"]]$actions$recipe$recipe

#' A workflow's own preprocessor must leave the outcome as `formula` has it
#' @noRd
check_workflow_outcome <- function(model, formula, data) {
  trained <- model$pre$mold$outcomes
  y <- formula_outcome(formula, data)
  own <- model$fit$actions$model$formula
  # Steps may drop, repeat or reorder rows, and a postprocessor may undo a
  # transformation.
  same <- ncol(trained) == 1L && (length(own) != 3L || is.name(own[[2]])) &&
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

#' @export
learner_packages.conflocal_learner_tidy <- function(learner, model) {
  learner$packages
}

#' @export
learner_levels.conflocal_learner_tidy <- function(learner, levels, data) {
  # Columns in other roles, such as identifiers, may take any value.
  roles <- workflow_recipe(learner$object)$var_info
  other <- setdiff(roles$variable, roles$variable[roles$role %in% "predictor"])
  seen_levels(levels[!names(levels) %in% other], data)
}
