# Finding out, on a few rows, how a foreign model must be called.
#
# The probes see predictors alone. Where outcomes must decide, they are those of
# the model's own training rows, so the calibration rows teach nothing here.

#' All that can be read from a user's fitted model
#' @param outcome The user's argument.
#' @param env The user's environment.
#' @return A list: the mended `model`, its `formula`, `training` rows (from
#'   `training_rows()`), `inputs` (from `model_inputs()`) and `outcome`.
#' @noRd
read_model <- function(model, outcome, data, env, asked = "number") {
  had_offset <- holds_offset(model)
  model <- attach_offsets(owned(model), data)
  formula <- share_formula(model_formula(model, env), model)
  training <- training_rows(model, formula, env)
  inputs <- model_inputs(model, formula, data, training)
  outcome <- model_outcome(model, outcome, formula, data, asked)
  outcome <- with_units(outcome, c(training$data, data))
  frozen <- frozen_calls(model, inputs$predictors, training)
  model <- with_calls(model, frozen)
  # A row's level must be found as the model finds it.
  for (name in intersect(names(frozen), names(inputs$levels))) {
    inputs$predictors$calls[[name]] <- frozen[[name]]
  }
  list(
    model = portable_model(model, formula, data), formula = formula,
    training = training, inputs = inputs, outcome = outcome,
    lost_offset = had_offset &&
      length(offset_terms(model, inputs$predictors, data)$calls) == 0L
  )
}

#' A binomial model of `cbind(successes, failures)` predicts their share
#' @noRd
share_formula <- function(formula, model) {
  left <- if (length(formula) == 3L) formula[[2]]
  if (!rlang::is_call(left, "cbind", n = 2L) ||
    !identical(model_family(model)$range, c(0, 1))) {
    return(formula)
  }
  failures <- left[[3]]
  trials <- if (rlang::is_call(failures, "-", n = 2L) &&
    identical(failures[[3]], left[[2]])) {
    failures[[2]]
  } else {
    call("+", left[[2]], failures)
  }
  formula[[2]] <- call("/", left[[2]], trials)
  if (!is.null(attr(formula, "predvars"))) {
    attr(formula, "predvars")[[2]] <- formula[[2]]
  }
  formula
}

#' The driver that makes a model predict each row alone, on the response scale
#' @param read The result of `read_model()`.
#' @param given The user's table, whose columns have their own classes.
#' @param data The same, as a plain data frame.
#' @param lean A flag: was the model made in frames of the user's?
#' @noRd
probe_model <- function(read, given, data, lean = FALSE) {
  inputs <- read$inputs
  blueprint <- new_blueprint(
    data, c(inputs$columns, NA), inputs$types, read$outcome$columns,
    inputs$unread
  )
  driver <- new_driver(
    read$model,
    familiar = familiar_rows(inputs, blueprint, data),
    types = Filter(function(type) type$kind == "factor", blueprint$types),
    spelling = as.call(c(quote(list), lapply(all.vars(read$formula), as.name))),
    methods = workspace_methods(read$model)
  )
  classed <- !is.null(read$outcome[["classes"]])
  if (classed) {
    driver$classes <- list(
      pair = class_pair(read$model, read$outcome, read$training)
    )
  }
  margins <- read$outcome[["margins"]]
  if (!is.null(margins)) {
    labels <- vapply(margins, function(terms) names(terms$calls), "")
    driver$outcomes <- stats::setNames(names(margins), labels)
  }
  rows <- probe_rows(driver, blueprint, data)
  forms <- driver_forms(driver, inputs, blueprint, given, rows)
  # A model that is handed every column may stumble over any of them.
  wide <- list(familiar = familiar_rows(inputs, blueprint, data, every = TRUE))
  forms <- lapply(forms, function(x) c(x, if (is.null(x$columns)) wide))
  calls <- predict_calls(read$model)
  if (classed && !is_rule(read$model)) calls <- probability_calls(calls)
  drivers <- do.call(c, lapply(forms, function(form) {
    lapply(calls, function(call) with_fields(driver, c(form, call)))
  }))
  if (nrow(rows) == 0L) {
    return(drivers[[1]])
  }
  without_drawing({
    driver <- first_sound(drivers, rows)
    if (is.null(driver)) {
      wrapper <- if (!wants_matrix(drivers[[1]])) {
        suggest_wrapper(drivers[[1]], rows)
      }
      return(with_fields(drivers[[1]], list(wrapper = wrapper)))
    }
    driver$needs_complete <- misplaces_missing(driver, rows)
    check_level_codes(driver, inputs, rows)
    if (classed) {
      found <- suppressWarnings(run_model(driver, rows, NULL))
      driver$classes$named <- model_classes(found$prob, read$outcome$classes)
    } else {
      # Only a model with a link or an offset has a use for these.
      delayedAssign("evidence", training_evidence(read$training, blueprint))
      driver <- with_link(driver, rows, evidence)
      driver <- with_offsets(driver, inputs, rows, evidence)
    }
    if (lean) lean_driver(driver, rows, names(data)) else driver
  })
}

#' Does a missing value move the predictions of the rows after it?
#'
#' Such a model drops the row and recycles the rest, with no error.
#' @noRd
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

#' Refuse a model that reads levels by codes that only the rows at hand have set
#'
#' One that fails on a further level would have failed on too few. A factor's
#' order is believed if it is the usual one, or if a function reads it.
#' @noRd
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

#' Are levels in the order that `factor()` gives text, or numbers?
#' @noRd
is_sorted_text <- function(levels) {
  !is.unsorted(levels) || identical(levels, sorted_levels(levels)) ||
    isFALSE(is.unsorted(suppressWarnings(as.double(levels))))
}

#' The rule by which a driver knows ordinary rows: see `row_defects()`
#' @param every A flag: may the model read any column of the blueprint?
#' @noRd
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

#' A few rows from all over the data, ordinary ones if there are any
#' @noRd
probe_rows <- function(driver, blueprint, data) {
  at <- spread_positions(nrow(data), 25L * probe_size)
  rows <- forge(blueprint, vctrs::vec_slice(data, at), "data")
  ordinary <- is.na(row_defects(driver$familiar, rows))
  if (any(ordinary)) rows <- vctrs::vec_slice(rows, ordinary)
  vctrs::vec_slice(rows, spread_positions(nrow(rows), probe_size))
}

#' The first driver that answers each row as it would alone
#' @return Failing that, the first that answers at all; or `NULL`.
#' @noRd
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

#' Refuse a model whose own predictions cannot be recovered
#' @param read The result of `read_model()`.
#' @noRd
check_mended <- function(read, data) {
  if (read$lost_offset) {
    abort_conflocal(
      "offset",
      "The model was fitted with an offset that new rows can't supply.",
      i = "Fit it with the offset written in terms of columns, or wrap it in a
           function that adds it. With a log link, that is:",
      " " = "function(data) data$exposure * predict(model_without_offset, data)"
    )
  }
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

#' Refuse a model that forecasts the next steps of a series
#' @noRd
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
