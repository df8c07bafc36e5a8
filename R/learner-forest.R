#' A random forest as the learner
#'
#' Grows a regression forest with [ranger::ranger()]. It also predicts
#' quantiles, for [score_quantile()], and its out-of-bag predictions serve as
#' the [reference rows][glossary] at no further cost. A factor is split in the
#' order of its levels' mean outcomes. Levels that only one training row has,
#' and those that none has, count as one level.
#'
#' @param ... Named arguments for [ranger::ranger()], such as `num.trees`,
#'   `mtry` and `min.node.size`. Its defaults apply, but the threads follow
#'   [RcppParallel::setThreadOptions()]. `case.weights` and `inbag` take a value
#'   for each row of the data, which stays with its row.
#' @return A learner, for [conformal_fit()].
#' @family learners
#' @examples
#' set.seed(1)
#' conformal_fit(mag ~ ., quakes, learner = learner_forest(num.trees = 100))
#' @export
learner_forest <- function(...) {
  settings <- list(...)
  reserved <- c(
    "...", "formula", "data", "x", "y", "dependent.variable.name",
    "status.variable.name", "classification", "probability", "write.forest",
    "oob.error"
  )
  known <- setdiff(names(formals(ranger::ranger)), reserved)
  for (name in rlang::names2(settings)) {
    if (!name %in% known) abort_unused(name, known)
  }
  # Factors are encoded, and quantiles found, outside ranger.
  settings[c("respect.unordered.factors", "quantreg")] <- NULL
  new_learner("forest", "random forest", settings = settings)
}

facts_learner_forest <- list(
  can = c("hold_out_cheaply", "predict_out_of_bag"),
  per_row = function(learner, n) {
    bags <- learner$settings[["inbag"]]
    c(weights = "case.weights", in_bag = "inbag")[c(
      length(learner$settings[["case.weights"]]) == n,
      is.list(bags) && all(lengths(bags) == n)
    )]
  }
)

# The arguments for ranger: the learner's own, and those that
# `learner_row_settings()` made into columns of `data`.
forest_settings <- function(learner, data) {
  settings <- learner$settings
  given <- c(lengths(settings[["inbag"]]), lengths(settings["case.weights"]))
  if (!all(given %in% c(0L, nrow(data)))) {
    abort_conflocal(
      "argument",
      "The forest's {.arg case.weights} and each of its {.arg inbag} must have
       one value for each row of {.arg data}, not {max(given)}."
    )
  }
  weights <- training_weights(data)
  if (!is.null(weights)) settings$case.weights <- weights
  in_bag <- .subset2(data, row_settings[["in_bag"]])
  if (!is.null(in_bag)) settings$inbag <- unname(split(in_bag, col(in_bag)))
  settings
}

#' @export
learner_train.conflocal_learner_forest <- function(learner, formula, data,
                                                   probs) {
  terms <- terms_train(new_terms(formula, data), data)
  if (length(terms$calls) == 0L) {
    abort_conflocal(
      "formula", "A forest needs at least one predictor.",
      i = "Add one to the formula, or use {.fn learner_linear}."
    )
  }
  y <- formula_outcome(formula, data)
  frame <- terms_frame(terms, data)
  out_of_bag <- isTRUE(learner$out_of_bag)
  encoder <- new_encoder(frame, y, pool = !out_of_bag)
  if (out_of_bag) encoder <- Map(code_by_position, encoder, frame)
  x <- encode(encoder, frame)
  if (anyNA(x)) check_finite_terms(x, terms, data)
  settings <- forest_settings(learner, data)
  grown <- withCallingHandlers(
    grow_forest(x, y, settings, quantiles = !is.null(probs)),
    error = function(error) {
      abort_conflocal("learner", "ranger failed to train.", parent = error)
    }
  )
  held_out <- list(pred = grown$held_out)
  if (!is.null(probs)) {
    quantiles <- forest_quantiles(grown$forest, x, probs, grown$in_bag)
    held_out[c("lower", "upper")] <- list(quantiles[, 1], quantiles[, 2])
  }
  new_spec(
    "model", "forest",
    sprintf("random forest of %d trees", length(grown$forest$roots)),
    terms = terms, encoder = encoder, forest = grown$forest,
    held_out = held_out,
    in_bag = if (out_of_bag) grown$in_bag
  )
}

# Code a factor by the order of its levels. Codes from the mean outcomes would
# tell a tree about the rows that are out of its bag.
code_by_position <- function(coding, x) {
  if (!is.null(coding$levels)) {
    if (is.factor(x)) coding$levels <- levels(x)
    coding$codes <- as.double(c(seq_along(coding$levels), 0))
    coding$sorted <- !is.ordered(x)
  }
  coding
}

encoded_predictors <- function(model, data) {
  encode(model$encoder, terms_frame(model$terms, data))
}

#' @export
learner_held_out.conflocal_learner_forest <- function(learner, model, formula,
                                                      data, probs) {
  # With clusters, out-of-bag trees have still seen the rest of a row's cluster,
  # so the forest is refitted by folds instead.
  bagged <- is.null(training_clusters(data)) && !all(is.na(model$held_out$pred))
  if (bagged) model$held_out else NextMethod()
}

#' @export
model_predict.conflocal_model_forest <- function(model, data, probs) {
  x <- encoded_predictors(model, data)
  pred <- forest_mean(model$forest, x)
  if (anyNA(x)) pred[is.na(rowSums(x))] <- NA
  if (is.null(probs)) {
    return(pred)
  }
  quantiles <- forest_quantiles(model$forest, x, probs)
  cbind(.pred = pred, .lower = quantiles[, 1], .upper = quantiles[, 2])
}
