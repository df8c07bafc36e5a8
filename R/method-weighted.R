#' Conformal prediction under covariate shift
#'
#' Weighs each calibration score by its row's density ratio: how much likelier
#' that row is among the new rows. Choose it when new rows come from another
#' population, in which the outcome depends on the predictors in the same way.
#' Give either `weights` or `target`.
#'
#' @section Definition:
#' With \eqn{w} the density ratio, \eqn{s_i} the calibration scores and
#' \eqn{1 - \alpha}{1 - alpha} the `level`, the threshold for a new row \eqn{x}
#' is the least \eqn{t} with
#' \deqn{\frac{\sum_{i : s_i \le t} w(X_i)}{w(x) + \sum_i w(X_i)}
#' \ge 1 - \alpha.}{
#' sum(w(X_i) : s_i <= t) / (w(x) + sum(w(X_i))) >= 1 - alpha.}
#' So a new row that holds more than `1 - level` of the total weight gets
#' infinite bounds. Uneven weights leave fewer rows that count. The effective
#' number, `sum(w)^2 / sum(w^2)`, is printed, and is `.n_eff` in
#' `predict(details = TRUE)`.
#'
#' With `target`, a classifier learns to tell its rows from the [reference
#' rows][glossary], and its odds are the ratios. It is the best, by estimated
#' log loss on unseen rows, of a logistic regression, one with squared terms,
#' and a forest. It uses the model's predictors or, where those are unknown, the
#' columns that `target` shares with the data.
#'
#' @section Guarantee:
#' Coverage is at least `level` on average over the new population, if rows are
#' independent, only the predictors' distribution has shifted, and the ratios
#' are the true ones. With `target` it is unproven, and only as right as the
#' estimate. That improves with more `reference` rows, which need no outcome.
#'
#' @param weights The known density ratios, up to a constant factor: a string
#'   that names a column of both the calibration and the new data, or a function
#'   of a data frame. The function also sees the prediction, as `.pred`. Ratios
#'   must be finite and not negative.
#' @param target A data frame of rows like the new ones, from which the ratios
#'   are estimated. It needs no outcome, and is not kept in the fit.
#' @inherit method_split return
#' @references
#' Tibshirani, R. J., Barber, R. F., Candès, E. J. and Ramdas, A. (2019).
#' Conformal prediction under covariate shift. *Advances in Neural Information
#' Processing Systems*, 32.
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.2.
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' calibration <- quakes[301:800, ]
#' tilt <- function(data) exp(2 * data$mag)
#' conformalize(model, calibration, method_weighted(tilt))
#'
#' strong <- subset(quakes[801:1000, ], mag > 4.6, select = mag)
#' fit <- conformalize(model, calibration, method_weighted(target = strong))
#' predict(fit, head(strong), details = TRUE)
#' @export
method_weighted <- function(weights = NULL, target = NULL) {
  if (is.null(weights) == is.null(target)) {
    abort_conflocal(
      "argument", "Give exactly one of {.arg weights} and {.arg target}.",
      i = "{.arg weights} takes known density ratios; {.arg target} takes rows
           like the new ones, to estimate them from."
    )
  }
  if (is.null(target) && !rlang::is_string(weights) && !is.function(weights)) {
    abort_argument(
      weights, "weights", "a column name or a function of a data frame",
      i = "New rows need a weight too, so a vector is not enough."
    )
  }
  new_method(
    "weighted", "Weighted conformal",
    source = if (is.character(weights)) as_utf8(weights) else weights,
    target = if (!is.null(target)) as_own_frame(target)
  )
}

#' @export
bind_columns.conflocal_method_weighted <- function(spec, setting) {
  if (!is.null(spec$source)) {
    return(bind_weights(spec, setting))
  }
  spec$terms <- shift_terms(spec$target, setting)
  spec$columns <- spec$terms$columns
  spec
}

# As `bind_columns()`, for a method whose `source` is the user's weights.
bind_weights <- function(spec, setting) {
  if (rlang::is_string(spec$source) && spec$source %in% setting$outcome) {
    abort_conflocal(
      "combination", "{.arg weights} must not be the outcome.",
      i = "It is unknown for new rows. Use ratios of the predictors' densities."
    )
  }
  check_weight_column(spec$source, setting$data, "data")
  spec$columns <- source_columns(spec$source)
  spec
}

#' @export
method_fit.conflocal_method_weighted <- function(method, fit, task) {
  if (is.data.frame(task$calibration)) {
    check_weight_column(method$source, task$calibration, "calibration")
  }
  NextMethod()
}

# Refuse missing ratios before their rows are dropped, which would itself be a
# shift that the ratios do not describe.
check_weight_column <- function(source, data, arg) {
  if (rlang::is_string(source)) {
    check_columns(data, source, arg)
    check_ratios(source_values(source, data, "weights"), seq_len(nrow(data)))
  }
}

# Refuse density ratios that are negative or not finite.
# - `ids`: the rows' numbers in the user's data.
check_ratios <- function(ratios, ids) {
  bad <- which(!is.finite(ratios) | ratios < 0)
  if (length(bad) > 0L) {
    abort_conflocal(
      "weights", "{.arg weights} must be finite and not negative.",
      x = "Row {ids[bad[1]]} has {ratios[bad[1]]} ({length(bad)} row{?s} in
           all).",
      i = "Correct those weights, or remove the rows."
    )
  }
  ratios
}

facts_method_weighted <- list(
  can = c(
    "expect_shift", "give_distribution", "count_effective", "prefer_learned",
    "rank_only"
  ),
  learns = function(method) if (is.null(method$source)) "predictors",
  coverage = function(method, level) {
    if (is.null(method$source)) NA_real_ else level
  },
  guarantee = function(method, level, sets) {
    known <- !is.null(method$source)
    paste0(
      if (known) "If the weights are the true density ratios" else
        "Unproven, because the density ratios are estimated. If they are right",
      ", and only the predictors' distribution has shifted, ", sets,
      " cover at least ", format_percent(level), " of new rows from the ",
      if (known) "shifted" else "target's", " distribution: on average over ",
      "new rows, not for each one."
    )
  }
)

#' @export
method_train.conflocal_method_weighted <- function(method, reference, context) {
  if (is.null(method$source)) {
    target <- target_data(
      method$target, method$terms, context$fit$blueprint, reference$data
    )
    method$shift <- train_shift(method$terms, reference$data, target)
    method[c("target", "terms")] <- NULL
  }
  method
}

density_ratios <- function(method, rows) {
  if (is.null(method$source)) {
    return(shift_ratios(method$shift, rows$data))
  }
  check_ratios(given_weights(method, rows), rows$id)
}

#' @export
method_calibrate.conflocal_method_weighted <- function(method, rows) {
  ratios <- density_ratios(method, rows)
  if (all(ratios == 0)) {
    abort_conflocal(
      "weights", "{.arg weights} is zero for every calibration row.",
      i = "Calibrate on rows that could occur among the new ones."
    )
  }
  # Relative to the largest ratio, sums and squares neither overflow nor vanish.
  method$unit <- max(ratios)
  method$sorted <- sorted <- ranked(rows$score, ratios / method$unit)
  method$n_eff <- sum(sorted$weights)^2 / sum(sorted$weights^2)
  method
}

new_row_weights <- function(method, rows) {
  pmin(density_ratios(method, rows) / method$unit, 1e300)
}

#' @export
method_threshold.conflocal_method_weighted <- function(method, rows, level,
                                                       details) {
  own_weight <- new_row_weights(method, rows)
  list(
    .threshold = conformal_quantile(method$sorted, level, own_weight),
    .n_eff = method$n_eff
  )
}

#' @export
method_p.conflocal_method_weighted <- function(method, rows) {
  rank_p(method$sorted, rows$score, new_row_weights(method, rows))
}

#' @export
method_remedy.conflocal_method_weighted <- function(method, rows, level, n,
                                                    counted) {
  c(
    paste0(
      "Each of those rows holds over ", format_percent(1 - level), " of the ",
      "weight, beside ", counted, " with an effective size of ",
      format_number(method$n_eff), "."
    ),
    sprintf("Add %s that resemble them, or lower `level`.", counted)
  )
}

#' @export
describe.conflocal_method_weighted <- function(spec) {
  c(
    spec$label,
    Weights = if (is.function(spec$source)) {
      "given by a function"
    } else if (!is.null(spec$source)) {
      paste("given in", spec$source)
    } else if (is.null(spec$shift)) {
      paste("to be estimated from", format_count(nrow(spec$target)), "rows")
    } else {
      describe_shift(spec$shift)
    },
    Effective = if (!is.null(spec$n_eff)) {
      sprintf(
        "sample size %s, of %s calibration rows",
        format_count(round(spec$n_eff)),
        format_count(length(spec$sorted$scores))
      )
    }
  )
}

#' @export
method_pools.conflocal_method_weighted <- function(method, kept, rows) {
  weights <- lapply(list(kept, rows), new_row_weights, method = method)
  list(new_pool(kept$signed, weights[[1]], seq_len(nrow(rows)), weights[[2]]))
}
