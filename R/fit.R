# The stages of making a fit. A fit is a plain list, which is started, trained
# and calibrated, and then checked and sealed (see fit-seal.R).

# Check the choices that every fit has, and tie them to the data.
# - `parts`: a list: the user's `method`, `score` and `features`.
# - `inputs`: a list: the model's `predictors`, `columns` and their `types`.
# - `outcome`: terms, from `new_outcome()`.
# - `data`: a plain data frame.
# - `known`: a list: more of the `setting` of `bind_columns()`.
# Returns a list: the fit before anything is learned.
start_fit <- function(parts, level, inputs, outcome, data, known) {
  parts <- outcome_kind(outcome)$parts(outcome, parts)
  parts$method <- serving_method(parts, outcome)
  parts <- method_resolve(parts$method, parts)
  cluster <- known[["cluster"]]
  if (!is.null(cluster)) check_clusters(parts$method)
  setting <- c(known, list(
    data = data, outcome = outcome$columns, level = level,
    kind = outcome,
    needed = fact(parts$method, "rows_needed", level),
    ordered = can(parts$method, "follow_time"),
    tried = can(parts$method, "try_outcomes"),
    predictors = without_clusters(inputs$predictors, cluster)
  ))
  # A method that refits sets no rows aside, however few there are.
  if (can(parts$method, "refit")) setting$available <- NULL
  beside <- list(
    wide = can(parts$method, "choose_features"),
    sized = can(parts$score, "learn_size")
  )
  parts <- list(
    method = parts$method, score = bind_columns(parts$score, setting),
    features = bind_columns(parts$features, c(setting, beside))
  )
  columns <- c(parts$score[["columns"]], parts$features[["columns"]])
  setting$read <- read_columns(c(inputs$columns, columns), setting, inputs)
  parts$method <- bind_columns(parts$method, setting)
  columns <- c(parts$method[["columns"]], columns)
  # The model's own columns are read as it reads them.
  text <- bare_text(part_variables(parts[c("score", "features")]), data)
  types <- text_types(data[setdiff(text, c(inputs$columns, inputs[["named"]]))])
  blueprint <- new_blueprint(
    data, c(inputs$columns, columns), c(inputs$types, types), outcome$columns,
    setdiff(inputs$unread, columns)
  )
  # A user's function may be handed `idle` columns that it does not read. The
  # fit keeps nothing of their types or values.
  blueprint$idle <- setdiff(names(blueprint$types), c(
    blueprint$required, inputs[["named"]],
    if (anyNA(columns)) sourced_columns(parts, data, outcome$columns)
  ))
  blueprint$types[blueprint$idle] <- list(list(kind = "other"))
  blueprint$read <- read_columns(c(inputs$columns, columns), setting, inputs)
  new_fit(c(parts, list(
    format = fit_format, level = level, outcome = outcome,
    predictors = inputs$predictors, blueprint = blueprint,
    probs = fact(parts$score, "probs", level), cluster = cluster
  )))
}

# Those of `columns`, and of the model's, that are read as predictors.
read_columns <- function(columns, setting, inputs) {
  unread <- c(NA, "", setting$outcome, inputs$unread, row_settings)
  setdiff(c(columns, inputs[["named"]]), unread)
}

# The columns that the user's functions read, in a score or a method.
sourced_columns <- function(parts, data, outcome) {
  sources <- function(x) {
    if (!is.list(x) || is.data.frame(x)) {
      return(NULL)
    }
    c(Filter(is.function, unclass(x)["source"]), unlist(lapply(x, sources)))
  }
  data <- data[setdiff(names(data), c(outcome, row_settings, ""))]
  pred <- list(.pred = rep(1, nrow(data)))
  unlist(lapply(sources(parts), function(fn) {
    ask <- function(rows) source_values(fn, with_columns(rows, pred), "")
    unnamed <- unnamed_columns(data, columns_in_code(fn, names(data)))
    setdiff(names(data), idle_columns(ask, data, unnamed))
  }))
}

check_parts <- function(method, score, features) {
  list(
    method = check_family(method, "method", "method_split()"),
    score = if (!is.null(score)) {
      check_family(score, "score", "score_absolute()")
    },
    features = as_features(features)
  )
}

fit_learns <- function(fit) {
  c(learns(fit$method), learns(fit$score), learns(fit$features))
}

# The calibration rows reach only `method_calibrate()`: this is the one place
# that keeps the roles apart.
#' @export
method_finish.default <- function(method, fit, reference, calibration,
                                  omitted) {
  check_role(calibration, "calibration", 1L, omitted)
  calibration <- with_representatives(fit, calibration)
  if (!is.null(reference)) check_role(reference, "reference", 2L, omitted)
  scored <- score_train(fit$score, reference, n = nrow(calibration))
  fit$score <- scored$score
  described <- NULL
  if (!is.null(fit$features)) {
    described <- train_beside(fit$features, reference, fit$score, scored$band)
    fit$features <- described$features
  }
  if (!is.null(reference)) {
    reference <- with_columns(reference, c(scored$band, described$values))
    reference <- usable_rows(fit, reference, omitted)
    check_role(reference, "reference", 2L, omitted)
    if (can(method, "weigh_nearby")) {
      reference <- with_drawn_values(fit$score, reference)
    }
  }
  calibration <- described_rows(fit, calibration, omitted)
  check_role(calibration, "calibration", 1L, omitted)
  calibration <- with_drawn_values(fit$score, calibration)
  fit$held_out <- held_out_values(fit$outcome, list(reference, calibration))
  context <- list(level = fit$level, n = nrow(calibration), fit = fit)
  fit$method <- method_train(fit$method, reference, context)
  fit$rows[["reference"]] <- NROW(reference)
  fit <- calibrate_fit(fit, calibration)
  fit$sample <- sample_rows(calibration)
  fit$caution <- outcome_kind(fit$outcome)$caution(fit, calibration)
  fit$outcomes <- kept_outcomes(fit, calibration)
  fit
}

# The outcomes and held-out predictions of the rows that are from `data`.
# - `roles`: a list of predicted rows, or of `NULL`s.
held_out_values <- function(outcome, roles) {
  roles <- Filter(function(x) !is.null(x$y) && is.null(x[["apart"]]), roles)
  stacked_rows(lapply(roles, function(rows) {
    with_columns(rows["id"], outcome_kind(outcome)$held_out(rows))
  }))
}

# Hashes by which a fit can recognize its own rows: see data-seen.R.
# - `parts`: a list of rows, of which those with outcomes count.
own_sketch <- function(fit, parts) {
  parts <- Filter(function(rows) !is.null(rows[["y"]]), unname(parts))
  columns <- fit$blueprint$required
  if (length(columns) == 0L) {
    columns <- Reduce(intersect, lapply(parts, function(x) names(x$data)))
  }
  new_sketch(columns = columns, stacked_rows(lapply(parts, function(rows) {
    vctrs::data_frame(
      y = rows$y, data = rows$data[columns], name = rows[["name"]]
    )
  })))
}

# Drop the calibration rows that are also among the `taught` rows, which trained
# the model or another part. An online fit relies on time order instead.
# - `arg`: a string: the argument that the calibration rows came from.
untaught_rows <- function(fit, calibration, taught, arg) {
  if (can(fit$method, "follow_time")) {
    return(calibration)
  }
  record <- list(clusters = taught[["cluster"]])
  # Rows from one table are known to be distinct. Only a table that was given
  # `apart` can repeat them.
  apart <- !is.null(c(taught[["apart"]], calibration[["apart"]]))
  if (apart && !is.null(taught[["y"]])) {
    record$sketches <- list(own_sketch(fit, list(taught)))
  }
  unseen_rows(record, calibration, arg)
}

# Held-out values are kept for `fitted()` only while they add little to a fit.
held_out_limit <- 50000L

# Check a calibrated fit, and record what it must remember of how it was made.
# - `made`: a list: the user's `call` and `keep_rows`; the result of
#   `check_scales()`, as `scales`; the plain data `frames`, named by their
#   arguments; the `rows` of each; and the row `labels` of `data`.
close_fit <- function(fit, made, omitted) {
  warn_dropped(omitted)
  data <- made$frames$data
  fit$ranged <- any(lengths(made$scales$range) > 0L)
  fit <- map_margins(fit, function(margin, range, back_transform) {
    margin$ranged <- !is.null(range)
    with_range(with_transform(margin, back_transform, data), range, made$frames)
  }, made$scales$range, made$scales$back_transform)
  fit <- with_arrangement(fit, made)
  fit$seen$sketches <- c(list(own_sketch(fit, made$rows)), fit$seen$sketches)
  fit$seen <- trimmed_record(fit$seen)
  fit <- without_callers(without_idle_columns(fit), names(data))
  fit$questions <- new_questions(fit)
  fit$held_out <- if (NROW(fit$held_out) > 0L && nrow(data) <= held_out_limit) {
    c(fit$held_out, list(n = nrow(data)))
  }
  # Only now, since the checks above read the sample.
  if (!made$keep_rows) fit[c("sample", "held_out", "outcomes")] <- NULL
  verb <- if (is.null(fit[["formula"]])) "conformalize" else "conformal_fit"
  fit$call <- slim_call(made$call, verb)
  seal_fit(fit)
}
