#' @importFrom generics augment
#' @export
generics::augment

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' A fit and its intervals as tibbles
#'
#' `augment()` adds intervals to data, `tidy()` lists a fit's parts and what was
#' tuned, and `glance()` describes it in one row.
#'
#' @param x A fit from [conformalize()] or [conformal_fit()].
#' @param new_data A data frame, with or without the outcome.
#' @inheritParams predict.conflocal_fit
#' @return A tibble.
#'   * `augment()`: the columns of `new_data` and those of
#'     [predict()][predict.conflocal_fit], which replace any of the same name.
#'     If the outcome is there, also `.resid` and `.covered`; if rows have
#'     names, also `.rownames`.
#'   * `tidy()`: a `term` and its `description` for each line of `print()`.
#'   * `glance()`: the `outcome`, `model`, `method`, `score` and `level`, and
#'     the rows in each role: `n_training` (`NA` for a model trained elsewhere),
#'     `n_reference` and `n_calibration`. `guarantee` is the coverage that is
#'     proven, or `NA`, and [status][glossary] is explained in [conformalize()].
#'     The columns are the same for every method, so that rows can be bound
#'     together.
#' @family diagnostics
#' @examples
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:990, ], method_split())
#' augment(fit, quakes[991:1000, c("mag", "stations")])
#' tidy(fit)
#' glance(fit)
#' @export
augment.conflocal_fit <- function(x, new_data, level = NULL, ...,
                                  details = FALSE, shards = 1, newdata) {
  check_unused(...)
  if (missing(new_data) == missing(newdata)) {
    abort_conflocal(
      "argument", "Give the rows to add intervals to, once, as {.arg new_data}."
    )
  }
  if (missing(new_data)) new_data <- newdata
  data <- as_plain_frame(new_data)
  fit <- open_fit(x)
  level <- if (is.null(level)) fit$level else check_probability(level)
  answer <- predict_levels(
    fit, data, level, check_flag(details), check_count(shards)
  )
  bounds <- answer$bands[[1]]
  added <- result_tibble(fit, bounds, details)
  if (all(fit$outcome$columns %in% names(data))) {
    y <- shown_outcomes(fit, data, "new_data")
    residuals <- outcome_kind(fit$outcome)$residuals(bounds, y)
    added[names(residuals)] <- residuals
    added$.covered <- covers(fit, bounds, y)
  }
  added$.rownames <- row_labels(new_data)
  # A tibble would lose a map's geometry, which its own methods keep.
  if (inherits(new_data, "sf")) {
    for (name in names(added)) new_data[[name]] <- added[[name]]
    return(new_data)
  }
  # The user's columns go back as they came, unless a tibble cannot hold them.
  kept <- as.list(if (is.data.frame(new_data)) new_data else data)
  sparse <- vapply(kept, is_sparse, NA)
  kept[sparse] <- .subset(data, sparse)
  kept <- stats::setNames(kept, names(data))[!names(data) %in% names(added)]
  tibble::new_tibble(c(kept, added), nrow = nrow(data))
}

#' @rdname augment.conflocal_fit
#' @export
tidy.conflocal_fit <- function(x, ...) {
  check_unused(...)
  fields <- described_fields(open_fit(x, answering = FALSE))
  tibble::tibble(term = tolower(names(fields)), description = unname(fields))
}

#' @rdname augment.conflocal_fit
#' @export
glance.conflocal_fit <- function(x, ...) {
  check_unused(...)
  fit <- open_fit(x, answering = FALSE)
  rows <- function(role) {
    if (role %in% names(fit$rows)) as.integer(fit$rows[[role]]) else 0L
  }
  status <- fit_status(fit)
  tibble::tibble(
    outcome = shown_label(fit),
    model = unname(model_label(fit$model)),
    method = fit$method$label,
    score = fit$score$label,
    level = fit$level,
    n_training = rows("training"),
    n_reference = rows("reference"),
    n_calibration = rows("calibration"),
    guarantee = status$coverage,
    status = status$status
  )
}
