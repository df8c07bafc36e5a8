#' Train a model and put prediction intervals around it
#'
#' Divides the rows, trains a model on some and calibrates it on the others. The
#' training rows double as the [reference rows][glossary], through out-of-bag or
#' out-of-fold predictions, so no row is wasted.
#'
#' @inheritSection conformalize Roles of rows
#' @inheritSection conformalize Status
#' @inheritSection conformalize Sharing a fit
#' @section Offsets:
#' `offset(log(exposure))` multiplies the prediction by the exposure, as in a
#' Poisson `glm()`: the learner is trained on the rates. Any other offset is
#' added to the prediction, as in `lm()`, and so is that one if the outcome is a
#' logarithm too. A column can hold a logarithm without saying so. If the other
#' reading fits the training rows clearly better, it is therefore taken, and
#' `print()` says which. [learner_linear()] and [learner_kernel_ridge()] always
#' add an offset that is not written with `log()`.
#'
#' A learner from another package, or from [learner_custom()], is given the
#' formula as it stands. The package's own learners take no offset for classes,
#' and no random effects such as `(1 | id)`.
#'
#' @section Text:
#' A predictor of text is read as numbers if all its values are numbers, and as
#' dates or times if all are written with the year first, such as `2024-03-01
#' 14:30`. Blanks and `"NA"` are missing values. Whole numbers stay levels if
#' they have leading zeros or at most 20 values, or if they are long, of one
#' width and repeated, as postcodes are. A column that is nearly numbers or
#' dates, such as `"1,5"`, `"12 kg"` or `"03/01/2024"`, is an error, because it
#' could be read in several ways. Convert it yourself, or make it a factor.
#'
#' Other text holds levels. Spellings that differ only in padding or Unicode
#' form are one level. In new rows, another letter case or spacing is read as
#' the one level that it fits.
#'
#' @param formula A two-sided formula. An outcome that is a factor or text gets
#'   sets of classes: see [score_probability()]. `cbind(y1, y2)` gets regions
#'   that cover both: see [score_box()]. With `log(y) ~ .`, the intervals are on
#'   the log scale, but for `back_transform`. `.` leaves out the identifiers of
#'   rows, free text, lists and empty columns, with a warning. It keeps an
#'   identifier of subjects, which belongs in `cluster` if new rows are new
#'   subjects. What a term such as `I(x - mean(x))` or `cut(x, 5)` computes is
#'   fixed by the training rows.
#' @param data A data frame.
#' @param learner What to train: a `learner_*()` call, a parsnip model
#'   specification or a workflow. `NULL` gives [learner_auto()]. It gives
#'   [learner_forest()] for [score_quantile()], and for [method_cv()],
#'   [method_jackknife()], [method_oob()] and [method_full()], which refit.
#' @param score A score: how wrong a prediction was. If it and `learner` are
#'   both `NULL`, the localized, Mondrian, weighted and conditional methods take
#'   `score_learned(centre = "corrected")`, as [method_auto()] does. Their
#'   details stay in the units of the formula's left side, in which `.threshold`
#'   is half the width.
#'   Otherwise `NULL` is as in [conformalize()].
#' @inheritParams conformalize
#' @param calibration The calibration rows: a data frame, a share of `data`, or
#'   row numbers of `data`. With `NULL`, about a quarter of the rows are drawn
#'   at random. [method_auto()] takes fewer from a large table, and so does a
#'   localized method for which the package chooses the learner, the score and
#'   the features. Methods that refit use every row, and take no `calibration`.
#' @param case_weights `NULL`, or a string: the column that weighs rows in
#'   training. `.` leaves it out, and new rows need not have it. Calibration is
#'   not weighted, so coverage still counts each row once; for that, see
#'   [method_weighted()]. [method_full()] takes no case weights.
#' @inherit conformalize return
#' @seealso [conformalize()] for a model that is already fitted.
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(stations ~ ., quakes[1:990, ])
#' fit
#' predict(fit, quakes[991:1000, ])
#' @export
conformal_fit <- function(formula, data, learner = NULL, method = method_auto(),
                          score = NULL, features = NULL, level = 0.9, ...,
                          calibration = NULL, range = NULL,
                          back_transform = NULL, cluster = NULL,
                          case_weights = NULL, keep_rows = TRUE) {
  check_unused(...)
  if (!is_formula(formula) || length(formula) != 3L) {
    abort_argument(
      formula, "formula", "a two-sided formula, such as `y ~ .`",
      i = "For a model that is already fitted, use {.fn conformalize}."
    )
  }
  parts <- check_parts(method, score, features)
  level <- check_probability(level)
  made <- list(call = match.call(), keep_rows = check_flag(keep_rows))
  if (is.null(learner)) {
    learner <- default_learner(parts)
    parts <- with_default_learner(parts, formula)
  }
  # `conformal_compare()` looks for clusters before it splits the table, and
  # passes on what it found.
  settled <- if (is_part(cluster)) cluster
  if (!is.null(settled)) cluster <- settled$named
  task <- new_task(
    formula, as_own_frame(data), learner, case_weights, calibration, cluster
  )
  outcome <- task_outcome(task, parts$score)
  made$scales <- check_scales(outcome, range, back_transform)
  fit <- start_task(task, parts, level, outcome, made$scales$range)
  # Refuse an unusable transform now, before the work of training.
  Map(function(margin, given) {
    check_tails_kept(margin, new_transform(given, margin$outcome, task$data))
  }, fit_margins(fit), made$scales$back_transform)
  task$learner <- outcome_kind(fit$outcome)$learner(fit$outcome, task$learner)

  if (can(fit$score, "read_spread")) task$learner <- with_spread(task$learner)
  task$calibration <- calibration
  task$omitted <- no_omissions()
  task$read <- function(data, arg, names) {
    rows <- arranged_rows(fit, data, arg)
    rows$name <- names
    made$frames[[arg]] <<- data
    made$rows[[arg]] <<- rows
    rows
  }
  rows <- task$read(task$data, "data", row_names(data))
  outcome_kind(fit$outcome)$check_training(fit$outcome, rows$y)
  fit$blueprint$complete <- needed_columns(fit, task, rows)
  task$rows <- trainable_rows(fit, task, rows, task$omitted)
  task$rows <- sorted_rows(fit$method, task$rows)
  found <- settled[["found"]]
  if (is.null(settled) && seeks_clusters(fit, cluster)) {
    found <- find_clusters(fit, task$rows, unread_columns(fit, task))
  }
  if (!is.null(found)) {
    fit <- with_found_clusters(fit, found)
    if (is.null(settled)) inform_clusters(found)
    rows <- task$read(task$data, "data", row_names(data))
    task$rows$cluster <- rows$cluster[task$rows$id]
  }
  task$data[[row_settings[["cluster"]]]] <- rows[["cluster"]]
  drifting <- if (is.null(settled)) drifting_dates(fit, task$rows)
  fit <- method_fit(fit$method, fit, task)
  if (is.null(fit[["known"]])) fit <- with_known(fit, task$rows)
  fit$drift <- latest_dates(fit, made$rows, drifting)
  fit$sample <- fit[["sample"]] %||% sample_rows(task$rows)
  fit$formula <- task$formula
  check_batch(fit)
  close_fit(fit, made, task$omitted)
}
