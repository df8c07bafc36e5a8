# A learner says how to train a model. It needs a `learner_train()` method, and
# its model needs a `model_predict()` method. All else has a default.

new_learner <- function(.name, .label, ..., .parent = NULL) {
  new_spec("learner", .name, .label, ..., .parent = .parent)
}

facts_learner <- list(
  # The packages that its `model` needs in a fresh process.
  packages = character(),
  # The names of those of its `settings` that have a value for each of `n` rows.
  # Each is named by the one of `row_settings` that it becomes.
  per_row = character()
)

# Accept whatever can serve as a learner.
# - `arg`: a string: the argument that `x` was given as.
as_learner <- function(x, arg) UseMethod("as_learner")

#' @export
as_learner.default <- function(x, arg) {
  if (is.function(x) && !identical(environment(x), environment(as_learner))) {
    abort_argument(
      x, arg, "made by a `learner_*()` call",
      i = "To train with a function such as {.fn lm}, use
           {.code learner_custom(lm)}."
    )
  }
  check_family(x, "learner", "learner_forest()", arg)
}

# The classes of the objects that `as_learner()` accepts.
learner_classes <- c("conflocal_learner", "model_spec", "workflow")

# Train a model.
# - `formula`: a formula from `explicit_formula()`.
# - `data`: a data frame with the outcome's columns, and any `row_settings`. Its
#   factors may have levels that none of these rows has. It is complete, unless
#   the learner can `"take_missing"` or `answers_missing()`.
# - `probs`: `NULL`, or the two probabilities at which the model must also
#   predict quantiles.
learner_train <- function(learner, formula, data, probs) {
  UseMethod("learner_train")
}

# Predict each training row by a model that has not seen it. Rows are left out
# by folds, even where leaving out one at a time has a closed form. A row's
# leave-one-out value, compared with those of similar rows, gives its own
# outcome away. Whatever learned from such values would seem to predict errors
# that it cannot predict in new rows.
# - `model`: the result of `learner_train()` on all of `data`.
# Returns the same as `as_prediction()`, with `NA` for a row that cannot be
# predicted.
learner_held_out <- function(learner, model, formula, data, probs) {
  UseMethod("learner_held_out")
}

#' @export
learner_held_out.default <- function(learner, model, formula, data, probs) {
  held_out_by_refits(learner, formula, data, probs)
}

# As `learner_held_out()`, by training the learner again without each fold.
held_out_by_refits <- function(learner, formula, data, probs) {
  n <- nrow(data)
  fold <- random_folds(n, held_out_folds, training_clusters(data))
  folds <- split(seq_len(n), fold)
  predictions <- map_tasks(
    folds, predict_held_out, learner, formula, data, probs,
    .name = function(i) paste("The refit without training fold", i)
  )
  unclass(join_pieces(predictions, n))
}

held_out_folds <- 5L

# Predict the rows `out` of `data` by a model of the others.
# Returns a piece, as `join_pieces()` takes them.
predict_held_out <- function(out, learner, formula, data, probs) {
  refit <- learner_train(learner, formula, vctrs::vec_slice(data, -out), probs)
  found <- run_model(refit, vctrs::vec_slice(data, out), probs, out)
  list(at = out, found = found)
}

# Take out of a learner the settings that have a value for each of `n` rows, so
# that they can travel with their rows as columns.
# Returns a list: the `learner`, and the `columns` for `row_settings`.
learner_row_settings <- function(learner, n) {
  arguments <- fact(learner, "per_row", n)
  columns <- lapply(arguments, function(argument) {
    value <- learner$settings[[argument]]
    if (is.list(value)) do.call(cbind, unname(value)) else value
  })
  for (argument in arguments) learner$settings[[argument]] <- NULL
  list(learner = learner, columns = Filter(length, columns))
}

# The outcome of training rows.
formula_outcome <- function(formula, data) {
  as.double(eval_in(formula[[2]], data, environment(formula)))
}

abort_no_quantiles <- function(learner) {
  abort_conflocal(
    "combination", "The learner ({learner$label}) does not predict quantiles.",
    i = "Use {.fn learner_forest}, give {.fn learner_custom} a
         {.arg quantiles} function, or use {.fn score_normalized}."
  )
}
