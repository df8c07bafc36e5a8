# The default entry (see model.R), which reads a model of any unknown class.

# A model's formula or terms, from wherever it keeps them, or `NULL`.
general_formula <- function(model, env) {
  if (!keeps_records(model)) {
    return(NULL)
  }
  written <- quietly(stats::formula(model))
  terms <- quietly(stats::terms(model))
  # The terms of a model that is fitted through another have a working response.
  reworked <- length(written) == 3L && length(terms) == 3L &&
    !identical(written[[2]], terms[[2]])
  if (reworked || length(formula_parameters(model, written)) > 0L) {
    return(written)
  }
  held <- Filter(function(x) inherits(x, "terms"), model_parts(model, 1L))
  found <- Filter(is_formula, c(list(terms, written), held))
  Find(function(x) length(x) > 1L, found) %||%
    argument_formula(model_arguments(model)$y, env)
}

# The columns that a model reads: see model-inputs.R.
general_inputs <- function(model, formula, data, training) {
  if (is_rule(model)) {
    return(list(named = columns_in_code(model, names(data))))
  }
  parameters <- formula_parameters(model, formula)
  if (length(parameters) > 0L) {
    columns <- setdiff(call_names(formula[[length(formula)]]), parameters)
    columns <- lapply(columns, function(name) call("(", as_symbol(name)))
    terms <- column_terms(call_columns(columns, environment(formula), data))
  } else if (inherits(formula, "terms") || !is_bare_outcome(formula)) {
    terms <- new_terms(formula, data)
    check_detached(terms, data)
  } else {
    return(unnamed_inputs(model, formula, data, training))
  }
  formula_inputs(model, formula, terms, data, training)
}

# What a model holds of its training rows: see model-training.R. The outcomes
# are rebuilt as fitted values plus residuals, where it has both.
general_training <- function(model, env) {
  if (!keeps_records(model)) {
    return(NULL)
  }
  pred <- quietly(as.matrix(stats::fitted(model)))
  residuals <- quietly(stats::residuals(model, type = "response")) %||%
    quietly(stats::residuals(model))
  y <- if (is.numeric(pred)) quietly(unname(pred + as.matrix(residuals)))
  if (length(y) == 0L) {
    y <- model_parts(model, 2L)[["y"]]
    counts <- model_part(model, "counts")
    return(c(
      if (is.numeric(y) || is.factor(y)) list(y = y, ids = names(y)),
      list(sorted = quietly(rep(seq_along(counts), counts)))
    ))
  }
  # A classifier's residuals lead back to the indicators of its classes.
  indicators <- abs(rowSums(y) - 1) < 1e-8 & abs(y * (1 - y)) < 1e-8
  if (ncol(y) > 1L && isTRUE(all(indicators))) {
    return(list(y = max.col(y, "first"), ids = rownames(pred)))
  }
  list(
    y = drop(y), pred = drop(unname(pred)), ids = rownames(pred),
    weights = quietly(stats::weights(model))
  )
}

entry_general <- list(
  class = "default",
  call = function(model, input, probs, driver) {
    if (is_part(model)) {
      return(model_predict(model, input, probs))
    }
    if (is_rule(model) && length(driver$methods) == 0L) {
      return(model(input))
    }
    found <- call_predict(model, input, driver)
    if (wants_matrix(driver)) found else named_prediction(found, input)
  },
  formula = general_formula, inputs = general_inputs,
  training = general_training,
  engine = function(model) if (is_part(model)) model[["model"]]
)

entry_columns <- list(
  class = "conflocal_model_columns",
  inputs = function(model, formula, data, training) {
    columns <- unname(model$columns)
    types <- rlang::rep_named(columns, list(list(kind = "number")))
    list(columns = columns, types = types)
  }
)
