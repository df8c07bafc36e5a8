# The one interface to every kind of model. A new kind adds methods for the
# generics here, in a file of its own.

#' Call a model on clean rows
#' @param data A data frame without missing values in the model's columns.
#' @param probs `NULL`, or the two probabilities at which a score wants
#'   quantiles.
#' @return Whatever the model gives: see `as_prediction()`.
#' @noRd
model_predict <- function(model, data, probs) UseMethod("model_predict")

#' @export
model_predict.default <- function(model, data, probs) {
  if (is.function(model) && !has_predict(model)) {
    return(model(data))
  }
  link <- quietly(stats::family(model)$link)
  if (is.null(link) || identical(link, "identity")) {
    return(predict(model, data))
  }
  predict(model, data, type = "response")
}

has_predict <- function(model) {
  methods <- lapply(class(model), utils::getS3method, f = "predict", TRUE)
  !all(vapply(methods, is.null, NA))
}

#' @export
model_predict.function <- function(model, data, probs) model(data)

#' The model's formula or terms, or `NULL` where it is unknown
#' @param env The user's environment, for models that keep only their call.
#' @noRd
model_formula <- function(model, env) UseMethod("model_formula")

#' @export
model_formula.default <- function(model, env) {
  if (is.function(model)) {
    return(NULL)
  }
  for (extract in list(stats::terms, stats::formula)) {
    formula <- quietly(extract(model))
    if (inherits(formula, "formula") && length(formula) > 1L) {
      return(formula)
    }
  }
  NULL
}

#' What the model reads
#' @param formula The result of `model_formula()`.
#' @param data The user's data frame.
#' @return A list: `predictors` (terms, or `NULL` if unknown), `columns` (as in
#'   `bind_columns()`), `unread` and `types` (as in `new_blueprint()`), and
#'   `levels` (for each factor variable, the only levels that it can use).
#' @noRd
model_inputs <- function(model, formula, data) UseMethod("model_inputs")

#' @export
model_inputs.default <- function(model, formula, data) {
  if (is.null(formula)) {
    return(list(columns = NA_character_))
  }
  levels <- if (is.list(model)) model[["xlevels"]]
  inputs <- formula_inputs(formula, data, levels)
  # It may read more than its formula shows, as a mixed model reads its groups.
  inputs$columns <- c(inputs$columns, NA)
  inputs
}

#' The trained recipe that the model's data goes through, or `NULL`
#' @noRd
model_recipe <- function(model) UseMethod("model_recipe")

#' @export
model_recipe.default <- function(model) NULL

# A model that was read from a file does not load its own package.
model_homes <- c(
  cv.glmnet = "glmnet", gam = "mgcv", gbm = "gbm", glmnet = "glmnet",
  model_fit = "parsnip", randomForest = "randomForest", ranger = "ranger",
  rpart = "rpart", rq = "quantreg", rqs = "quantreg", train = "caret",
  workflow = "workflows"
)

#' The packages whose `predict()` methods the model needs, or `NULL`
#' @noRd
model_package <- function(model) {
  if (rlang::is_closure(model) && !is.object(model)) {
    named <- setdiff(all.vars(body(model)), names(formals(model)))
    values <- lapply(named, function(x) quietly(get0(x, environment(model))))
    return(unique(unlist(lapply(Filter(is.object, values), model_package))))
  }
  if (isS4(model)) {
    return(setdiff(attr(class(model), "package"), ".GlobalEnv"))
  }
  for (class in class(model)) {
    method <- utils::getS3method("predict", class, optional = TRUE)
    if (!is.null(method)) {
      home <- topenv(environment(method))
      return(if (isNamespace(home)) unname(getNamespaceName(home)))
    }
    if (class %in% names(model_homes)) {
      return(model_homes[[class]])
    }
  }
  NULL
}

#' Keep with a model the functions and constants that its formula names
#'
#' A fresh process has neither the user's workspace nor `ns()` attached.
#' @noRd
portable_model <- function(model, data) {
  terms <- if (is.list(model)) model[["terms"]]
  if (!inherits(terms, "terms") || is.null(environment(terms))) {
    return(model)
  }
  right <- stats::delete.response(terms)
  variables <- attr(right, "predvars") %||% attr(right, "variables")
  kept <- slim_env(variables, environment(terms), names(data))
  if (length(kept) > 0L) {
    parent.env(kept) <- environment(terms)
    environment(model$terms) <- kept
  }
  model
}

#' A few words on the model, for `print()`
#' @noRd
model_label <- function(model) {
  if (inherits(model, "conflocal_spec")) {
    return(describe(model)[1])
  }
  if (is.function(model)) "a function" else sub("^_", "", class(model)[1])
}

#' `value`, or `NULL` if another package cannot give it
#' @noRd
quietly <- function(value) {
  tryCatch(suppressWarnings(value), error = function(error) NULL)
}

#' Evaluate `value`, and put the random generator back as it was
#'
#' Some engines draw a seed that their predictions do not depend on.
#' @noRd
without_drawing <- function(value) {
  state <- globalenv()$.Random.seed
  on.exit(restore_generator(state))
  value
}
