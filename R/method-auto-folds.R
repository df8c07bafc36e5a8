# `method_auto(folds)`: CV+ on the learned score, widened to hold `.pred`.

# The CV+ method that takes the place of a `method_auto()` with `folds`.
folded <- function(method) {
  new_refitting_method(
    "auto_folds", "Automatic, by CV+",
    type = "plus", tails = method$tails,
    folds = list(count = method$folds, random = TRUE, equal = TRUE),
    .kind = c(
      if (!is.null(method$tails)) "conflocal_folded_tails",
      "conflocal_method_cv", "conflocal_plus", "conflocal_leave_out"
    )
  )
}

facts_method_auto_folds <- list(
  can = "hold_pred", calibration_count = function(method, fit, n, share) n,
  details = function(method, features) two_sides
)

# Around a model that is already fitted, only the score is trained again for
# each fold. Reference rows are in no fold, and train every one of those scores.
#' @export
method_finish.conflocal_method_auto_folds <- function(method, fit, reference,
                                                      calibration, omitted) {
  check_refits(method$folds$count)
  # The user's own scale or features may leave some rows without an answer.
  trained <- score_train(fit$score, fold_rows(calibration, reference))$score
  answered <- usable_rows(fit, with_band(trained, calibration), omitted)
  calibration <- vctrs::vec_slice(calibration, calibration$id %in% answered$id)
  check_role(calibration, "calibration", 2L, omitted)
  folds <- assign_folds(method$folds, calibration, nrow(calibration))
  rows <- fold_rows(calibration, reference)
  scores <- map_tasks(
    unname(folds), score_without, fit$score, rows,
    .name = function(i) paste("Learning the score without", names(folds)[i])
  )
  scored <- vctrs::list_unchop(Map(function(score, out) {
    fold_values(score, with_band(score, vctrs::vec_slice(rows, out)))
  }, scores, unname(folds)))
  fit$method <- with_folds(method, folds)
  fit$score <- trained
  refits <- new_spec("refits", "scores", "stored scores", each = scores)
  fit <- calibrate_folds(fit, scored, refits, unname(lengths(folds)))
  fit$rows[["reference"]] <- NROW(reference)
  fit$sample <- sample_rows(calibration)
  fit
}

# Stack the calibration and reference rows, with the columns that a score reads.
fold_rows <- function(calibration, reference) {
  shared <- c(
    "id", "data", "y", "cluster", "pred", "lower", "upper", "disagreement",
    "spread"
  )
  rows <- lapply(list(calibration, reference), function(rows) {
    if (NROW(rows) > 0L) rows[names(rows) %in% shared]
  })
  vctrs::list_unchop(rows)
}

score_without <- function(out, score, rows) {
  score_train(score, vctrs::vec_slice(rows, -out))$score
}

#' @export
fold_bands.conflocal_refits_scores <- function(refits, rows) {
  # The score that was trained on all rows has replaced the model's prediction
  # and quantiles. Each fold's score must start from the model's, so restore
  # them.
  pred <- uncorrected(rows)
  base <- rows$base[, 1:2, drop = FALSE] - (rows$pred - pred)
  rows <- with_columns(rows, list(
    pred = pred, lower = base[, 1], upper = base[, 2]
  ))
  stacked_bands(lapply(refits$each, with_band, rows), refits$each)
}

#' @export
describe.conflocal_method_auto_folds <- function(spec) {
  c(NextMethod(), describe_tails(spec[["tails"]]))
}
