# Models from the stats package and those that inherit from them.

#' @export
model_predict.lm <- function(model, data, probs) predict(model, data)

#' @export
model_predict.glm <- function(model, data, probs) {
  predict(model, data, type = "response")
}

#' @export
model_inputs.lm <- function(model, formula, data) {
  frame <- as.list(model[["model"]])
  # mgcv leaves the factors of its smooths out of `xlevels`.
  levels <- lapply(Filter(is.factor, frame), levels)
  levels[names(model$xlevels)] <- model$xlevels
  inputs <- formula_inputs(formula, data, levels)
  dated <- Filter(function(x) {
    inherits(x, c("Date", "POSIXt", "difftime"))
  }, frame)
  inputs$types[names(dated)] <- lapply(dated, column_type)
  offset <- intersect(all.vars(model$call$offset), names(data))
  inputs$columns <- union(inputs$columns, offset)
  inputs$unread <- setdiff(inputs$unread, offset)
  inputs
}

#' @export
model_inputs.loess <- function(model, formula, data) {
  formula_inputs(formula, data)
}

#' @export
model_formula.nls <- function(model, env) {
  formula <- stats::formula(model)
  # nls() rewrites a one-sided formula as `0 ~ ...`.
  rlang::new_formula(
    if (is.language(formula[[2]])) formula[[2]], 1, environment(formula)
  )
}

#' @export
model_inputs.nls <- function(model, formula, data) {
  # The other names in its formula are parameters and constants.
  columns <- as.character(stats::na.omit(names(model$dataClasses)))
  named_inputs(columns, data, mget(columns, model$m$getEnv()))
}
