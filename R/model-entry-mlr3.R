# The entry (see model.R) for mlr3's learners, which describe their own task.

entry_mlr3 <- list(
  class = "Learner", package = "mlr3", version = "1.5.0", fitters = "lrn",
  mean = list(), prob = list(predict_type = "prob"),
  formula = function(model, env) {
    name_formula(model$state$train_task$target_names)
  },
  inputs = function(model, formula, data, training) {
    examples <- as.list(model$state$data_prototype)
    named_inputs(model$state$train_task$feature_names, examples)
  },
  engine = function(model) model$model,
  training = function(model, env) declared(model$model, "training", emptyenv()),
  # The task lists the levels of every column of its table.
  copy = function(model) {
    if (points_outside(model)) {
      return(model)
    }
    model <- as_if_saved(model)
    task <- model$state$train_task
    used <- task$col_info$id %in% c(unlist(task$col_roles), "..row_id")
    task$col_info <- structure(task$col_info[used, ], sorted = "id")
    model
  }
)
