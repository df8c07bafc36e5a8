# Training a task's learner on some of its rows: see `method_fit()` for a task.

# The data frame that a learner is given for some of a task's rows.
training_data <- function(fit, task, rows) {
  data <- rows$data[fit$predictors$columns]
  unordered <- Filter(function(x) is.factor(x) && !is.ordered(x), data)
  others <- c(
    outcome_columns(fit$outcome, task$data),
    task$data[intersect(row_settings, names(task$data))]
  )
  with_columns(data, c(
    lapply(unordered, droplevels), lapply(others, vctrs::vec_slice, rows$id)
  ))
}

# Train the task's learner on `data`, as the fit's model.
train_model <- function(fit, task, data) {
  fit$model <- learner_train(task$learner, task$formula, data, fit$probs)
  fit$packages <- fact(task$learner, "packages", fit$model)
  fit$rows <- c(training = nrow(data))
  fit
}

# Drop the held-out values from a model, and from any model that it wraps.
without_held_out <- function(model) {
  map_models(model, function(model) {
    if (is_part(model)) model$held_out <- NULL
    if (is_part(model[["model"]])) model$model$held_out <- NULL
    model
  })
}
