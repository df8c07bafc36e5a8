#' Train a model and put prediction intervals around it
#'
#' Divides the rows, trains a model on some and calibrates it on the others. The
#' training rows double as the reference rows, through out-of-bag or
#' out-of-fold predictions, so no row is wasted.
#'
#' @inheritSection conformalize Roles of rows
#' @param formula A two-sided formula. With `log(y) ~ .`, the intervals are on
#'   the log scale.
#' @param data A data frame.
#' @param learner What to train: a `learner_*()` call, a parsnip model
#'   specification or a workflow.
#' @inheritParams conformalize
#' @param calibration The calibration rows: a data frame, a share of `data`, or
#'   row numbers of `data`. With `NULL`, about a quarter of the rows are drawn
#'   at random. Methods that refit use every row, and take no `calibration`.
#' @inherit conformalize return
#' @seealso [conformalize()] for a model that is already fitted.
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(stations ~ ., quakes[1:990, ])
#' fit
#' predict(fit, quakes[991:1000, ])
#' @export
conformal_fit <- function(formula, data, learner = learner_forest(),
                          method = method_auto(), score = NULL,
                          features = NULL, level = 0.9, ...,
                          calibration = NULL) {
  check_unused(...)
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    abort_argument(
      formula, "formula", "a two-sided formula, such as `y ~ .`",
      i = "For a model that is already fitted, use {.fn conformalize}."
    )
  }
  learner <- as_learner(learner, "learner")
  parts <- check_parts(method, score, features)
  level <- check_probability(level)
  data <- as_plain_frame(data)
  check_columns(data, call_columns(
    list(formula[[2]]), environment(formula) %||% globalenv(), data
  ), "data")
  formula <- explicit_formula(formula, data)
  inputs <- training_inputs(formula, data, calibration)
  fit <- start_fit(parts, level, inputs, new_outcome(NULL, formula, data), data)

  ledger <- new_ledger()
  task <- list(
    learner = learner, formula = formula, data = data,
    rows = complete_rows(fit, new_rows(fit, data, "data", TRUE), ledger),
    calibration = calibration, ledger = ledger
  )
  fit <- method_fit(fit$method, fit, task)
  fit$sample <- fit[["sample"]] %||% sample_rows(task$rows)
  warn_dropped(ledger)
  seal_fit(fit)
}

#' As `model_inputs()`, for a model that is yet to be trained
#'
#' Text becomes a factor with every level in the data, so that a rare level
#' means the same whichever role its rows fall in.
#' @noRd
training_inputs <- function(formula, data, calibration) {
  predictors <- new_terms(formula, data)
  check_columns(data, predictors$columns, "data")
  for (name in arithmetic_columns(predictors, data)) {
    as_number(data[[name]], name)
  }
  factors <- Filter(is_categorical, data[predictors$columns])
  types <- Map(function(x, name) {
    type <- column_type(x)
    more <- if (is.data.frame(calibration)) sorted_levels(calibration[[name]])
    type$levels <- union(type$levels, enc2utf8(as.character(more)))
    if (!is.ordered(x)) type$levels <- sorted_levels(type$levels)
    type$kind <- "factor"
    type
  }, factors, names(factors))
  list(
    predictors = predictors, columns = predictors$columns, types = types,
    levels = lapply(types, `[[`, "levels")
  )
}

#' The data frame that a learner is given for some of a task's rows
#' @noRd
training_data <- function(fit, task, rows) {
  outcome <- vctrs::vec_slice(task$data[fit$outcome$columns], rows$id)
  with_columns(rows$data[fit$predictors$columns], outcome)
}

#' Train the task's learner on `data`, as the fit's model
#' @noRd
train_model <- function(fit, task, data) {
  fit$model <- learner_train(task$learner, task$formula, data, fit$probs)
  fit$packages <- learner_packages(task$learner, fit$model)
  fit$levels <- learner_levels(task$learner, fit$levels, data)
  fit$rows <- c(training = nrow(data))
  fit
}

#' @export
method_fit.default <- function(method, fit, task) {
  ledger <- task$ledger
  prepare <- function(data, arg) {
    complete_rows(fit, new_rows(fit, data, arg, TRUE), ledger)
  }
  roles <- if (is.null(task$calibration)) {
    draw_role(task$rows, calibration_count(nrow(task$rows), 0.25, fit$level))
  } else {
    take_role(
      task$calibration, task$rows, nrow(task$data), prepare, "calibration"
    )
  }
  training <- check_role(roles$rest, "training", 2L)
  data <- training_data(fit, task, training)
  fit <- train_model(fit, task, data)

  reference <- NULL
  if (length(fit_learns(fit)) > 0L) {
    reference <- with_columns(training, learner_held_out(
      task$learner, fit$model, task$formula, data, fit$probs
    ))
    reference <- vctrs::vec_slice(reference, !is.na(reference$pred))
  }
  calibration <- complete_rows(fit, roles$taken, ledger)
  finish_fit(fit, reference, predicted_rows(fit, calibration, ledger), ledger)
}
