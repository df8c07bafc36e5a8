#' Select the rows whose outcome is beyond a limit
#'
#' Picks the new rows whose unseen outcome is likely to lie above a limit, or
#' below one: the compounds worth testing, or the parts worth inspecting. On
#' average, at most the share `fdr` of the rows picked are picked wrongly.
#'
#' Rows are ranked by the fit's own estimate of their chance to pass the limit.
#' Under [score_learned()] that takes in the error's size and shape, and any
#' atoms. Under other scores it is the prediction's distance from the limit,
#' over any scale. Nothing is drawn at random.
#'
#' @section Definition:
#' Let \eqn{T(x)} be that ranking, and \eqn{c} be `above`. With \eqn{n}
#' [calibration rows][glossary], a new row \eqn{x} has the p-value
#' \deqn{p = \frac{1 + \#\{i : Y_i \le c,\ T(X_i) \ge T(x)\}}{n + 1}.}{
#' p = (1 + #{i : Y_i <= c and T(X_i) >= T(x)}) / (n + 1).}
#' Benjamini and Hochberg's rule then selects among the p-values. `below` is the
#' mirror image. This is the conformal selection of Jin and Candès (2023).
#'
#' No p-value is under \eqn{1 / (n + 1)}. So the rule selects either no row, or
#' at least the share \eqn{1 / ((n + 1)\,\mathit{fdr})}{1 / ((n + 1) fdr)} of
#' them: to find a few rows among many, calibrate on many.
#'
#' @section Guarantee:
#' The *false discovery rate* is the expected share of wrong rows among those
#' selected, counted as zero if none is. It is at most `fdr` if the calibration
#' rows and the new rows are independent draws from one distribution. That is an
#' average over calibration sets and batches, and one batch can do worse. It is
#' about the batch, so whether a row is selected depends on the other rows.
#'
#' Fits with weights, clusters, refits or time order are refused, as is one made
#' with `keep_rows = FALSE`. If a fit found its clusters by itself, one row of
#' each serves. A fit keeps a sample of its calibration rows for this: all of
#' them up to about 4,000, and more under a simpler score.
#'
#' @inheritParams predict.conflocal_fit
#' @param new_data A data frame. Any outcome in it is not read.
#' @param above,below A number, on the scale of the fit's results: the limit
#'   that the outcome must be strictly above, or strictly below. Give both for
#'   the outcomes between them.
#' @param fdr A number between 0 and 1: the false discovery rate to allow.
#' @return A tibble with a row for each row of `new_data`: `.p` and `.selected`.
#'   A row that the fit cannot answer has no p-value, and is not selected.
#' @references
#' Jin, Y. and Candès, E. J. (2023). Selection by prediction with conformal
#' p-values. arXiv:2210.01408. As described with the authors' R package,
#' ConfSelect.
#' @examples
#' set.seed(1)
#' rows <- quakes[sample(nrow(quakes)), ]
#' fit <- conformal_fit(mag ~ ., rows[1:700, ])
#' new <- rows[701:1000, ]
#' picked <- conformal_select(fit, new, above = 4.8)
#' table(selected = picked$.selected, above = new$mag > 4.8)
#' @export
conformal_select <- function(object, new_data, above = NULL, below = NULL,
                             fdr = 0.1) {
  fit <- open_fit(object)
  check_outcome_can(fit$outcome, "give_errors", "select rows beyond a limit")
  limits <- check_limits(above, below)
  fdr <- check_probability(fdr)
  check_exchangeable(fit, "select rows")
  if (length(fit$doubts) > 0L) {
    abort_conflocal(
      "combination", "This fit can't keep a false discovery rate.",
      x = "{fit_status(fit)$text}"
    )
  }
  kept <- fit[["outcomes"]] %||% abort_conflocal(
    "rows", "This fit keeps no outcomes to compare with a limit.",
    i = "Fit it again with {.code keep_rows = TRUE}."
  )
  asked <- asked_rows(fit, new_data, "new_data", "p-value", draws = FALSE)
  p <- rep(NA_real_, nrow(asked$data))
  if (nrow(asked$rows) > 0L) {
    failed <- !passes_limits(fit, kept$y, limits)
    if (all(failed)) {
      warn_conflocal(
        "limit", "No calibration outcome is strictly beyond the limit.",
        i = "To select outcomes that equal a value too, move the limit past it."
      )
    }
    rivals <- sort(limit_margins(fit, kept, limits)[failed])
    margins <- limit_margins(fit, asked$rows, limits)
    ahead <- length(rivals) - findInterval(margins, rivals, left.open = TRUE)
    p[asked$rows$id] <- (1 + ahead) / (nrow(kept) + 1)
  }
  selected <- discoveries(p, fdr)
  if (!any(selected)) inform_none_selected(p, nrow(kept), fdr)
  tibble::tibble(.p = p, .selected = selected)
}

# When nothing is selected, say so if more calibration rows might have helped.
# They might if p-values without the new row's own count would select some.
inform_none_selected <- function(p, n, fdr) {
  if (any(discoveries(p - 1 / (n + 1), fdr))) {
    inform_conflocal(
      "selection",
      "No row is selected, perhaps only for want of calibration rows.",
      i = "With {format_count(n)} of them, the rule selects either none of these
           rows or at least {ceiling(sum(!is.na(p)) / ((n + 1) * fdr))}. To find
           fewer, calibrate on more, as with {.code calibration = 0.5}."
    )
  }
}

# Check `above` and `below`. Returns two doubles, of which one may be infinite.
check_limits <- function(above, below) {
  given <- Filter(Negate(is.null), list(above = above, below = below))
  if (length(given) == 0L) {
    abort_conflocal("argument", "Give a limit: {.arg above} or {.arg below}.")
  }
  for (name in names(given)) {
    if (!is_number(given[[name]]) || !is.finite(given[[name]])) {
      abort_argument(given[[name]], name, "one finite number")
    }
  }
  limits <- as.double(c(above %||% -Inf, below %||% Inf))
  if (limits[1] >= limits[2]) {
    abort_conflocal(
      "argument", "No outcome is both above {above} and below {below}.",
      i = "For the rows outside two limits, select for each in turn."
    )
  }
  limits
}

# Which outcomes, on the model's scale, surely lie between the `limits`?
passes_limits <- function(fit, y, limits) {
  ends <- list(y, y)
  if (!is.null(fit[["transform"]])) {
    ends <- map_interval(fit$transform, fit$outcome, y, y)
  }
  (ends[[1]] > limits[1] | limits[1] == -Inf) &
    (ends[[2]] < limits[2] | limits[2] == Inf)
}

# A number for each row that rises with its chance to lie between the `limits`.
# - `rows`: rows with their band (see score.R).
limit_margins <- function(fit, rows, limits) {
  scorer <- if (can(fit$score, "sign_errors")) fit$score else score_absolute()
  margins <- lapply(which(is.finite(limits)), function(side) {
    exceed <- (side == 1L) == is_rising(fit)
    at <- modelled_value(fit, limits[side], side)
    # An outcome equal to the limit fails. If that is an atom, take the end of
    # its interval of scores that counts all of it as failing.
    signed <- score_values(scorer, with_columns(rows, list(
      lower = rows$pred, upper = rows$pred, y = rep(at, nrow(rows)),
      spot = rep(as.double(exceed), nrow(rows))
    )))$signed
    if (exceed) -signed else signed
  })
  do.call(pmin, margins)
}

# Find a limit's value on the model's scale, by bisection.
# - `side`: 1 for a lower limit, and 2 for an upper one. The result errs towards
#   the outcomes that pass it, so that one at the limit still fails.
modelled_value <- function(fit, limit, side) {
  if (is.null(fit[["transform"]])) {
    return(limit)
  }
  limits <- replace(c(-Inf, Inf), side, limit)
  ends <- asinh(c(-1, 1) * 1e300)
  if ((side == 1L) != is_rising(fit)) ends <- rev(ends)
  for (round in 1:80) {
    middle <- mean(ends)
    ends[1L + passes_limits(fit, sinh(middle), limits)] <- middle
  }
  sinh(ends[2])
}

# Benjamini and Hochberg's rule, among the p-values that are known.
discoveries <- function(p, fdr) {
  # A p-value that is exactly on the line must not be lost to rounding.
  adjusted <- stats::p.adjust(p, "BH")
  !is.na(p) & adjusted <= with_ties(fdr)
}
