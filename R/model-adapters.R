# What the general route cannot tell of some packages' models.

# quantreg: class "rqs" has several `tau`.

#' @export
model_call.rqs <- function(model, input, probs, driver) {
  nearest_quantiles(predict(model, input), model$tau, probs)
}

#' @export
model_training.rqs <- function(model, env) {
  y <- model$fitted.values[, 1] + model$residuals[, 1]
  list(y = y, data = model[["model"]], ids = rownames(model[["model"]]))
}

# rpart keeps no fitted values.

#' @export
model_training.rpart <- function(model, env) {
  list(
    y = model[["y"]], pred = model$frame$yval[model$where],
    ids = names(model$where)
  )
}

# kernlab keeps its outcomes standardized.

#' @export
model_training.vm <- function(model, env) {
  scaling <- attr(model, "scaling")$y.scale %||% list(0, 1)
  y <- attr(model, "ymatrix")
  if (is.numeric(y)) list(y = as.double(y) * scaling[[2]] + scaling[[1]])
}

# nls() keeps its rows in an environment.

#' @export
model_training.nls <- function(model, env) {
  columns <- as.character(stats::na.omit(names(model$dataClasses)))
  c(NextMethod(), list(examples = mget(columns, model$m$getEnv())))
}

# nlme has no prediction for a new group, but has one for the groups above it.

#' @export
model_call.lme <- function(model, input, probs, driver) {
  pred <- as.double(call_predict(model, input, driver))
  for (level in rev(seq_len(model$dims$Q)) - 1L) {
    if (!anyNA(pred) || !is.null(driver$arguments$level)) break
    above <- call_predict(model, input, driver, level = level)
    pred[is.na(pred)] <- above[is.na(pred)]
  }
  pred
}

# randomForest takes a variable that it splits by its codes only as ordered.

#' @export
model_inputs.randomForest <- function(model, formula, data, training) {
  inputs <- NextMethod()
  counted <- rownames(model$importance)[model$forest$ncat == 1]
  for (name in intersect(counted, names(Filter(is_categorical, data)))) {
    if (identical(inputs$types[[name]]$kind, "number")) next
    levels <- inputs$levels[[name]] %||% levels(as.factor(data[[name]]))
    inputs$types[[name]] <- factor_type(levels, ordered = TRUE)
  }
  inputs
}

# gbm lists levels by position, and warns of the offsets that it leaves out.

#' @export
model_call.gbm <- function(model, input, probs, driver) {
  if (is.null(model[["Terms"]])) {
    input <- input[model$var.names]
  } else {
    attr(model$Terms, "offset") <- NULL
  }
  suppressMessages(predict(model, input, type = "response"))
}

#' @export
model_inputs.gbm <- function(model, formula, data, training) {
  model$xlevels <- stats::setNames(model$var.levels, model$var.names)
  model_inputs.default(model, formula, data, training)
}

#' @export
model_training.gbm <- function(model, env) {
  kept <- model[["data"]]
  if (is.null(kept)) {
    return(NULL)
  }
  x <- matrix(kept$x, length(kept$y), dimnames = list(NULL, model$var.names))
  numeric <- !vapply(model$var.levels, is.character, NA)
  list(y = kept$y, data = as.data.frame(x[, numeric, drop = FALSE]))
}

# glmnet keeps no outcomes, takes only a matrix, and insists on an offset.

#' @export
model_call.glmnet <- function(model, input, probs, driver) {
  offset <- if (holds_offset(model)) double(nrow(input))
  predict(model, input, type = "response", newoffset = offset)
}

#' @export
model_call.cv.glmnet <- model_call.glmnet

#' @export
model_inputs.glmnet <- function(model, formula, data, training) {
  if (inherits(model, "glmnet") && length(model$lambda) > 1L) {
    abort_conflocal(
      "argument",
      "This glmnet fit has {length(model$lambda)} values of {.arg lambda}.",
      i = "Fit it with one, use {.fn cv.glmnet}, or wrap it in a function:",
      " " = "function(data) predict(model, as.matrix(data[columns]), s = 0.1)"
    )
  }
  variables <- glmnet_variables(model)
  x <- look_up(model_arguments(model)$x, environment(formula))
  x <- if (identical(colnames(x), variables)) as.matrix(utils::head(x, 1e4))
  layout <- new_layout(variables, data, x)
  if (length(layout$absent) > 0L || length(variables) == 0L) {
    abort_conflocal(
      "column", "Can't find glmnet's {.var {layout$absent}} in {.arg data}.",
      i = "Add the columns, or wrap it in a function that builds its matrix:",
      " " = "function(data) predict(model, model.matrix(~ ..., data)[, -1])"
    )
  }
  inputs <- layout_inputs(layout)
  offset <- offset_terms(model, NULL, data)$columns
  inputs$columns <- union(inputs$columns, offset)
  c(inputs, certain = TRUE)
}

#' @export
model_inputs.cv.glmnet <- model_inputs.glmnet

#' @export
model_engine.cv.glmnet <- function(model) model$glmnet.fit

glmnet_variables <- function(model) {
  beta <- (model[["glmnet.fit"]] %||% model)$beta
  as_utf8(as.character(rownames(if (is.list(beta)) beta[[1]] else beta)))
}

# mlr3 keeps a description of its task beside the model that it wraps.

#' @export
model_formula.LearnerRegr <- function(model, env) {
  name_formula(model$state$train_task$target_names)
}

#' @export
model_inputs.LearnerRegr <- function(model, formula, data, training) {
  examples <- as.list(model$state$data_prototype)
  named_inputs(model$state$train_task$feature_names, examples)
}

#' @export
model_engine.LearnerRegr <- function(model) model$model

#' @export
model_training.LearnerRegr <- function(model, env) {
  model_training(model$model, emptyenv())
}

# dbarts gives a draw for each sample of its chains. Its trees are saved only if
# its state has been stored.

#' @export
model_variables.bart <- function(model) attr(model$fit$data@x, "term.labels")

#' @export
model_call.bart <- function(model, input, probs, driver) {
  colMeans(matrix(predict(model, input), ncol = nrow(input)))
}

#' @export
model_training.bart <- function(model, env) {
  list(y = model[["y"]], data = as.data.frame(model$fit$data@x))
}

#' @export
copy_reference.dbartsSampler <- function(x) {
  x$storeState()
  x
}
