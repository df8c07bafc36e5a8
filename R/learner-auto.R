#' A stack of models as the learner
#'
#' The default learner. It trains boosted trees, extremely randomized trees, a
#' Gaussian process and linear models, and mixes them so as to minimize their
#' error on held-out rows. It has nothing to tune, and `print()` shows the mix.
#'
#' Rows count for less where errors are large, and an outlier counts for little,
#' so on skewed noise the prediction lies between the mean and the median.
#' [method_auto()] corrects it to the mean. Outcomes that are never negative may
#' be modelled by their root or logarithm, and are never predicted below zero.
#' Where the members disagree, [score_learned()] and [score_normalized()] can
#' widen the interval.
#'
#' If a tenth of the outcomes or more share one value, as zeros often do, the
#' median says little. The stack then aims at the mean, and adds a generalized
#' linear model with a log or logit link.
#'
#' @section Classes:
#' For an outcome of classes, the members are extremely randomized trees; for up
#' to 100 classes, a multinomial model and a Gaussian process; and for up to 12,
#' boosted trees. The logarithms of their probabilities are added, with the
#' weights that have the least log loss on held-out rows.
#'
#' @section Predictors:
#' Every row gets a prediction. A missing or infinite number takes its column's
#' median, and if the training rows had such values, their absence is a
#' predictor too. A missing or unseen level counts as "other". The interval
#' allows for such values: see [predict()][predict.conflocal_fit]. A factor with
#' many levels is coded by its levels' shrunken mean outcomes. A date also gives
#' its place in the week and the year, and a time its place in the day.
#'
#' Two more kinds of input are tried, and kept only if they help on held-out
#' rows. One is the contrast of two columns that rise together, such as rooms
#' for each household. The other turns the Gaussian process towards the
#' directions in which the outcome varies most.
#'
#' @section Cost:
#' A member with less than 3% of the weight is dropped, and a Gaussian process
#' is solved in full only if a small one has helped. On more than 3,000 rows,
#' the same goes for the extremely randomized trees. The trees learn from all
#' the rows, up to a fixed number of nodes, and the other members from at most
#' 50,000. `vignette("speed")` has times and sizes.
#'
#' @inherit learner_forest return
#' @family learners
#' @examples
#' set.seed(1)
#' conformal_fit(stations ~ ., quakes, learner_auto(), method_split())
#' @export
learner_auto <- function() {
  new_learner("auto", "stack of models", .parent = "conflocal_stacking")
}

# The learners whose model is a stack. Training one finds its held-out values.
facts_stacking <- list(can = c("hold_out_cheaply", "take_missing"))

#' @export
learner_train.conflocal_learner_auto <- function(learner, formula, data,
                                                 probs) {
  train_stack_model(learner, formula, data, probs, train_stack)
}

# `learner_train()` for a learner whose model is a stack.
# - `train`: a function with the arguments and the result of `train_stack()`.
train_stack_model <- function(learner, formula, data, probs, train) {
  if (!is.null(probs)) abort_no_quantiles(learner)
  check_role(data, "training", 2L)
  terms <- terms_train(new_terms(formula, data), data)
  y <- formula_outcome(formula, data)
  inputs <- train_inputs(suppressWarnings(terms_frame(terms, data)), y)
  inputs$cluster <- training_clusters(data)
  trained <- train(inputs, y, training_weights(data))
  new_spec(
    "model", "stack", learner$label,
    terms = terms, inputs = inputs$inputs, stack = trained$stack,
    held_out = trained$held_out
  )
}

#' @export
learner_held_out.conflocal_stacking <- function(learner, model, formula, data,
                                                probs) {
  model$held_out
}

#' @export
model_predict.conflocal_model_stack <- function(model, data, probs) {
  x <- model_input_matrix(model, data)
  new_prediction(predict_stack(model$stack, x))
}

#' @export
describe.conflocal_model_stack <- function(spec) {
  if (spec$label != learner_auto()$label) {
    return(spec$label)
  }
  paste("stack of", describe_stack(spec$stack))
}
