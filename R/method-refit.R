# What the refitting methods share. A refit is a model and a score that were
# both trained on some of the rows.

refit_limit <- 10000
refit_memory_limit <- 2e9

# Create a method that refits.
# - `.kind`: `NULL`, or the classes that say how refits become bounds.
new_refitting_method <- function(.name, .label, ..., .kind = NULL) {
  new_method(.name, .label, ..., .parent = c(.kind, "conflocal_refitting"))
}

facts_refitting <- list(can = "refit", details = list())

# A *job* is all that a refit needs and no more, since it is sent to workers.
# - `fit`, `task`: as in `method_fit()`.
new_refit_job <- function(fit, task) {
  if (!is.null(task$calibration)) {
    abort_conflocal(
      "combination",
      "{fit$method$label} uses every row, and takes no {.arg calibration}.",
      i = "Leave it out, or choose a method that holds rows out, such as
           {.fn method_split}."
    )
  }
  rows <- check_role(task$rows, "training", 2L, task$omitted)
  data <- training_data(fit, task, rows)
  list(
    learner = task$learner, formula = task$formula, data = data, rows = rows,
    score = fit$score, probs = fit$probs, predictors = fit$predictors
  )
}

# Let the model of all the rows predict a factor level that it has not seen: see
# `new_stand_ins()`. A left-out row is scored even if no other row has its
# level, so a new row like it must be answered too.
with_main_stand_ins <- function(fit, job) {
  refused <- refused_factors(fit$model, job$data, job$probs)
  if (length(refused) > 0L) {
    variables <- lapply(refused, some_terms, terms = fit$model$familiar$terms)
    fit$model$stand_ins <- new_stand_ins(variables, job$data)
  }
  fit
}

# Train the model and the score without the rows `out`.
train_refit <- function(job, out) {
  data <- vctrs::vec_slice(job$data, -out)
  model <- learner_train(job$learner, job$formula, data, job$probs)
  score <- job$score
  if (length(learns(score)) > 0L) {
    rows <- held_out_rows(job, model, data, vctrs::vec_slice(job$rows, -out))
    score <- train_score(score, rows)$score
  }
  list(
    model = without_held_out(model), score = score, probs = job$probs,
    stand_ins = new_stand_ins(job$refused, data)
  )
}

# A model's training `rows`, with predictions by models that have not seen them.
held_out_rows <- function(job, model, data, rows) {
  with_columns(
    rows, learner_held_out(job$learner, model, job$formula, data, job$probs)
  )
}

# As `score_train()`, for predicted rows of which some may be `NA`.
train_score <- function(score, rows) {
  predicted <- !is.na(rows$pred)
  reference <- check_role(vctrs::vec_slice(rows, predicted), "reference")
  trained <- score_train(score, reference)
  at <- match(seq_along(predicted), which(predicted))
  trained$band <- lapply(trained$band, vctrs::vec_slice, at)
  trained
}

# A refit's prediction and band (see score.R) for some rows.
# Returns rows with `pred`, `lower`, `upper` and `scale`, which may be `NA`.
refit_rows <- function(refit, rows) {
  with_band(refit$score, refit_predictions(refit, rows))
}

refit_predictions <- function(refit, rows) {
  data <- with_stand_ins(rows$data, refit$stand_ins)
  vctrs::new_data_frame(n = nrow(rows), c(
    list(id = rows$id, data = data),
    run_model(refit$model, data, refit$probs, rows$id)
  ))
}

# Refit without one fold, and predict that fold.
# - `keep`: a flag: return the refit too?
refit_fold <- function(out, job, keep) {
  refit <- train_refit(job, out)
  predicted <- refit_predictions(refit, vctrs::vec_slice(job$rows, out))
  rows <- with_band(refit$score, predicted)
  rows$y <- job$rows$y[out]
  list(
    refit = if (keep) refit, rows = fold_values(refit$score, rows),
    predicted = predicted[names(predicted) != "data"]
  )
}

# Refit without each fold in turn.
# - `folds`: a list of row positions, named as an error should name them.
# - `model`: the model of all the rows, as a guide to the refits' size.
# Returns a list: the `refits`; the held-out `rows` with their scores, in the
# folds' order; and the same rows as they were `predicted`, before scoring.
refit_folds <- function(job, folds, model, keep) {
  check_refits(length(folds) * fits_per_refit(job))
  bytes <- keep * length(folds) * as.double(utils::object.size(model))
  if (bytes > refit_memory_limit) {
    abort_conflocal(
      "limit",
      "Keeping {format_count(length(folds))} refits would take about
       {format_number(bytes / 1e9)} GB; the limit is {refit_memory_limit / 1e9}
       GB.",
      i = fewer_refits
    )
  }
  seeds <- draw_seeds(length(folds))
  refit_all <- function(here) {
    map_tasks(
      unname(folds), refit_fold, job, keep,
      .name = function(i) paste("The refit without", names(folds)[i]),
      .seeds = seeds, .here = here
    )
  }
  done <- refit_all(FALSE)
  if (keep && length(folds) > 1L && has_plan()) {
    # Refits made by workers will predict in this process, so check that one
    # gives the same answers here as it did there.
    rows <- vctrs::vec_slice(job$rows, utils::head(folds[[1]], probe_size))
    there <- vctrs::vec_slice(done[[1]]$rows, seq_len(nrow(rows)))
    here <- function() {
      found <- refit_rows(done[[1]]$refit, rows)
      found[names(found) != "parameters"]
    }
    if (!answers_alike(here, there)) {
      warn_workers()
      done <- refit_all(TRUE)
    }
  }
  list(
    refits = lapply(done, `[[`, "refit"),
    rows = vctrs::list_unchop(lapply(done, `[[`, "rows")),
    predicted = vctrs::list_unchop(lapply(done, `[[`, "predicted"))
  )
}

# A learned score may need held-out predictions, and so refits of its own.
fits_per_refit <- function(job) {
  nested <- length(learns(job$score)) > 0L &&
    !can(job$learner, "hold_out_cheaply")
  1 + nested * held_out_folds
}

fewer_refits <- "Use {.fn method_cv} with fewer folds, {.fn method_oob} for a
                 forest, or {.fn method_split}."

check_refits <- function(count, limit = refit_limit, remedy = fewer_refits) {
  if (count > limit) {
    abort_conflocal(
      "limit",
      "This would take up to {format_count(count)} refits; the limit is
       {format_count(limit)}.",
      i = remedy
    )
  }
}

# Turn a matrix of bounds into one level's result of `method_bounds()`.
# - `bounds`: a matrix whose rows are the lower bounds, the upper bounds and
#   whether each set is empty.
bounds_columns <- function(bounds, rows) {
  empty <- bounds[3, ] > 0
  centreless <- empty & !is.finite(bounds[1, ])
  bounds[1:2, centreless] <- rep(rows$pred[centreless], each = 2)
  list(.pred_lower = bounds[1, ], .pred_upper = bounds[2, ], .empty = empty)
}

#' @export
describe.conflocal_refitting <- function(spec) {
  inflated <- if (isTRUE(spec[["inflate"]] > 0)) {
    paste("by", format_number(spec$inflate), "on each side")
  }
  c(spec$label, Refits = spec[["summary"]], Inflated = inflated)
}

# The result of `learner_closed_form()`, or `NULL` if the job can't use one.
closed_form <- function(job) {
  spreads <- can(job$score, "read_spread")
  weighted <- spreads && !is.null(training_weights(job$data))
  if (length(learns(job$score)) == 0L && is.null(job$probs) && !weighted) {
    learner_closed_form(job$learner, job$predictors, job$data, job$formula)
  }
}
