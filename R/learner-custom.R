#' Your own learner
#'
#' Wraps any way of training a model. The reference rows' predictions come from
#' five-fold cross-validation, so a method that learns from them calls `fit`
#' five more times. If `fit` fails on rows in which a factor has only one level,
#' it is called again with a formula that leaves the factor out.
#'
#' If predictors have missing values, `fit` is first tried on a sample of the
#' rows. Unless that model can predict incomplete rows, they are dropped.
#'
#' @param fit A function of `(formula, data)` that returns a model. With
#'   `case_weights` in [conformal_fit()], it also gets a numeric vector as
#'   `weights`, so that `lm` itself will do. It can hand them on as
#'   `weights = weights`, unless a variable of the formula has that name.
#' @param predict A function of `(model, new_data)` that returns one number for
#'   each row. With `NULL`, the model is called as [conformalize()] would call
#'   it, on the response scale.
#' @param quantiles `NULL` or, for [score_quantile()], a function of
#'   `(formula, data, probs)`, and of `weights` as `fit` is. It returns a
#'   function of new data, which gives a matrix or data frame with the lower and
#'   the upper quantile as its two columns.
#' @inherit learner_forest return
#' @family learners
#' @examples
#' set.seed(1)
#' conformal_fit(stations ~ mag, quakes, learner_custom(lm), method_split())
#'
#' smoother <- learner_custom(
#'   fit = function(formula, data) loess(formula, data, surface = "direct"),
#'   predict = function(model, new_data) predict(model, new_data)
#' )
#' fit <- conformal_fit(stations ~ mag, quakes, smoother, method_split())
#' predict(fit, data.frame(mag = 5))
#' @export
learner_custom <- function(fit, predict = NULL, quantiles = NULL) {
  rlang::check_required(fit)
  new_foreign_learner(
    "custom", "custom learner",
    fit = check_function(fit),
    predict = if (!is.null(predict)) check_function(predict),
    quantiles = if (!is.null(quantiles)) check_function(quantiles)
  )
}

#' @export
learner_train.conflocal_learner_custom <- function(learner, formula, data,
                                                   probs) {
  if (!is.null(probs) && is.null(learner$quantiles)) abort_no_quantiles(learner)
  classes <- learner[["classes"]]
  train <- function(formula, data, weights) {
    model <- call_fitter(learner$fit, formula, data, weights)
    if (is.null(learner$predict)) {
      asked <- if (is.null(classes)) "number" else "classes"
      model <- drive_trained(model, formula, data, asked)
    }
    new_spec(
      "model", "custom", learner$label,
      model = model, predict = learner$predict,
      quantiles = if (!is.null(probs)) {
        call_fitter(learner$quantiles, formula, data, weights, probs)
      }
    )
  }
  train_foreign(formula, data, train, classes)
}

# Call a user's function in the way that `lm()` and its kin need. They look for
# `weights` in the data and in the formula's environment. So the weights are
# passed by value, and are also put in that environment for a function that
# hands them on by name.
# - `weights`: a double vector, or `NULL`.
# - `...`: further arguments, after the data.
call_fitter <- function(fit, formula, data, weights, ...) {
  known <- names(formals(fit))
  if (!is.null(weights) && !any(c("weights", "...") %in% known)) {
    abort_conflocal(
      "combination",
      "With {.arg case_weights}, the learner's functions must take
       {.arg weights}.",
      i = "Write them as {.code function(formula, data, weights)}."
    )
  }
  given <- !is.null(weights) ||
    identical(as.list(formals(fit))["weights"], list(weights = NULL))
  if (given && !"weights" %in% all.vars(formula)) {
    home <- environment(formula)
    environment(formula) <- list2env(list(weights = weights), parent = home)
  }
  arguments <- list(quote(formula), quote(data), ...)
  # The second argument of `glm()` is its family.
  if ("data" %in% known[-(1:2)]) names(arguments)[2] <- "data"
  names(arguments) <- rlang::names2(arguments)
  arguments$weights <- weights
  eval(as.call(c(quote(fit), arguments)))
}

# The driver of a model that has just been trained on `data`.
drive_trained <- function(model, formula, data, asked) {
  data <- as_plain_frame(data)
  outcome <- rlang::new_formula(NULL, formula[[2]], environment(formula))
  home <- list2env(list(formula = formula, data = data), parent = baseenv())
  probe_model(read_model(model, outcome, data, home, asked), data, data)$driver
}

facts_learner_custom <- list(
  packages = function(learner, model) as.character(model_package(model))
)

facts_model_custom <- list(
  can = function(model) if (is.null(model$predict)) "pass_on"
)

#' @export
model_predict.conflocal_model_custom <- function(model, data, probs) {
  pred <- if (is.null(model$predict)) {
    model_predict(model$model, as_plain_frame(data), NULL)
  } else {
    model$predict(model$model, data)
  }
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
