# Bringing predictions to the response scale: links and offsets.
#
# Some `predict()` methods add the offsets of the formula, some those of the
# call, and some neither. Each is tried, and what the model leaves out is added.

#' Point a model's offsets at the columns of new rows
#'
#' `offset = log(train$hours)` would give new rows the training rows' hours. An
#' offset that new rows cannot supply is taken out, and the model refused.
#' @return The model.
#' @noRd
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
    return(with_argument(model, "offset", offset))
  }
  if (length(columns) > 0L && !exists(all.vars(given)[1], env)) {
    check_columns(data, columns, "data")
  }
  with_argument(model, "offset", NULL)
}

#' A model with `new` wherever its formulas and terms have `old`
#' @noRd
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

#' Does a model show that its offsets took part in training it?
#'
#' Many fitters accept `offset()` in a formula, and pass over it.
#' @noRd
uses_offsets <- function(model) {
  fitter <- model_fitter(model)
  holds_offset(model) || rlang::is_closure(fitter) && (
    "offset" %in% names(formals(fitter)) ||
      "model.offset" %in% all.names(body(fitter))
  )
}

#' The offsets that a driver's predictions do not respond to
#' @param offsets The result of `offset_terms()`.
#' @param others The columns that the model's other terms read.
#' @param data A few rows that the model can predict.
#' @return Terms.
#' @noRd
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

#' Some training rows, as the driver takes them, with their outcomes
#' @return A list of `data`, `y` and the model's own `pred`; or `NULL`.
#' @noRd
training_evidence <- function(training, blueprint) {
  if (is.null(training$data)) {
    return(NULL)
  }
  at <- spread_positions(nrow(training$data), trial_size)
  same_outcome <- isTRUE(all.equal(unname(training$held[["y"]]), training$y))
  quietly(list(
    data = forge(blueprint, vctrs::vec_slice(training$data, at), "data"),
    y = training$y[at], pred = if (same_outcome) training$held[["pred"]][at]
  ))
}

#' The `mended` driver, unless the training rows show the `plain` one is right
#' @param presumed A flag: is the mend right where there is no evidence?
#' @noRd
if_mended <- function(plain, mended, evidence, presumed) {
  predict <- function(driver) {
    if (!is.null(evidence)) quietly(run_model(driver, evidence$data, NULL)$pred)
  }
  before <- predict(plain)
  after <- predict(mended)
  if (is.null(before) || is.null(after)) {
    return(if (presumed && is.null(before)) mended else plain)
  }
  gains <- stats::na.omit((evidence$y - before)^2 - (evidence$y - after)^2)
  lead <- mean(gains) / stats::sd(gains) * sqrt(length(gains))
  better <- isTRUE(lead > if (presumed) -2 else 2)
  if (better && !isTRUE(all.equal(before, evidence$pred))) mended else plain
}

#' Undo the link of a model whose `predict()` cannot be asked to
#' @param rows A few rows that the model can predict.
#' @noRd
with_link <- function(driver, rows, evidence) {
  family <- model_family(driver$model)
  if (!is.function(family$inverse) || identical(family$link, "identity") ||
    !is.null(model_engine(driver$model))) {
    return(driver)
  }
  offered <- "type" %in% predict_arguments(driver$model, most = 1L)
  if (offered && !is.null(driver$arguments$type)) {
    return(driver)
  }
  # The model itself may say that what it gives is the link.
  predict <- function(type) {
    driver$arguments$type <- type
    quietly(run_model(driver, rows, NULL)$pred)
  }
  linked <- offered && isTRUE(all.equal(predict("link"), predict(NULL)))
  mended <- with_fields(driver, list(inverse = family$inverse))
  if_mended(driver, mended, evidence, presumed = linked)
}

#' Add the offsets that a model was trained with, but does not predict with
#' @noRd
with_offsets <- function(driver, inputs, rows, evidence) {
  predictors <- inputs$predictors
  offsets <- offset_terms(driver$model, predictors, rows)
  if (length(offsets$calls) == 0L) {
    return(driver)
  }
  others <- setdiff(names(predictors$calls), names(offsets$calls))
  others <- some_terms(predictors, others)$columns
  ignored <- ignored_offsets(driver, offsets, others, rows)
  link <- model_family(driver$model)$link %||% "identity"
  if (length(ignored$calls) == 0L || is.null(quietly(stats::make.link(link)))) {
    return(driver)
  }
  mended <- driver
  mended$offset <- list(terms = ignored, link = link)
  if_mended(driver, mended, evidence, presumed = uses_offsets(driver$model))
}
