# Repairing the terms inside a copy of a foreign model, to suit new rows.

# Apply a function to each formula or terms object in a model.
map_formulas <- function(model, fn, depth = 3L) {
  if (is_formula(model)) {
    return(fn(model))
  }
  if (depth == 0L || is.function(model) || typeof(model) == "environment") {
    return(model)
  }
  map_inside(model, function(x, name) map_formulas(x, fn, depth - 1L))
}

# Change how a model evaluates each of its variables on new rows.
# - `fn`: a function from a call to a call.
map_variables <- function(model, fn) {
  map_formulas(model, function(terms) {
    if (inherits(terms, "terms") && is.null(attr(terms, "predvars"))) {
      attr(terms, "predvars") <- attr(terms, "variables")
    }
    for (name in grep("^predvars", names(attributes(terms)), value = TRUE)) {
      calls <- as.list(attr(terms, name))
      attr(terms, name) <- as.call(c(calls[1], lapply(calls[-1], fn)))
    }
    terms
  })
}

# Freeze a model's terms, such as `x - mean(x)`, at their training values.
# - `predictors`: the model's terms.
# - `training`: the result of `training_rows()`.
# Returns a named list of calls, for `with_calls()`.
frozen_calls <- function(model, predictors, training) {
  data <- training$data
  if (is.null(data) || !all(predictors$columns %in% names(data))) {
    return(list())
  }
  calls <- predictors$calls[entangled_terms(predictors, data)]
  calls <- lapply(calls, freeze, data, predictors$env)
  frozen <- with_calls(model, calls)
  predictors$calls[names(calls)] <- calls
  # The predictors may have changed since, though the outcomes have not.
  if (!identical(frozen, model) &&
    isTRUE(quietly(reproduces(frozen, predictors, training)))) {
    calls
  }
}

# A model that evaluates these calls for the variables that they are named by.
with_calls <- function(model, calls) {
  if (length(calls) == 0L) {
    return(model)
  }
  map_variables(model, function(call) {
    if (call_label(call) %in% names(calls)) calls[[call_label(call)]] else call
  })
}

# Do the training rows that were found reproduce the model's own model frame, or
# else its fitted values?
# Returns a flag: `TRUE` too if it keeps neither.
reproduces <- function(model, predictors, training) {
  matches <- function(found, kept, ids) {
    at <- match(ids, training$ids)
    # Renamed rows can still be matched by their order.
    if (length(at) > 0L && !anyNA(at)) found <- vctrs::vec_slice(found, at)
    isTRUE(all.equal(as.vector(found), as.vector(kept), tolerance = 1e-6))
  }
  frame <- Find(function(x) {
    is.data.frame(x) && all(names(predictors$calls) %in% names(x))
  }, model_parts(model, 2L))
  if (!is.null(frame)) {
    found <- terms_frame(predictors, training$data)
    return(all(mapply(
      matches, found, frame[names(found)], list(rownames(frame))
    )))
  }
  held <- training$held
  is.null(held[["pred"]]) || any(vapply(predict_calls(model), function(call) {
    driver <- with_fields(new_driver(model), call)
    found <- quietly(run_model(driver, training$data, NULL)$pred)
    !is.null(found) && matches(found, held$pred, held$ids)
  }, NA))
}
