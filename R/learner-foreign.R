# Code common to the foreign learners, which train by other people's functions.

new_foreign_learner <- function(.name, .label, ..., .parent = NULL) {
  new_learner(
    .name, .label, ...,
    .parent = c(.parent, "conflocal_learner_foreign")
  )
}

facts_learner_foreign <- list(can = c("judge_missing", "read_formula"))

# Train with a function of the user's, and give the model a driver. Leaving rows
# out can make a factor constant, and `lm()` then fails. Such a factor tells the
# model nothing, so training is tried again without it.
# - `train`: a function of a formula, a data frame, and the weights or `NULL`.
# - `classes`: the outcome's type if it is a factor, or else `NULL`.
train_foreign <- function(formula, data, train, classes = NULL) {
  weights <- training_weights(data)
  data <- data[setdiff(names(data), row_settings)]
  data <- with_class_column(data, formula, classes)
  terms <- evaluable_terms(new_terms(formula, data), data)
  frozen <- frozen_formula(formula, data)
  given <- spelled_for(data, formula)
  model <- withCallingHandlers(
    rlang::try_fetch(train(frozen, given, weights), error = function(error) {
      reduced <- without_constant_factors(frozen, data)
      if (is.null(reduced)) rlang::zap() else train(reduced, given, weights)
    }),
    error = function(error) {
      abort_conflocal("learner", "The learner failed to train.", parent = error)
    }
  )
  factors <- Filter(is_categorical, suppressWarnings(terms_frame(terms, data)))
  told <- names(factors)
  familiar <- list(
    columns = terms$columns, terms = terms_train(some_terms(terms, told), data),
    levels = lapply(factors, sorted_levels), told = told
  )
  driver <- new_driver(
    model,
    familiar = familiar, types = lapply(Filter(is.factor, data), column_type),
    spelling = formula[[3]]
  )
  if (!is.null(classes)) {
    present <- sort(unique(formula_classes(formula, data, classes)))
    levels <- classes$levels
    driver$classes <- list(levels = levels, pair = levels[present])
  }
  driver
}

# Drop from a formula the factors that have only one level in `data`.
# Returns a formula, or `NULL` if no factor is constant.
without_constant_factors <- function(formula, data) {
  terms <- evaluable_terms(new_terms(formula, data), data)
  constant <- terms$calls[vapply(terms_frame(terms, data), function(x) {
    is_categorical(x) && vctrs::vec_unique_count(x) == 1L
  }, NA)]
  drop_from <- function(term) {
    if (!rlang::is_call(term, c("+", ":"), n = 2L)) {
      return(if (!any(vapply(constant, identical, NA, term))) term)
    }
    parts <- Filter(Negate(is.null), lapply(as.list(term)[-1], drop_from))
    Reduce(function(a, b) as.call(list(term[[1]], a, b)), parts)
  }
  if (length(constant) > 0L) {
    formula[[3]] <- drop_from(formula[[3]]) %||% 1
    formula
  }
}

# Does a learner train on rows with missing values, and predict them? The only
# way to know is to try, on a sample of the rows.
answers_missing <- function(learner, formula, data, probs) {
  complete <- is_complete(data)
  some <- function(at) at[spread_positions(length(at), 150L)]
  holed <- some(which(!complete))
  at <- sort(c(some(which(complete)), holed))
  pred <- without_drawing(quietly({
    model <- learner_train(learner, formula, vctrs::vec_slice(data, at), probs)
    run_model(model, vctrs::vec_slice(data, holed), probs)$pred
  }))
  !all(is.na(pred))
}

# The factors of which a trained model cannot predict a new level.
# - `data`: its training rows.
# Returns a character vector of variables' names.
refused_factors <- function(model, data, probs) {
  rule <- model[["familiar"]]
  Filter(function(name) {
    row <- vctrs::vec_slice(data, which.max(is_complete(data)))
    if (!is.factor(row[[name]])) {
      return(TRUE)
    }
    known <- levels(row[[name]])
    row[[name]] <- utils::tail(make.unique(c(known, "new")), 1L)
    anyNA(without_drawing(quietly(run_model(model, row, probs)$pred)) %||% NA)
  }, rule$told)
}

# Choose what stands in for the levels that a model was not trained on. A model
# that cannot predict for such a level is given the commonest level instead.
# That rule is part of each refit, so the guarantee still holds.
# - `variables`: a list of terms, one for each variable that needs a stand-in.
# - `data`: the model's training rows.
# Returns a list, for `with_stand_ins()`.
new_stand_ins <- function(variables, data) {
  lapply(variables, function(terms) {
    values <- as.character(terms_frame(terms, data)[[1]])
    levels <- sorted_levels(values)
    commonest <- levels[which.max(tabulate(match(values, levels)))]
    list(
      terms = terms, levels = levels,
      values = vctrs::vec_slice(data[terms$columns], match(commonest, values))
    )
  })
}
