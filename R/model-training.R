# Finding the rows that a foreign model was trained on.

#' The rows that a model was trained on, if they can be found and trusted
#'
#' A model's call names its data, but that name may stand for other rows by now.
#' So they count only if the model holds their outcomes.
#' @param formula The result of `model_formula()`.
#' @return A list: what the model `held`, from `model_training()`, and if found
#'   the `data`, its `ids` and outcomes `y`, a matrix `x`, and whether the model
#'   saw `all` of those rows. A row of no weight has no outcome.
#' @noRd
training_rows <- function(model, formula, env) {
  held <- model_training(model, env)
  if (!keeps_records(model)) {
    return(list())
  }
  arguments <- model_arguments(model)
  parts <- model_parts(model, 2L)
  weighed <- function(found, data, home) {
    given <- arguments$weights %||% arguments$case.weights
    given <- quietly(look_up(given, list2env(as.list(data), parent = home)))
    c(
      without_weightless(found, list(given, held[["weights"]])),
      list(held = without_weightless(held, list(given)))
    )
  }
  for (home in unique(c(environment(formula), env))) {
    y <- look_up(arguments$y %||% arguments$y.train, home)
    x <- arguments$x %||% arguments$x.train
    tables <- c(
      parts[names(parts) == "data"],
      lapply(list(arguments$data, x), look_up, home),
      # With no table, the outcomes alone can still show an overlap.
      list(if (is.numeric(y)) vctrs::new_data_frame(n = length(y)))
    )
    for (table in Filter(function(x) length(dim(x)) == 2L, tables)) {
      found <- quietly(vouched_rows(table, y, formula, held, parts))
      if (!is.null(found)) {
        return(weighed(found, found$data, home))
      }
    }
  }
  weighed(NULL, held[["data"]], env)
}

#' A record of rows, with `NA` for the outcomes that the model gave no weight
#' @param weights A list of what may be the weights of its rows.
#' @noRd
without_weightless <- function(record, weights) {
  y <- record[["y"]]
  weights <- Find(function(x) is.numeric(x) && length(x) == length(y), weights)
  if (any(weights %in% 0)) record$y[weights %in% 0] <- NA
  record
}

#' @param y The value of the model's argument of that name, if it has one.
#' @return As `training_rows()`, or `NULL`.
#' @noRd
vouched_rows <- function(table, y, formula, held, parts) {
  data <- as_plain_frame(table)
  labels <- NULL
  if (is.factor(y)) {
    labels <- y
    y <- as.integer(y)
  } else if (!is.numeric(y)) {
    outcome <- with_kind(formula_response(formula, data), data, "number")
    y <- as.matrix(outcome_values(outcome, data, "data"))[, 1]
  }
  y <- as.double(y)
  stopifnot(length(y) == nrow(data))
  ids <- rownames(table)
  kept <- c(list(held$y), parts, do.call(c, Filter(is.data.frame, parts)))
  kept <- lapply(kept, function(x) if (is.factor(x)) as.integer(x) else x)
  if (is.matrix(held$y)) kept[[1]] <- held$y[, 1]
  kept <- Filter(function(x) is.numeric(x) && NCOL(x) <= 2L, kept)
  numbers <- unlist(Filter(function(x) length(x) == 1L, kept))
  # A model may keep its outcomes standardized, or beside an exposure, or only
  # their sum of squares.
  holds <- function(y) {
    squares <- sum((y - mean(y))^2)
    any(abs(numbers - squares) < 1e-10 * squares, na.rm = TRUE) ||
      any(vapply(Filter(function(x) NROW(x) == length(y), kept), function(x) {
        any(quietly(stats::cor(unclass(x), y)) > 1 - 1e-10, na.rm = TRUE)
      }, NA))
  }
  used <- intersect(names(data), call_names(formula))
  complete <- !is.na(y) & vctrs::vec_detect_complete(data[used])
  # Or only the counts of its classes.
  counted <- function(y) {
    counts <- model_part(parts, "counts")
    identical(as.integer(counts), quietly(tabulate(y, length(counts)))) &&
      length(counts) > 1L
  }
  all <- holds(y) || holds(y[complete]) || counted(y[complete])
  if (all || !is.null(held$ids) && holds(y[match(held$ids, ids)])) {
    x <- if (!is.data.frame(table)) as.matrix(table)
    list(data = data, ids = ids, y = labels %||% y, x = x, all = all)
  }
}

#' Are these rows among the model's training rows?
#' @param training The result of `training_rows()`.
#' @param rows Predicted rows.
#' @param ids The names of these rows in the user's data.
#' @return A flag.
#' @noRd
model_saw <- function(training, rows, ids = NULL) {
  records <- list(training$held, if (isTRUE(training$all)) training)
  for (record in Filter(function(x) is.numeric(x[["y"]]), records)) {
    if (NCOL(record$y) != 1L) next
    # Outcomes rebuilt from residuals are off in their last digits.
    unit <- 1e-9 * max(abs(c(rows$y, rows$pred)), 1e-290)
    columns <- intersect(names(record[["data"]]), names(rows$data))
    keys <- function(x) {
      numbers <- list(x$y, if (!is.null(record[["pred"]])) x$pred)
      numbers <- lapply(Filter(length, numbers), function(x) round(x / unit))
      row_keys(c(numbers, x[["data"]][columns]))
    }
    record <- without_weightless(record, list(record[["weights"]]))
    seen <- !is.na(as.double(record$y))
    others <- vctrs::vec_slice(keys(record), seen)
    if (any(seen) && outcomes_overlap(
      keys(rows), others, !is.null(rows[["class"]]), ids, record$ids[seen]
    )) {
      return(TRUE)
    }
  }
  bears_marks(training$held[["marks"]], rows$data) ||
    has_mean(rows$y, training$held[["mean"]])
}

#' As `model_saw()`, for any kind of outcome
#' @noRd
outcome_saw <- function(outcome, training, rows, ids) UseMethod("outcome_saw")

#' @export
outcome_saw.default <- function(outcome, training, rows, ids) {
  model_saw(training, rows, ids)
}

#' As `outcome_values()`, for rows whose outcomes a model has kept as `y`
#' @noRd
recorded_values <- function(outcome, y, data) UseMethod("recorded_values")

#' @export
recorded_values.default <- function(outcome, y, data) as.double(y)

#' @export
recorded_values.conflocal_classes <- function(outcome, y, data) {
  if (is_categorical(y)) {
    return(class_codes(y, outcome$classes))
  }
  outcome_values(outcome, data, "data") + 0 * (y %||% 0)
}

# A model numbers its classes in its own way, so a record counts only if it has
# their names, or for the pattern in which they come.
#' @export
outcome_saw.conflocal_classes <- function(outcome, training, rows, ids) {
  records <- list(training$held, if (isTRUE(training$all)) training)
  named <- lapply(records, function(record) {
    data <- vctrs::new_data_frame(as.list(record[["data"]]))
    y <- if (!is.null(record[["y"]])) {
      quietly(recorded_values(outcome, record$y, data))
    }
    if (length(y) > 0L && any(names(record[["data"]]) %in% names(rows$data))) {
      list(y = y, data = record$data, ids = record$ids)
    }
  })
  saw <- function(record) model_saw(list(held = record), rows, ids)
  kept <- training$held[["y"]] %||% 0
  any(vapply(named, saw, NA)) || is.null(dim(kept)) && is.atomic(kept) &&
    same_classes(rows$y, kept)
}

#' Do outcomes have this mean, so exactly that other rows hardly could?
#' @noRd
has_mean <- function(y, mean) {
  if (!is_number(mean) || length(y) < overlap_limits$rows) {
    return(FALSE)
  }
  slack <- 2e-7 * abs(mean)
  # Means of other rows are spread about this widely, and may lie on a grid.
  spread <- stats::sd(y) / sqrt(length(y))
  step <- min(diff(sort(unique(y))), Inf) / length(y)
  isTRUE(abs(mean(y) - mean) <= slack && max(slack, step) < 1e-3 * spread)
}

#' Do rows have values that the training rows had, beyond chance?
#'
#' Only values with many digits can tell. They are compared in single precision.
#' @param marks A named list of double vectors.
#' @noRd
bears_marks <- function(marks, data) {
  columns <- intersect(names(marks), names(Filter(rlang::is_bare_double, data)))
  keys <- function(values) {
    column <- rep(seq_along(values), lengths(values))
    x <- as.double(unlist(values, use.names = FALSE))
    x <- readBin(writeBin(x, raw(), size = 4L), "double", length(x), size = 4L)
    fine <- which(abs(x - signif(x, 4L)) > 1e-6 * abs(x))
    row_keys(list(x[fine], column[fine]))
  }
  ours <- keys(as.list(data)[columns])
  nrow(ours) > 0L &&
    rows_overlap(vctrs::vec_unique(keys(marks[columns])), ours, untied = TRUE)
}

#' The training rows of the models that a function names
#' @return A list of results of `training_rows()`.
#' @noRd
wrapped_training <- function(model, env) {
  if (!rlang::is_closure(model)) {
    return(list())
  }
  lapply(named_objects(model), function(inner) {
    quietly(training_rows(inner, model_formula(inner, env), env))
  })
}
