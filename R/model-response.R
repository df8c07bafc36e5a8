# Bringing predictions to the response scale: links and offsets.
#
# Some `predict()` methods add the offsets of the formula, some those of the
# call, and some neither, and that changes between versions. So an entry says
# only whether offsets count, and what the model is seen to leave out is added.

# Point a model's offsets at the columns of new rows. `offset =
# log(train$hours)` would give new rows the training rows' hours. An offset that
# new rows cannot supply is taken out, and the model refused.
# Returns the model.
attach_offsets <- function(model, data) {
  if (!keeps_records(model)) {
    return(model)
  }
  terms <- quietly(stats::terms(model))
  variables <- as.list(attr(terms, "variables"))[attr(terms, "offset") + 1L]
  for (old in variables) {
    new <- attached(old, data)
    if (!identical(new, old)) model <- with_variable(model, old, new)
  }
  given <- model_arguments(model)$offset
  if (is.null(given)) {
    return(model)
  }
  offset <- attached(given, data)
  env <- environment(terms) %||% globalenv()
  columns <- if (is.language(offset)) call_columns(list(offset), env, data)
  if (length(columns) > 0L && all(columns %in% names(data))) {
    # `predict()` would not look for its constants where the call did.
    objects <- as.list(slim_env(offset, env, columns))
    offset <- do.call(substitute, list(offset, objects))
    return(with_argument(model, "offset", offset))
  }
  if (length(columns) > 0L && !exists(all.vars(given)[1], env)) {
    check_columns(data, columns, "data")
  }
  with_argument(model, "offset", NULL)
}

# A model with `new` wherever its formulas and terms have `old`.
with_variable <- function(model, old, new) {
  map_formulas(model, function(formula) {
    attributes <- lapply(attributes(formula), replace_call, old, new)
    `attributes<-`(replace_call(formula, old, new), attributes)
  })
}

with_argument <- function(model, name, value) {
  call <- model_part(model, "call")
  if (!is.call(call) || identical(call[[name]], value)) {
    return(model)
  }
  call[[name]] <- value
  if (isS4(model)) attr(model, "call") <- call else model$call <- call
  model
}

# Did a model's offsets take part in training it? Many fitters accept `offset()`
# in a formula, and pass over it.
uses_offsets <- function(model) {
  fitter <- model_fitter(model)
  reads <- rlang::is_closure(fitter) && ("offset" %in% names(formals(fitter)) ||
    "model.offset" %in% all.names(body(fitter)))
  (if (is_declared(model)) declared(model, "offsets")) %||%
    (reads || holds_offset(model))
}

# The offsets that a driver's predictions do not respond to.
# - `offsets`: the result of `offset_terms()`.
# - `others`: the columns that the model's other terms read.
# - `data`: a few rows that the model can predict.
# Returns terms.
ignored_offsets <- function(driver, offsets, others, data) {
  predict <- function(driver, data) quietly(run_model(driver, data, NULL)$pred)
  usual <- predict(driver, data)
  # A model that fails on the changed offset has not been shown to ignore it.
  moves <- function(moved) !isTRUE(all.equal(moved, usual))
  ignored <- Filter(function(name) {
    call <- offsets$calls[[name]]
    offset_only <- setdiff(some_terms(offsets, name)$columns, others)
    offset_only <- Filter(is.numeric, data[offset_only])
    if (length(offset_only) > 0L) {
      moved <- with_columns(data, lapply(offset_only, function(x) 2 * x + 1))
      return(!moves(predict(driver, moved)))
    }
    shifted <- call("+", call[[2]], 1)
    driver$model <- if (rlang::is_call(call, "offset")) {
      with_variable(driver$model, call, call("offset", shifted))
    } else {
      with_argument(driver$model, "offset", shifted)
    }
    !moves(predict(driver, data))
  }, names(offsets$calls))
  some_terms(offsets, ignored)
}

# Add the inverse link to the driver of an unknown class whose `predict()` can't
# be asked for the response scale. There must be evidence that it predicts on
# the link scale, from its `type` argument or from its fitted values.
# - `rows`: a few rows that the model can predict.
with_link <- function(driver, rows) {
  model <- driver$model
  family <- if (!is_declared(model)) model_family(model)
  offered <- "type" %in% predict_arguments(model, most = 1L)
  if (!is.function(family$inverse) || identical(family$link, "identity") ||
    offered && !is.null(driver$arguments$type)) {
    return(driver)
  }
  ask <- function(type) {
    driver$arguments$type <- type
    run_model(driver, rows, NULL)$pred
  }
  agree <- function(a, b) isTRUE(quietly(all.equal(as.double(a), as.double(b))))
  linked <- offered && agree(ask("link"), ask(NULL)) ||
    agree(family$inverse(predict(model)), stats::fitted(model))
  if (linked) with_fields(driver, list(inverse = family$inverse)) else driver
}

# Add the offsets that a model was trained with, but does not predict with.
with_offsets <- function(driver, predictors, rows) {
  model <- driver$model
  offsets <- offset_terms(model, predictors, rows)
  if (length(offsets$calls) == 0L || !uses_offsets(model)) {
    return(driver)
  }
  others <- setdiff(names(predictors$calls), names(offsets$calls))
  others <- some_terms(predictors, others)$columns
  ignored <- ignored_offsets(driver, offsets, others, rows)
  if (length(ignored$calls) > 0L) {
    link <- declared(model, "link") %||% model_family(model)$link %||%
      if (is.null(driver[["classes"]])) "identity"
    driver$offset <- list(terms = ignored, link = link)
    if (is.null(quietly(run_model(driver, rows, NULL)))) abort_offset()
  }
  driver
}
