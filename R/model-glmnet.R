# Penalized regression from glmnet, which knows only the names of the columns
# of its matrix.

#' @export
model_predict.glmnet <- function(model, data, probs) {
  variables <- glmnet_variables(model)
  x <- do.call(cbind, unname(Map(design_columns, data, names(data))))
  x <- x[, match(variables, colnames(x)), drop = FALSE]
  predict(model, x, type = "response")
}

#' @export
model_predict.cv.glmnet <- model_predict.glmnet

#' @export
model_formula.glmnet <- function(model, env) argument_formula(model$call$y, env)

#' @export
model_formula.cv.glmnet <- model_formula.glmnet

#' @export
model_inputs.glmnet <- function(model, formula, data) {
  if (inherits(model, "glmnet") && length(model$lambda) > 1L) {
    abort_conflocal(
      "argument",
      "This glmnet fit has {length(model$lambda)} values of {.arg lambda}.",
      i = "Fit it with one, use {.fn cv.glmnet}, or wrap {.fn predict} in a
           function that gives {.arg s}."
    )
  }
  variables <- glmnet_variables(model)
  offered <- Map(design_names, data, names(data))
  source <- rep(names(data), lengths(offered))[
    match(variables, unlist(offered))
  ]
  if (anyNA(source) || length(source) == 0L) {
    abort_conflocal(
      "column",
      "Can't find glmnet's {.var {variables[is.na(source)]}} in {.arg data}.",
      i = "Add the columns, or wrap {.fn predict} in a function that builds the
           matrix from a data frame."
    )
  }
  with_fixed_codes(named_inputs(unique(source), data), data, unique(source))
}

#' @export
model_inputs.cv.glmnet <- model_inputs.glmnet

glmnet_variables <- function(model) {
  rownames((model[["glmnet.fit"]] %||% model)$beta)
}

#' The names that a column's parts could have had in a design matrix
#'
#' A matrix's columns go by their own names, or by those that `model.matrix()`
#' or glmnet would give them.
#' @noRd
design_names <- function(x, name) {
  if (is_categorical(x)) {
    return(paste0(name, levels(as.factor(x))))
  }
  if (!is.matrix(x)) {
    return(c(name, if (is.logical(x)) paste0(name, "TRUE")))
  }
  index <- seq_len(ncol(x))
  c(colnames(x) %||% paste0("V", index), paste0(name, colnames(x) %||% index))
}

#' A matrix with a column for each of `design_names()`
#' @noRd
design_columns <- function(x, name) {
  names <- design_names(x, name)
  if (is_categorical(x)) {
    x <- outer(as.character(x), levels(as.factor(x)), `==`)
  }
  matrix(as.double(x), NROW(x), length(names), dimnames = list(NULL, names))
}
