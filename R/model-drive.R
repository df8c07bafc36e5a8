# From the user's fitted model, or list of them, to what a fit can drive.

#' @param outcome,score The user's arguments.
#' @param given,data The user's table, as it came and as a plain data frame.
#' @param env The user's environment.
#' @return A list: the `model`, its `packages`, its `outcome`, its `inputs`
#'   (from `model_inputs()`), a list of the `training` rows that were found
#'   (from `training_rows()`), and the same for the models that a function has
#'   `wrapped`.
#' @noRd
drive_model <- function(model, outcome, score, given, data, env) {
  if (is.list(model) && !is.object(model)) {
    return(drive_models(model, outcome, given, data, env))
  }
  load_packages(model_package(model))
  check_not_forecaster(model)
  read <- read_model(model, outcome, data, env, asked_kind(score))
  check_mended(read, data)
  driver <- probe_model(read, given, data, lean = TRUE)
  if (!is.null(driver[["classes"]])) {
    own <- !keeps_records(model)
    read$outcome <- with_model_classes(read$outcome, driver$classes$named, own)
    driver$classes$levels <- read$outcome$classes$levels
  }
  read$inputs$columns <- c(read$inputs$columns, driver[["columns"]] %||% NA)
  c(read[c("outcome", "inputs")], list(
    model = driver, packages = model_package(model),
    training = list(read$training), wrapped = wrapped_training(model, env)
  ))
}

#' As `drive_model()`, for a list with a model for each outcome
#' @noRd
drive_models <- function(models, outcome, given, data, env) {
  names <- as_utf8(rlang::names2(models))
  margins <- if (!is.null(outcome)) {
    new_outcome(outcome, NULL, data, "joint")$margins
  }
  if (!is.null(margins) && all(names %in% names(margins))) {
    margins <- margins[names]
  }
  if (!is.null(outcome) && length(margins) != length(models)) {
    abort_conflocal(
      "outcome", "{.arg outcome} must have one outcome for each model.",
      i = "Or leave it out, and name each model in the list by its outcome."
    )
  }
  each <- Map(function(model, name, margin) {
    outcome <- if (!is.null(margin)) {
      rlang::new_formula(NULL, margin$calls[[1]], margin$env)
    } else if (nzchar(name) && length(model_formula(model, env)) != 3L) {
      name
    }
    driven <- drive_model(model, outcome, NULL, given, data, env)
    check_numeric_outcome(driven$outcome, "cover it with other outcomes")
    driven
  }, models, names, margins %||% list(NULL))
  names(each) <- ifelse(nzchar(names), names, names(margins) %||% "")
  part <- function(name) lapply(each, `[[`, name)
  outcome <- with_units(joint_outcome(part("outcome")), data)
  columns <- lapply(outcome$margins, `[[`, "columns")
  own <- mapply(`%in%`, names(columns), columns)
  swapped <- names(columns)[!own & names(columns) %in% outcome$columns]
  if (length(swapped) > 0L) {
    abort_conflocal(
      "outcome",
      "The model named {.val {swapped[1]}} is for
       {.var {columns[[swapped[1]]]}}.",
      i = "Name each model in the list by its own outcome."
    )
  }
  list(
    outcome = outcome, inputs = merged_inputs(unname(part("inputs"))),
    model = new_model_list(`names<-`(part("model"), names(outcome$margins))),
    packages = unique(unlist(part("packages"), use.names = FALSE)),
    training = do.call(c, unname(part("training"))),
    wrapped = do.call(c, unname(part("wrapped")))
  )
}

#' What any of several models reads
#' @param inputs A list of results of `model_inputs()`.
#' @noRd
merged_inputs <- function(inputs) {
  all_of <- function(parts, name) do.call(c, lapply(parts, `[[`, name))
  once <- function(x) x[!duplicated(names(x))]
  terms <- Filter(length, lapply(inputs, `[[`, "predictors"))
  predictors <- if (length(terms) > 0L) terms[[1]]
  for (other in terms[-1]) {
    # Another formula's terms may need the objects of its own environment.
    computed <- names(Filter(is.call, other$calls))
    other <- with_plain_terms(other, setdiff(computed, names(predictors$calls)))
    predictors$calls <- once(c(predictors$calls, other$calls))
    predictors$columns <- union(predictors$columns, other$columns)
  }
  read <- unlist(lapply(inputs, function(x) setdiff(x$columns, x$unread)))
  # Where models differ in a column's kind, each one's driver converts it.
  types <- all_of(inputs, "types")
  kinds <- vapply(types, `[[`, "", "kind")
  disputed <- names(types)[kinds != kinds[match(names(types), names(types))]]
  list(
    predictors = predictors, columns = unique(all_of(inputs, "columns")),
    unread = setdiff(all_of(inputs, "unread"), read),
    types = once(types[!names(types) %in% disputed]),
    named = all_of(inputs, "named")
  )
}

check_model <- function(model) {
  if (inherits(model, c("formula", "conflocal_learner", "model_spec"))) {
    abort_conflocal(
      "argument", "{.arg model} must already be fitted.",
      i = "To train a model and calibrate it, use {.fn conformal_fit}."
    )
  }
  is_model <- function(x) is.function(x) || is.object(x) && !is.data.frame(x)
  listed <- is.list(model) && !is.object(model) && length(model) > 0L &&
    all(vapply(model, is_model, NA))
  if (listed) {
    lapply(model, check_model)
  } else if (!is_model(model)) {
    abort_argument(
      model, "model",
      "a fitted model, a function, `model_columns()` or a list of these"
    )
  }
}
