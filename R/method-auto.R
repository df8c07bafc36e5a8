#' Intervals that tune themselves
#'
#' The default method. It learns the best band that it can from the reference
#' rows, and then calibrates that band as split conformal would. Coverage is at
#' least `level` whatever was learned, and `predict()` draws no random numbers.
#'
#' It works in three steps, each judged on held-out values:
#'
#' 1. Boosted trees and a smooth fit correct the model's prediction, as far as
#'    they improve on it.
#' 2. Candidate bands are formed: an even width, two kinds of local quantile
#'    around the corrected centre, weighted as by [kernel_forest()], and a
#'    quantile forest.
#' 3. They are blended to minimize the interval score. Unless the blend beats
#'    plain split conformal by more than chance would, it yields to it.
#'
#' `print()` says what was chosen. `.pred` stays the model's own prediction, so
#' where the model is clearly biased it can lie outside the interval.
#'
#' With fewer than 30 reference rows nothing is learned, and the method is
#' [method_split()]. [conformalize()] sets none aside from fewer than 80 rows,
#' or from too few to spare at the `level`. It learns from at most 30,000
#' reference rows, and from the model's predictors unless you give `features`. A
#' `score` that you give sets the band that it starts from and falls back to.
#'
#' @inherit method_split return
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag + depth, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:995, ], method_auto())
#' fit
#' predict(fit, quakes[996:1000, ])
#' @export
method_auto <- function() {
  new_method("auto", "Automatic")
}

auto_limits <- list(rows = 80, reference = 30, most = 30000)

#' @export
method_resolve.conflocal_method_auto <- function(method, parts, rows) {
  features <- parts$features
  if (!is.null(features[["match"]])) {
    abort_conflocal(
      "combination", "{.fn method_auto} does not match on factors.",
      i = "For coverage in each group, use {.fn method_mondrian} or
           {.fn method_rlcp}."
    )
  }
  parts$score <- parts$score %||% score_absolute()
  parts$method$available <- rows
  # It learns features of its own, so it wants only their columns.
  if (is.null(features) || inherits(features, "conflocal_features_learned")) {
    parts$method$inputs <- features %||% features_learned()
    parts$features <- NULL
  }
  parts
}

#' @export
bind_columns.conflocal_method_auto <- function(spec, setting) {
  if (!is.null(spec$inputs)) {
    inputs <- bind_columns(spec$inputs, setting)
    spec$inputs <- list(terms = inputs$terms)
    spec$columns <- inputs$columns
  }
  enough <- max(auto_limits$rows, 2 * rows_needed(setting$level) + 2)
  spec$scarce <- spec$available < enough
  spec
}

#' @export
learns.conflocal_method_auto <- function(spec) {
  if (!isTRUE(spec$scarce)) "outcomes"
}

# A learner's training rows teach at no cost, however few there are.
#' @export
method_fit.conflocal_method_auto <- function(method, fit, task) {
  fit$method$scarce <- FALSE
  method_fit.default(fit$method, fit, task)
}

#' @export
method_train.conflocal_method_auto <- function(method, reference, context) {
  method$scarce <- method$scarce || NROW(reference) < auto_limits$reference
  if (method$scarce) {
    return(method)
  }
  reference <- draw_batch(reference, auto_limits$most)
  method$units <- new_units(reference$pred, reference$y - reference$pred)
  method$typical_scale <- stats::median(reference$scale)
  method$inputs <- train_tree_inputs(
    method$inputs$terms, standard_band(method, reference)
  )
  rows <- auto_rows(method, reference)
  rows$y <- to_units(reference$y, method$units)
  method$band <- train_band(rows, seq_len(ncol(rows$x) - 3L), context$level)
  method
}

#' Rows with their prediction and band in the method's standard units
#' @noRd
standard_band <- function(method, rows) {
  band <- lapply(rows[c("pred", "lower", "upper")], to_units, method$units)
  band$scale <- signif(rows$scale / method$typical_scale, 7)
  with_columns(rows, band)
}

#' Rows as auto-band.R wants them: the last three inputs come from the model
#' @noRd
auto_rows <- function(method, rows) {
  rows <- standard_band(method, rows)
  x <- cbind(rows$x, tree_inputs(method$inputs, rows), rows$scale)
  c(list(x = unname(x)), rows[c("pred", "lower", "upper", "scale")])
}

#' Rows with the learned band in place of the score's
#' @noRd
with_learned_band <- function(method, rows) {
  if (is.null(method[["band"]])) {
    return(rows)
  }
  band <- predict_band(method$band, auto_rows(method, rows))
  with_columns(rows, list(
    lower = from_units(band$lower, method$units),
    upper = from_units(band$upper, method$units),
    scale = band$scale * method$units$unit
  ))
}

#' @export
method_calibrate.conflocal_method_auto <- function(method, rows) {
  method$sorted <- sort(row_scores(with_learned_band(method, rows)))
  method
}

#' @export
method_bounds.conflocal_method_auto <- function(method, rows, level, details) {
  threshold <- conformal_quantile(method$sorted, level)
  bounds <- band_bounds(with_learned_band(method, rows), threshold, threshold)
  append(bounds, after = 2L, list(
    .threshold_lower = (rows$lower - bounds$.pred_lower) / rows$scale,
    .threshold_upper = (bounds$.pred_upper - rows$upper) / rows$scale
  ))
}

#' @export
method_details.conflocal_method_auto <- function(method, features) two_sides

#' @export
method_p.conflocal_method_auto <- function(method, rows) {
  rank_p(method$sorted, row_scores(with_learned_band(method, rows)))
}

#' @export
describe.conflocal_method_auto <- function(spec) {
  if (is.null(spec$sorted)) {
    return(spec$label)
  }
  if (is.null(spec[["band"]])) {
    reason <- if (spec$scarce) {
      "there are too few rows to learn more"
    } else {
      "nothing learned from the reference rows was clearly better"
    }
    return(c(spec$label, Chosen = paste("split conformal, as", reason)))
  }
  weights <- sort(spec$band$weights[spec$band$weights > 0], decreasing = TRUE)
  pulls <- spec$band$centre$weights
  helpers <- c("boosted trees", "boosted trees", "a smooth fit")[pulls > 0]
  from <- names(spec$inputs$terms$calls)
  c(
    spec$label,
    Chosen = paste0(
      band_labels[names(weights)], " (", format_percent(weights, 2), ")",
      collapse = ", "
    ),
    Centre = paste(c(
      "the prediction",
      if (any(pulls > 0)) paste(unique(helpers), collapse = " and ")
    ), collapse = ", corrected by "),
    Inputs = format_names(c("the prediction", from))
  )
}
