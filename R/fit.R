# The fit: a plain list, built up in stages and then sealed.

fit_format <- 1L

#' Check the choices that every fit has, and tie them to the data
#' @param parts A list: the user's `method`, `score` and `features`.
#' @param inputs A list, as from `model_inputs()`.
#' @param outcome Terms, from `new_outcome()`.
#' @param data A plain data frame.
#' @param rows As in `method_resolve()`.
#' @return A list: the fit before anything is learned.
#' @noRd
start_fit <- function(parts, level, inputs, outcome, data, rows = nrow(data)) {
  parts <- method_resolve(parts$method, parts, rows)
  setting <- list(
    data = data, outcome = outcome$columns, predictors = inputs$predictors,
    level = level
  )
  parts <- lapply(parts, function(part) bind_columns(part, setting))
  columns <- unlist(lapply(parts, `[[`, "columns"), use.names = FALSE)
  levels <- inputs$levels
  list(
    format = fit_format,
    level = level,
    outcome = outcome,
    predictors = inputs$predictors,
    levels = levels[names(levels) %in% names(inputs$predictors$calls)],
    blueprint = new_blueprint(
      data, c(inputs$columns, columns), inputs$types, outcome$columns,
      setdiff(inputs$unread, columns)
    ),
    probs = score_probs(parts$score, level),
    method = parts$method,
    score = parts$score,
    features = parts$features
  )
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

#' Teach the score, features and method, and then calibrate
#'
#' The calibration rows reach only `method_calibrate()`: this is the one place
#' that keeps the roles apart.
#' @param reference,calibration Predicted rows; the first may be `NULL`.
#' @noRd
finish_fit <- function(fit, reference, calibration, ledger) {
  check_role(calibration, "calibration")
  if (!is.null(reference)) check_role(reference, "reference", 2L)
  scored <- score_train(fit$score, reference)
  fit$score <- scored$score
  described <- NULL
  if (!is.null(fit$features)) {
    described <- features_train(fit$features, reference)
    fit$features <- described$features
  }
  if (!is.null(reference)) {
    reference <- with_columns(reference, c(scored$band, described$values))
    reference <- check_role(usable_rows(reference, ledger), "reference", 2L)
  }
  calibration <- described_rows(fit, calibration, ledger)
  check_role(calibration, "calibration")
  context <- list(level = fit$level, n = nrow(calibration), fit = fit)
  method <- method_train(fit$method, reference, context)
  fit$method <- method_calibrate(method, calibration)
  fit$rows[c("reference", "calibration")] <-
    c(NROW(reference), nrow(calibration))
  fit$sample <- sample_rows(calibration)
  fit
}

#' Give a finished fit its class, and a summary by which damage will show
#' @noRd
seal_fit <- function(fit) {
  fit$seal <- lapply(fit, cpp_seal)
  structure(fit, class = "conflocal_fit")
}

#' Check a fit at the door, and load the packages that its model needs
#' @return The fit, as a plain list.
#' @noRd
open_fit <- function(object) {
  if (!inherits(object, "conflocal_fit") || !is.list(object)) {
    abort_argument(
      object, "object", "a fit from `conformalize()` or `conformal_fit()`"
    )
  }
  fit <- unclass(object)
  if (is_number(fit[["format"]]) && fit$format > fit_format) {
    abort_conflocal(
      "format",
      "This fit was saved in format {fit$format}, by a newer conflocal.",
      i = "This version reads up to format {fit_format}. Update the package."
    )
  }
  seal <- if (is.list(fit[["seal"]])) fit$seal
  for (part in union(c("format", "method"), names(seal))) {
    if (!cpp_seal_holds(fit[[part]], seal[[part]])) {
      abort_conflocal(
        "damaged", "This fit is damaged: its {.field {part}} has changed.",
        i = "Restore it from a good copy, or fit it again."
      )
    }
  }
  load_packages(fit$packages)
  fit
}

load_packages <- function(packages) {
  for (package in packages) {
    if (!isNamespaceLoaded(package)) {
      check_installed(package, "to predict from this fit's model")
    }
  }
}
