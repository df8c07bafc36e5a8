# A task: a learner, and the rows that it is to be trained and calibrated on.

# Check the arguments of `conformal_fit()`, and make a task of them.
# - `data`: a plain data frame.
# - `learner`, `case_weights`, `calibration`, `cluster`: the user's arguments.
# Returns a list: the `learner`, the explicit `formula`, the `data` with its
# `row_settings`, the columns that `.` leaves `unused`, and the terms of any
# `cluster`.
new_task <- function(formula, data, learner, case_weights = NULL,
                     calibration = NULL, cluster = NULL) {
  found <- learner_row_settings(as_learner(learner, "learner"), nrow(data))
  settings <- as.list(found$columns)
  case_weights <- check_column_names(case_weights, "case_weights", 1L) %||%
    found$learner[["case_weights"]]
  if (!is.null(case_weights)) {
    if (!is.null(settings$weights)) {
      abort_conflocal(
        "combination", "The learner has case weights of its own.",
        i = "Give either those or {.arg case_weights}."
      )
    }
    check_columns(data, case_weights, "data")
    settings$weights <- as_number(data[[case_weights]], case_weights)
  }
  if (!is.null(settings$weights)) check_case_weights(settings$weights)
  check_columns(data, call_columns(
    list(formula[[2]]), environment(formula) %||% globalenv(), data
  ), "data")
  reserved <- intersect(call_names(formula), row_settings)
  if (length(reserved) > 0L) {
    abort_conflocal(
      "column", "The name {.var {reserved}} is reserved.",
      i = "Rename that column."
    )
  }
  cluster <- cluster_terms(cluster, data)
  named <- c(case_weights, cluster$columns)
  unused <- c(named, if (!can(found$learner, "choose_columns")) {
    training <- left_by(calibration, seq_len(nrow(data)))
    uninformative_columns(formula, data[training, , drop = FALSE], named)
  })
  names(settings) <- row_settings[names(settings)]
  for (name in intersect(row_settings, names(data))) data[[name]] <- NULL
  formula <- explicit_formula(formula, data, unused)
  list(
    learner = formula_learner(found$learner, formula, data), formula = formula,
    data = with_columns(data, settings), unused = unused, cluster = cluster
  )
}

check_case_weights <- function(weights) {
  bad <- which(!is.finite(weights) | weights < 0)
  if (length(bad) > 0L || all(weights == 0)) {
    abort_conflocal(
      "weights", "Case weights must be finite, not negative and not all zero.",
      x = if (length(bad) > 0L) "Row {bad[1]} has {weights[bad[1]]}."
    )
  }
}

# The columns under `.` that are empty or lists, or only name their rows.
# Returns a character vector, with a warning unless it is empty.
uninformative_columns <- function(formula, data, excluded) {
  if (!"." %in% all.vars(formula[[3]])) {
    return(NULL)
  }
  if ("." %in% setdiff(names(data), excluded)) {
    abort_conflocal(
      "column", "A formula can't tell the column {.var .} from all the others.",
      i = "Rename that column."
    )
  }
  offered <- setdiff(names(data), c(call_names(formula), excluded, ""))
  empty <- Filter(function(name) all(is.na(data[[name]])), offered)
  types <- text_types(data[offered])
  data[names(types)] <- Map(as_column, data[names(types)], types, names(types))
  naming <- Filter(function(name) is_identifier(data[[name]], name), offered)
  lists <- setdiff(names(Filter(is_listed, data[offered])), empty)
  left <- c(naming, empty, lists)
  if (nrow(data) == 0L || length(left) == 0L) {
    return(NULL)
  }
  warn_conflocal(
    "unused", "Left {.var {left}} out of the predictors.",
    i = if (length(naming) > 0L) {
      "{.var {naming}} {?has/have} another value in nearly every row, as an
       identifier or free text does."
    },
    i = if (length(empty) > 0L) "{.var {empty}} {?is/are} empty.",
    i = if (length(lists) > 0L) "{.var {lists}} {?is a list/are lists}.",
    i = "Name a column in the formula to keep it, or to drop it in silence with
         a minus sign."
  )
  left
}

is_listed <- function(x) is.list(x) && !inherits(x, "POSIXlt")

task_outcome <- function(task, score) {
  outcome <- new_outcome(NULL, task$formula, task$data, asked_kind(score))
  with_units(outcome, task$data)
}

# As `start_fit()`, for a task. Text that holds neither numbers nor times
# becomes a factor. Its levels are only codes: a learner is given those of its
# own rows alone.
start_task <- function(task, parts, level, outcome, ranges = list(NULL)) {
  data <- task$data
  predictors <- new_terms(task$formula, data)
  check_columns(data, predictors$columns, "data")
  categorical <- Filter(is_categorical, data[predictors$columns])
  types <- lapply(categorical, function(x) {
    if (is.ordered(x)) column_type(x) else factor_type(merged_levels(x))
  })
  # A preprocessor expects its columns as it was shown them.
  if (!can(task$learner, "choose_columns")) {
    read <- text_types(data[bare_text(predictors$calls, data)])
    types[names(read)] <- read
  }
  types[arithmetic_columns(predictors, data)] <- list(list(kind = "number"))
  inputs <- list(
    predictors = evaluable_terms(predictors, data),
    columns = predictors$columns, types = types
  )
  start_fit(parts, level, inputs, outcome, data, list(
    unused = task$unused, ranged = lengths(ranges) > 0L,
    cluster = task$cluster, rows = nrow(data)
  ))
}

# The columns in which the task's learner cannot do without a value.
# - `rows`: all of the task's rows.
needed_columns <- function(fit, task, rows) {
  training <- left_by(task$calibration, rows$id)
  rows <- vctrs::vec_slice(rows, training & !is.na(rows$y))
  columns <- fit$predictors$columns
  # If all training rows are complete, another package's model is left to decide
  # for itself what to do with an incomplete new row.
  takes_missing <- if (can(task$learner, "judge_missing")) {
    all(is_complete(rows$data[columns])) || answers_missing(
      task$learner, task$formula, training_data(fit, task, rows), fit$probs
    )
  } else {
    can(task$learner, "take_missing")
  }
  offsets <- lapply(formula_offsets(task$formula), call_names)
  # A refitting method has no other chance to set rows aside.
  given <- c(fit$score[["source"]], fit$method[["source"]])
  c(
    if (!takes_missing) columns, intersect(columns, unlist(offsets)),
    unlist(Filter(is.character, given))
  )
}

# Set aside the rows that the learner cannot use, whatever their role.
trainable_rows <- function(fit, task, rows, omitted) {
  rows <- complete_rows(fit, rows, omitted)
  # Another package's learner may give a term a meaning of its own.
  if (!can(task$learner, "read_formula") && nrow(rows) > 0L) {
    check_row_wise(
      suppressWarnings(terms_train(fit$predictors, rows$data)), rows$data,
      "Compute it as a column, with fixed numbers."
    )
  }
  if (!all(fit$predictors$columns %in% fit$blueprint$complete)) {
    return(rows)
  }
  computed <- names(Filter(is.call, fit$predictors$calls))
  terms <- some_terms(fit$predictors, computed)
  for (name in setdiff(computed, entangled_terms(terms, rows$data))) {
    value <- suppressWarnings(terms_frame(some_terms(terms, name), rows$data))
    rows <- set_aside(
      rows, !vctrs::vec_detect_complete(value),
      paste0("no value of `", name, "`"), omitted
    )
  }
  rows
}

#' @export
method_fit.default <- function(method, fit, task) {
  omitted <- task$omitted
  prepare <- function(...) complete_rows(fit, task$read(...), omitted)
  roles <- if (is.null(task$calibration)) {
    n <- sample_size(task$rows)
    count <- max(
      fact(method, "calibration_count", fit, n, calibration_share),
      clusters_needed(fit, task$rows$cluster)
    )
    draw_role(task$rows, count, last = TRUE)
  } else {
    take_role(
      task$calibration, task$rows, nrow(task$data), prepare, "calibration"
    )
  }
  training <- check_role(roles$rest, "training", 2L, omitted)
  roles$taken <- untaught_rows(fit, roles$taken, training, "calibration")
  fit <- train_model(fit, task, training_data(fit, task, training))
  fit <- with_known(fit, training)
  fit$seen <- list(clusters = unique(training[["cluster"]]))

  reference <- NULL
  if (length(fit_learns(fit)) > 0L) {
    reference <- method_reference(method, fit, task, training)
    reference <- vctrs::vec_slice(reference, !is.na(reference$pred))
  }
  fit$model <- without_held_out(fit$model)
  calibration <- predicted_rows(fit, roles$taken, omitted)
  method_finish(method, fit, reference, calibration, omitted)
}

#' @export
method_reference.default <- function(method, fit, task, rows) {
  data <- training_data(fit, task, rows)
  with_columns(rows, learner_held_out(
    task$learner, fit$model, task$formula, data, fit$probs
  ))
}
