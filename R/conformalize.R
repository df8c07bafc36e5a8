#' Put prediction intervals around a fitted model
#'
#' Calibrates a model that you already have on rows that it has not seen.
#'
#' @section Roles of rows:
#' *Training* rows fit the model. *Reference* rows teach everything else:
#' scales, features, bandwidths and local quantiles. *Calibration* rows set the
#' bound and teach nothing, which is what the guarantee rests on. Rows with
#' missing values are dropped, with a warning.
#'
#' @section Models:
#' The outcome and the predictors are read from the model. Where it does not
#' record its outcome, name it with `outcome`.
#'
#' * `quantreg::rq()` with several `tau` is a quantile model, of which the two
#'   `tau` nearest the score's `probs` serve. So is a ranger forest grown with
#'   `quantreg = TRUE`.
#' * A glmnet fit must have one `lambda`; `cv.glmnet()` uses `lambda.1se`. Its
#'   variables must be columns of `data`, columns of a matrix in `data`, or
#'   dummies of its factors.
#' * If a recipe transforms the outcome, spell the transformation out in
#'   `outcome`. It is checked against the recipe.
#' * A function must predict each row from that row alone.
#'
#' @param model The model. One of:
#'   * A fitted model with a `predict()` method, such as those of `lm()`,
#'     `glm()`, `nls()`, `loess()`, mgcv, quantreg, rpart, ranger, randomForest,
#'     gbm, glmnet, caret, parsnip and workflows. Predictions are taken on the
#'     response scale.
#'   * A function of a data frame that returns a vector, or a data frame with
#'     `.pred`, `.lower` and `.upper`.
#'   * [model_columns()], for predictions that are already in the data.
#' @param data A data frame of rows that the model was not trained on.
#' @param method A method: how scores become a bound. See [method_auto()].
#' @param score A score: how wrong a prediction was. `NULL` gives
#'   [score_absolute()], on which [method_auto()] builds its own band.
#' @param features For localized methods, what makes rows similar: a
#'   `features_*()` call, or a one-sided formula for [features_columns()].
#'   `NULL` gives [features_learned()].
#' @param level A number between 0 and 1: the coverage to aim at.
#'   [predict()][predict.conflocal_fit] can ask for any other.
#' @param ... Must be empty.
#' @param outcome A column name, or a one-sided formula such as `~ log(y)`. By
#'   default, the left side of the model's formula. It must be on the scale that
#'   the model predicts, and the intervals are on that scale too.
#' @param reference The reference rows: a data frame, a share of `data`, or row
#'   numbers of `data`. With `NULL` they are drawn from `data` if anything has
#'   to be learned: half of the rows to learn from outcomes, and about a tenth
#'   to learn from predictors alone.
#' @return A `conflocal_fit`, for [predict()][predict.conflocal_fit]. It can be
#'   kept with [saveRDS()].
#' @seealso [conformal_fit()] trains the model as well.
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag + depth, quakes[1:400, ])
#' fit <- conformalize(model, quakes[401:990, ])
#' fit
#' predict(fit, quakes[991:1000, ])
#' @export
conformalize <- function(model, data, method = method_auto(), score = NULL,
                         features = NULL, level = 0.9, ..., outcome = NULL,
                         reference = NULL) {
  check_unused(...)
  check_model(model)
  parts <- check_parts(method, score, features)
  check_held_out_method(method)
  level <- check_probability(level)
  given <- data
  data <- as_plain_frame(data)
  env <- parent.frame()
  packages <- model_package(model)
  load_packages(packages)
  formula <- model_formula(model, env)
  fit <- start_fit(
    parts, level, model_inputs(model, formula, data),
    model_outcome(model, outcome, formula, data), data,
    rows = nrow(data) + if (is.data.frame(reference)) nrow(reference) else 0L
  )
  fit$model <- portable_model(model, data)
  fit$packages <- packages
  fit$rows <- c(training = NA_integer_)

  ledger <- new_ledger()
  learned <- fit_learns(fit)
  prepare <- function(data, arg) {
    observed <- arg == "data" || "outcomes" %in% learned ||
      all(fit$outcome$columns %in% names(data))
    rows <- complete_rows(fit, new_rows(fit, data, arg, observed), ledger)
    predicted_rows(fit, rows, ledger)
  }
  rows <- prepare(data, "data")
  roles <- if (!is.null(reference)) {
    take_role(reference, rows, nrow(data), prepare, "reference")
  } else if (length(learned) > 0L) {
    draw_role(rows, reference_count(nrow(rows), learned, level))
  } else {
    list(rest = rows)
  }
  fit <- finish_fit(fit, roles$taken, roles$rest, ledger)
  warn_dropped(ledger)
  ids <- as.character(rownames(given)[rows$id])
  if (model_saw(model, rows, ids, env)) {
    warn_overlap("model's training")
  }
  seal_fit(fit)
}

check_model <- function(model) {
  if (inherits(model, c("formula", "conflocal_learner", "model_spec"))) {
    abort_conflocal(
      "argument", "{.arg model} must already be fitted.",
      i = "To train a model and calibrate it, use {.fn conformal_fit}."
    )
  }
  if (!is.function(model) && (!is.object(model) || is.data.frame(model))) {
    abort_argument(
      model, "model", "a fitted model, a function or `model_columns()`"
    )
  }
}

check_held_out_method <- function(method) {
  if (inherits(method, "conflocal_refitting")) {
    abort_conflocal(
      "combination", "{method$label} refits the model, so it needs a learner.",
      i = "Use {.fn conformal_fit}, or a method such as {.fn method_split}."
    )
  }
}
