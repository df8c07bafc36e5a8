#' Your own learner
#'
#' Wraps any way of training a model. The reference rows' predictions come from
#' five-fold cross-validation, so a method that learns from them calls `fit`
#' five more times. If `fit` fails on rows in which a factor has only one level,
#' it is called again with a formula that leaves the factor out.
#'
#' @param fit A function of `(formula, data)` that returns a model.
#' @param predict A function of `(model, new_data)` that returns one number for
#'   each row.
#' @param quantiles `NULL` or, for [score_quantile()], a function of
#'   `(formula, data, probs)`. It returns a function of new data, which gives a
#'   matrix or data frame with the lower and the upper quantile as its two
#'   columns.
#' @inherit learner_forest return
#' @family learners
#' @examples
#' smoother <- learner_custom(
#'   fit = function(formula, data) loess(formula, data, surface = "direct"),
#'   predict = function(model, new_data) predict(model, new_data)
#' )
#' set.seed(1)
#' fit <- conformal_fit(stations ~ mag, quakes, smoother, method_split())
#' predict(fit, data.frame(mag = 5))
#' @export
learner_custom <- function(fit, predict, quantiles = NULL) {
  rlang::check_required(fit)
  rlang::check_required(predict)
  new_learner(
    "custom", "custom learner",
    fit = check_function(fit), predict = check_function(predict),
    quantiles = if (!is.null(quantiles)) check_function(quantiles)
  )
}

#' @export
learner_train.conflocal_learner_custom <- function(learner, formula, data,
                                                   probs) {
  if (!is.null(probs) && is.null(learner$quantiles)) abort_no_quantiles(learner)
  train_varying(formula, data, function(formula) {
    new_spec(
      "model", "custom", learner$label,
      model = learner$fit(formula, data), predict = learner$predict,
      quantiles = if (!is.null(probs)) learner$quantiles(formula, data, probs)
    )
  })
}

#' @export
learner_packages.conflocal_learner_custom <- function(learner, model) {
  as.character(model_package(model$model))
}

#' @export
learner_levels.conflocal_learner_custom <- function(learner, levels, data) {
  seen_levels(levels, data)
}

#' @export
model_predict.conflocal_model_custom <- function(model, data, probs) {
  pred <- model$predict(model$model, data)
  if (is.null(probs)) {
    return(pred)
  }
  quantiles <- if (is.function(model$quantiles)) model$quantiles(data)
  if (all(c(".lower", ".upper") %in% colnames(quantiles))) {
    quantiles <- quantiles[, c(".lower", ".upper"), drop = FALSE]
  }
  if (NCOL(quantiles) != 2L || NROW(quantiles) != nrow(data)) {
    abort_conflocal(
      "prediction",
      "{.arg quantiles} must return a function of new data that gives two
       columns, with a row for each row of the data."
    )
  }
  quantiles <- as.matrix(quantiles)
  cbind(
    .pred = as_prediction(pred, nrow(data))$pred,
    .lower = quantiles[, 1], .upper = quantiles[, 2]
  )
}
