# Turning the user's fitted model, or list of them, into a driver: the model
# with instructions for calling it (see model-driver.R).

# Read a fitted model, find out how to call it, and make a lean copy of it.
# - `outcome`, `score`: the user's arguments.
# - `given`, `data`: the user's table, as it came and as a plain data frame.
# - `env`: the user's environment.
# Returns a list: the `model`, its `packages`, its `outcome`, its `inputs`, its
# `variance`, and a list of results of `training_rows()` for the model and then
# for those that it wraps.
drive_model <- function(model, outcome, score, given, data, env) {
  if (is.list(model) && !is.object(model)) {
    return(drive_models(model, outcome, given, data, env))
  }
  load_packages(model_package(model))
  check_not_forecaster(model)
  read <- read_model(model, outcome, data, env, asked_kind(score))
  check_mended(read, data)
  probed <- probe_model(read, given, data)
  rows <- probed$rows %||% vctrs::vec_ptype(data)
  found <- with_columns_read(probed$driver, read$inputs, rows)
  driver <- found$driver
  if (nrow(rows) > 0L && !is_part(model)) {
    driver <- lean_driver(driver, rows, read, names(data))
  }
  named <- if (is.function(model)) named_models(model)
  wrapped <- lapply(named, function(x) {
    quietly(training_rows(x, declared(x, "formula", env), env))
  })
  matched <- outcome_kind(read$outcome)$matched(driver, read$outcome)
  list(
    model = matched$driver, outcome = matched$outcome,
    packages = model_package(model, named),
    inputs = found$inputs, variance = own_variance(read, data),
    training = c(list(read$training), wrapped)
  )
}

# Find the columns that affect a model's predictions, so that the fit keeps no
# others. A column that the model requires but ignores gets one `fixed` value. A
# function is still handed every column, since it may read some for rare rows.
# - `rows`: a data frame from `forge()`.
# Returns a list: the `driver`, and its `inputs`.
with_columns_read <- function(driver, inputs, rows) {
  answer <- function(rows) {
    found <- suppressMessages(ask_driver(driver, rows, NULL))
    if (!rlang::is_condition(found)) found
  }
  spare <- intersect(c(inputs$unread, inputs$spare), names(rows))
  open <- if (is.null(driver[["columns"]])) {
    setdiff(unnamed_columns(rows, inputs$named), inputs$columns)
  }
  if (length(c(spare, open)) > 0L) {
    rows <- vctrs::vec_slice(rows, spread_positions(nrow(rows), 200L))
    pred <- quietly(suppressMessages(run_model(driver, rows, NULL)))$pred
    rows <- vctrs::vec_slice(rows, which(!is.na(pred)))
  }
  # The model may check a factor's levels, although it does not use them.
  first_level <- function(x) {
    if (is.factor(x)) replace(x, TRUE, levels(x)[1]) else constant_column(x)
  }
  fixed <- idle_columns(answer, rows, spare, first_level)
  driver$fixed <- lapply(rows[fixed], function(x) first_level(x)[1])
  idle <- c(fixed, idle_columns(answer, rows, open))
  if (!is.null(open)) inputs$named <- setdiff(names(rows), idle)
  without <- function(x) {
    if (is.list(x)) x[!names(x) %in% idle] else setdiff(x, idle)
  }
  terms <- function(x) if (!is.null(x)) some_terms(x, names(without(x$calls)))
  for (name in c("types", "ballast")) driver[[name]] <- without(driver[[name]])
  rule <- lapply(driver$familiar[c("columns", "levels", "told")], without)
  driver$familiar <- c(rule, list(terms = terms(driver$familiar$terms)))
  inputs$columns <- setdiff(c(inputs$columns, driver$columns %||% NA), fixed)
  inputs$predictors <- terms(inputs$predictors)
  list(driver = driver, inputs = inputs)
}

# As `drive_model()`, for a list with a model for each outcome.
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
    } else if (nzchar(name) && length(declared(model, "formula", env)) != 3L) {
      name
    }
    driven <- drive_model(model, outcome, NULL, given, data, env)
    check_outcome_can(
      driven$outcome, "give_errors", "cover it with other outcomes"
    )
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
    training = do.call(c, unname(part("training")))
  )
}

# Merge the inputs of several models, to cover what any of them reads.
# - `inputs`: a list of the inputs of each.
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
