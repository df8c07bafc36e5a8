# Detecting that another package's model has changed since calibration.
#
# Such a model can lose its state when saved, or be changed in place by the
# user. The calibration would then belong to another model. So a fit keeps a few
# made-up rows, its *questions*, with the predictions that the model first gave.

# Make up the questions, and record the model's answers.
# Returns `NULL`, or a list: the `data` to ask about, the `answers`, and whether
# the model is `shared` with the user.
new_questions <- function(fit) {
  models <- lapply(member_models(fit$model), foreign_model)
  models <- Filter(Negate(is.null), models)
  if (length(models) == 0L || NROW(fit[["sample"]]) == 0L) {
    return(NULL)
  }
  data <- fit$sample$data
  complete <- which(is_complete(data[names(data) %in% fit$blueprint$read]))
  if (length(complete) > 0L) data <- vctrs::vec_slice(data, complete)
  data <- made_up_rows(data, probe_size)
  answers <- without_drawing(lapply(1:2, function(i) ask_questions(fit, data)))
  random <- length(differing(answers[[2]], answers[[1]], answers[[1]])) > 0L
  if (!random && !all(is.na(answers[[1]]$pred))) {
    shared <- any(vapply(models, points_outside, NA))
    list(data = data, answers = answers[[1]], shared = shared)
  }
}

foreign_model <- function(model) {
  if (is_part(model)) foreign_model(model[["model"]]) else model
}

# Rows like those of `data`, but none of them. Each column's values are taken
# from other rows, and numbers are rounded.
made_up_rows <- function(data, count) {
  n <- nrow(data)
  at <- spread_positions(n, count)
  data <- Filter(is.atomic, as.list(data))
  vctrs::new_data_frame(n = length(at), Map(function(x, shift) {
    values <- vctrs::vec_slice(x, (at + shift) %% n + 1)
    if (is.double(x) && vctrs::vec_unique_count(x) > min(20, n / 2)) {
      spread <- stats::IQR(as.double(x), na.rm = TRUE)
      kept <- attributes(values)
      values <- `attributes<-`(blurred(as.double(values), spread, 1), kept)
    }
    values
  }, data, seq_along(data)))
}

ask_questions <- function(fit, data) {
  found <- quietly(suppressMessages(run_model(fit$model, data, fit$probs)))
  found[names(found) %in% c("pred", "each_pred", "lower", "upper")]
}

# Add to a fit's `doubts` if its model no longer gives the recorded answers. A
# model that fails here will give its own error on the user's rows. One whose
# answers depend on the other rows in a batch can't be checked.
with_questions_asked <- function(fit) {
  questions <- fit[["questions"]]
  ask <- function(data = questions$data) {
    ask_questions(fit, data)[names(questions$answers)]
  }
  changed <- !is.null(questions) && !answers_alike(ask, questions$answers) &&
    length(batch_faults(ask, questions$data)) == 0L
  if (changed) {
    fit$doubts$changed <- c(
      reason = "the model no longer predicts as it did when it was calibrated",
      remedy = paste(
        "It may have been trained again, or lost part of itself when saved, or",
        "its package may have changed. Restore it, or calibrate it again."
      ),
      status = "void"
    )
  }
  fit
}

check_unchanged <- function(fit) {
  doubt <- fit$doubts[["changed"]]
  if (!is.null(doubt)) {
    abort_conflocal(
      "changed", "This fit can't answer, because {doubt[['reason']]}.",
      i = "{doubt[['remedy']]}"
    )
  }
}
