# Finding out by trial how to call a foreign model, so that it predicts each row
# independently of the others. The trials use the predictors of a few rows and
# no outcomes, so those rows can still calibrate.

# Read all that a user's fitted model records, and repair its offsets and terms.
# - `outcome`: the user's argument.
# - `env`: the user's environment.
# Returns a list: the mended `model`, its `formula`, `training` rows (from
# `training_rows()`), `inputs`, `outcome`, and any binomial `trials`.
read_model <- function(model, outcome, data, env, asked = "number") {
  had_offset <- holds_offset(model)
  model <- attach_offsets(model, data)
  formula <- declared(model, "formula", env)
  trials <- binomial_trials(formula, model)
  if (!is.null(trials)) formula <- share_formula(formula, trials)
  training <- training_rows(model, formula, env)
  inputs <- declared(model, "inputs", formula, data, training)
  outcome <- model_outcome(model, outcome, formula, data, asked)
  outcome <- with_units(outcome, c(training$data, data))
  frozen <- frozen_calls(model, inputs$predictors, training)
  model <- with_calls(model, frozen)
  # A row's level must be found as the model finds it.
  for (name in intersect(names(frozen), names(inputs$levels))) {
    inputs$predictors$calls[[name]] <- frozen[[name]]
  }
  list(
    model = model, formula = formula, training = training, inputs = inputs,
    outcome = outcome, trials = trials,
    lost_offset = had_offset &&
      length(offset_terms(model, inputs$predictors, data)$calls) == 0L
  )
}

# Find the driver that makes a model predict each row alone, on the response
# scale. Each form of its input is tried with each way to call `predict()`.
# - `read`: the result of `read_model()`.
# - `given`: the user's table, whose columns have their own classes.
# - `data`: the same, as a plain data frame.
# Returns a list: the `driver`, and if it works, some `rows` that it can take.
probe_model <- function(read, given, data) {
  inputs <- read$inputs
  blueprint <- new_blueprint(
    data, c(inputs$columns, NA), inputs$types, read$outcome$columns,
    inputs$unread
  )
  driver <- start_driver(read, blueprint, data)
  at <- spread_positions(nrow(data), trial_size)
  many <- forge(blueprint, vctrs::vec_slice(data, at), "data")
  ordinary <- is.na(row_defects(driver$familiar, many))
  rows <- vctrs::vec_slice(many, ordinary | !any(ordinary))
  rows <- vctrs::vec_slice(rows, spread_positions(nrow(rows), probe_size))
  kind <- outcome_kind(read$outcome)
  calls <- predict_calls(read$model, kind$asks)
  # A model that is handed every column may stumble over any of them.
  wide <- list(familiar = familiar_rows(inputs, blueprint, data, every = TRUE))
  forms <- driver_forms(driver, inputs, blueprint, given, rows)
  drivers <- do.call(c, lapply(forms, function(form) {
    form <- c(form, if (is.null(form$columns)) wide)
    types <- form$types %||% driver$types
    form$types <- types[names(types) %in% (form$columns %||% names(types))]
    lapply(calls, function(call) with_fields(driver, c(form, call)))
  }))
  without_drawing({
    driver <- first_sound(drivers, rows)
    if (is.null(driver)) {
      driver <- drivers[[1]]
      driver$wrapper <- if (nrow(rows) > 0L) suggest_wrapper(driver, rows)
      return(list(driver = driver))
    }
    driver$needs_complete <- misplaces_missing(driver, rows)
    check_level_codes(driver, inputs, rows)
    driver <- kind$probed(driver, rows, read$outcome)
    list(driver = with_offsets(driver, inputs$predictors, rows), rows = many)
  })
}

# A driver with all that is known before the model is called.
start_driver <- function(read, blueprint, data) {
  driver <- new_driver(
    read$model,
    familiar = familiar_rows(read$inputs, blueprint, data),
    types = Filter(function(type) type$kind == "factor", blueprint$types),
    spelling = as.call(c(quote(list), lapply(all.vars(read$formula), as.name))),
    methods = workspace_methods(read$model)
  )
  kind <- outcome_kind(read$outcome)
  driver[kind$field] <- list(kind$driver(read))
  driver
}

# Does a missing value move the predictions of the rows after it? Such a model
# drops the row and recycles the rest, with no error.
misplaces_missing <- function(driver, rows) {
  numbers <- names(Filter(rlang::is_bare_double, rows))
  column <- intersect(driver$familiar$columns, numbers)[1]
  if (is.na(column) || nrow(rows) < 3L || is_rule(driver$model)) {
    return(FALSE)
  }
  rest <- function(rows) {
    found <- suppressWarnings(ask_driver(driver, rows, NULL))
    if (!rlang::is_condition(found)) list(pred = found$pred[-1])
  }
  holed <- rows
  holed[[column]][1] <- NA
  found <- rest(holed)
  !is.null(found) && !answers_alike(function() rest(rows), found)
}

# Refuse a model that reads a factor's integer codes when its training levels
# are unknown. Reversing the levels reveals that. A model that fails on an extra
# level is safe, as it would also have failed on too few. A factor's own order
# is trusted if it is the sorted one, or if the model is a function.
check_level_codes <- function(driver, inputs, rows) {
  doubtful <- Filter(function(x) {
    is.character(x) || is.factor(x) && !is.ordered(x) &&
      !is_rule(driver$model) && !is_sorted_text(levels(x))
  }, rows)
  text <- intersect(names(doubtful), names(driver$types))
  predict <- function(driver) quietly(run_model(driver, rows, NULL)["pred"])
  guessed <- Filter(function(name) {
    moved <- driver
    levels <- driver$types[[name]]$levels
    moved$types[[name]]$levels <- rev(make.unique(c(levels, "new")))
    found <- predict(moved)
    !is.null(found) && !answers_alike(function() predict(driver), found)
  }, setdiff(text, c(names(inputs$levels), inputs$ordered)))
  if (length(guessed) > 0L) abort_codes(guessed)
}

# Are levels in the order that `factor()` gives text, or numbers?
is_sorted_text <- function(levels) {
  !is.unsorted(levels) || identical(levels, sorted_levels(levels)) ||
    isFALSE(is.unsorted(suppressWarnings(as.double(levels))))
}

# The rule for the rows that a model should manage: see `row_defects()`.
# - `every`: a flag: may the model read any column of the blueprint?
familiar_rows <- function(inputs, blueprint, data,
                          every = is.null(inputs$columns)) {
  columns <- c(inputs$columns, if (every) names(blueprint$types))
  columns <- setdiff(columns, inputs$unread)
  columns <- Filter(function(name) {
    x <- data[[name]]
    name %in% inputs$columns ||
      is.atomic(x) && !is_identifier(x, "") && !all(is.na(x))
  }, columns)
  told <- inputs$levels[!names(inputs$levels) %in% inputs$unread]
  seen <- Filter(length, lapply(blueprint$types[columns], `[[`, "levels"))
  levels <- c(told, seen[setdiff(names(seen), names(told))])
  terms <- inputs$predictors %||% column_terms(NULL)
  plain <- column_terms(setdiff(names(levels), names(terms$calls)))
  terms$calls <- c(terms$calls, plain$calls)
  terms$columns <- union(terms$columns, plain$columns)
  list(
    columns = columns, terms = some_terms(terms, names(levels)),
    levels = levels, told = names(told)
  )
}

# The first driver whose predictions do not depend on the batch. If there is
# none, the first that predicts at all, or else `NULL`.
first_sound <- function(drivers, rows) {
  working <- NULL
  for (driver in drivers) {
    answer <- function(rows) run_model(driver, rows, NULL)["pred"]
    if (all(is.na(quietly(answer(rows))$pred))) next
    if (length(batch_faults(answer, rows)) == 0L) {
      return(driver)
    }
    working <- working %||% driver
  }
  working
}

# Refuse a model whose own predictions cannot be recovered.
# - `read`: the result of `read_model()`.
check_mended <- function(read, data) {
  if (read$lost_offset) abort_offset()
  text <- names(Filter(is.character, data))
  unknown <- setdiff(
    intersect(read$inputs$ordered, text), names(read$inputs$levels)
  )
  if (length(unknown) > 0L) abort_codes(unknown)
}

abort_codes <- function(names) {
  abort_conflocal(
    "codes",
    "The model reads {.var {names}} by the numbers of the levels, but does not
     record them, and its training rows can't be found.",
    i = "Wrap it in a function that gives it the training rows' levels, in their
         order:",
    " " = "function(d) predict(model, transform(d, g = factor(g, levels)))"
  )
}

# Refuse a model that forecasts the next steps of a series.
check_not_forecaster <- function(model) {
  arguments <- predict_arguments(model)
  series <- any(vapply(model_parts(model, 1L), stats::is.ts, NA))
  # After the rows, `h` is as likely a bandwidth as a horizon.
  horizon <- "n.ahead" %in% arguments || identical(arguments[1], "h")
  if (horizon || series && length(arguments) == 0L) {
    abort_conflocal(
      "model",
      "This {model_label(model)} model forecasts a time series, whose rows are
       not exchangeable, and does not predict rows of a data frame.",
      i = "Give {.fn conformal_forecast} the series, and as its {.arg model} a
           function that fits this and forecasts."
    )
  }
}
