# Learners for an outcome of classes.

# Adapt a learner to an outcome of classes, or refuse if it can't predict them.
# - `classes`: the outcome's type, as `column_type()` gives it for a factor.
# Returns a learner whose models predict the classes' probabilities.
class_learner <- function(learner, classes) UseMethod("class_learner")

#' @export
class_learner.default <- function(learner, classes) {
  abort_conflocal(
    "combination", "The learner ({learner$label}) does not predict classes.",
    i = "Use {.fn learner_auto}, {.fn learner_forest}, {.fn learner_custom} or a
         parsnip model."
  )
}

#' @export
class_learner.conflocal_learner_foreign <- function(learner, classes) {
  learner$classes <- classes
  learner
}

#' @export
class_learner.conflocal_learner_forest <- function(learner, classes) {
  new_foreign_learner(
    "class_forest", "probability forest",
    forest = learner, classes = classes
  )
}

#' @export
learner_train.conflocal_learner_class_forest <- function(learner, formula, data,
                                                         probs) {
  terms <- terms_train(new_terms(formula, data), data)
  y <- formula_classes(formula, data, learner$classes)
  y <- droplevels(class_factor(y, replace(learner$classes, "ordered", FALSE)))
  frame <- terms_frame(terms, data)
  inputs <- train_inputs(frame, leading_class(y))
  settings <- forest_settings(learner$forest, data)
  forest <- grow_forest(unname(inputs$x), y, settings)$forest
  new_spec(
    "model", "class_forest",
    sprintf("probability forest of %d trees", length(forest$roots)),
    terms = terms, inputs = inputs$inputs, forest = forest,
    classes = learner$classes
  )
}

#' @export
model_predict.conflocal_model_class_forest <- function(model, data, probs) {
  x <- model_input_matrix(model, data)
  found <- forest_probabilities(model$forest, x)
  class_prediction(aligned_probabilities(found, model$classes$levels))
}

#' @export
class_learner.conflocal_learner_auto <- function(learner, classes) {
  new_learner(
    "class_stack", learner$label,
    classes = classes, .parent = "conflocal_stacking"
  )
}

# The class of each training row, as its position among the levels.
formula_classes <- function(formula, data, classes) {
  class_codes(eval_in(formula[[2]], data, environment(formula)), classes)
}

# An indicator of the commonest class. It is the target by which the levels of a
# predictor are put in order.
leading_class <- function(y) as.double(as.integer(y) == which.max(tabulate(y)))

#' @export
learner_train.conflocal_learner_class_stack <- function(learner, formula, data,
                                                        probs) {
  check_role(data, "training", 2L)
  terms <- terms_train(new_terms(formula, data), data)
  y <- formula_classes(formula, data, learner$classes)
  frame <- suppressWarnings(terms_frame(terms, data))
  inputs <- train_inputs(frame, leading_class(y))
  inputs$cluster <- training_clusters(data)
  present <- sort(unique(y))
  weights <- training_weights(data)
  trained <- train_class_stack(inputs, match(y, present), weights)
  model <- new_spec(
    "model", "class_stack", learner$label,
    terms = terms, inputs = inputs$inputs, stack = trained$stack,
    levels = learner$classes$levels, present = present
  )
  model$held_out <- unclass(stack_prediction(model, trained$held_out))
  model
}

# Make a prediction of the stack's probabilities, which cover only the classes
# that were present in training.
stack_prediction <- function(model, prob) {
  dimnames(prob) <- list(NULL, model$levels[model$present])
  class_prediction(aligned_probabilities(prob, model$levels))
}

#' @export
model_predict.conflocal_model_class_stack <- function(model, data, probs) {
  x <- model_input_matrix(model, data)
  stack_prediction(model, predict_class_stack(model$stack, x))
}

#' @export
describe.conflocal_model_class_stack <- function(spec) {
  stack <- spec$stack
  if (length(stack$members) == 0L) {
    return("the classes' shares, as nothing else helped")
  }
  stack$weights <- stack$weights / sum(stack$weights)
  paste("stack of", describe_stack(stack))
}
