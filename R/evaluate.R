#' Check a fit's intervals on test rows
#'
#' Predicts rows whose outcomes are known and measures the intervals, overall or
#' in each group. The guarantee is an average over all new rows, so the groups
#' that you care about are worth a look of their own. [conformal_audit()]
#' searches for those that you have not thought of.
#'
#' It warns if the fit has seen some of the rows, or if overall coverage is so
#' far below the level that chance, in the calibration and the test rows, would
#' explain it less than once in 1,000 times.
#'
#' An online fit replays the rows, as in [conformal_replay()]. For a fit with
#' `cluster`, `coverage`, `width` and `interval_score` weigh clusters equally,
#' and the limits are those of as many independent rows as would vary as much.
#'
#' `worst_slab` and `ert` search the prediction and the columns that the fit
#' reads. For a model that is a function, those are all but the outcome.
#'
#' @section Classes:
#' For sets of classes, the metrics of widths give way to `size`, the mean
#' number of classes in a set; `single`, the share of sets with one; a column
#' such as `coverage_yes` for the rows of each class; and the least of those,
#' `worst_class`. `infinite` counts the rows with an infinite threshold.
#'
#' @section Several outcomes:
#' `coverage` is the share of rows whose outcomes lie in their region together.
#' `size` is the mean \eqn{k}-th root of the regions' volumes, for \eqn{k}
#' outcomes. Columns such as `coverage_y1` and `width_y1` describe each side of
#' the box that holds the region.
#'
#' @inheritSection interval_metrics Metrics
#' @inheritParams predict.conflocal_fit
#' @param data A data frame with the outcome, of rows that the fit has not seen.
#'   For a forecast, later values: see [predict.conflocal_forecast()].
#' @param by `NULL`, or a one-sided formula whose variables define at most 1,000
#'   groups, such as `~ sex + cut(age, 3)`. Missing values form a group too.
#' @return A tibble with one row, or one for each group: the variables in `by`,
#'   the metrics below, `width_variability` and `crps`. A variable with the name
#'   of a metric gets the suffix `_group`.
#'
#'   `width_variability` is Hore and Barber's measure of how much the width of a
#'   randomized method, such as [method_rlcp()], depends on its draw: the median
#'   absolute deviation of a row's width over its median, averaged over rows. It
#'   is estimated from 25 draws for up to 200 rows of each group, among those
#'   with a finite, positive median. It is zero for methods that draw nothing.
#'
#'   `crps` is the mean continuous ranked probability score of
#'   [conformal_cdf()], or `NA` if the fit has none. Lower is better. It is
#'   found from at least 100 quantiles of each row, and leaves out rows for
#'   which no calibration row has weight.
#' @family diagnostics
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:600, ], method_split())
#' conformal_evaluate(fit, quakes[601:1000, ])
#' conformal_evaluate(fit, quakes[601:1000, ], by = ~ I(mag > 4.8))
#' @export
conformal_evaluate <- function(object, data, level = NULL, by = NULL,
                               cumulative = FALSE) {
  evaluate_object(object, data, level, by, cumulative)
}

evaluate_object <- function(object, data, level, by, cumulative) {
  UseMethod("evaluate_object")
}

#' @export
evaluate_object.default <- function(object, data, level, by, cumulative) {
  fit <- open_fit(object)
  check_no_totals(cumulative)
  level <- if (is.null(level)) fit$level else check_probability(level)
  data <- as_plain_frame(data)
  groups <- row_groups(by, data)
  rows <- observed_intervals(fit, data, level)
  warn_findings(test_findings(fit, rows, level))
  outcome_kind(fit$outcome)$metrics(fit, rows, groups, level)
}

# The metrics of intervals, with a row for each group.
# - `rows`, `groups`: the results of `observed_intervals()` and `row_groups()`.
interval_table <- function(fit, rows, groups, level) {
  x <- covariate_matrix(c(list(.pred = rows$.pred), rows$data), nrow(rows))
  variability <- width_variability(fit, rows, groups$loc, level)
  sets <- measure_sets(rows, rows$y)
  measure <- function(at) {
    measure_intervals(
      rows$.pred_lower[at], rows$.pred_upper[at], rows$y[at], level,
      x[at, , drop = FALSE], rows[["cluster"]][at], lapply(sets, `[`, at)
    )
  }
  crps <- vapply(groups$loc, function(at) {
    at <- at[!is.na(rows$crps[at] + rows$.pred[at])]
    average(cluster_means(rows$crps[at], rows[["cluster"]][at]))
  }, 0)
  grouped_metrics(
    groups, measure, list(width_variability = variability, crps = crps)
  )
}

# A tibble of metrics, with a row for each of the `groups` of `row_groups()`.
# - `measure`: a function of row numbers that returns a list of metrics.
# - `more`: a list of further metrics, with an element for each group.
grouped_metrics <- function(groups, measure, more = NULL) {
  measured <- function(at) vctrs::new_data_frame(measure(at))
  metrics <- vctrs::list_unchop(
    lapply(groups$loc, measured),
    ptype = measured(integer())
  )
  keyed_tibble(groups$key, c(metrics, more))
}

# A data frame of `keys` before a list of `columns`, whose names prevail.
keyed_tibble <- function(keys, columns) {
  taken <- names(keys) %in% names(columns)
  names(keys)[taken] <- paste0(names(keys)[taken], "_group")
  tibble::new_tibble(c(keys, columns), nrow = nrow(keys))
}

# The rows of a user's `data`, with their intervals and outcomes. `y` is on the
# scale of the intervals. `modelled` and `pred` are the outcome and the model's
# own prediction, on the model's scale.
# - `crps`: a flag: compute each row's CRPS? If not, that column is `NA`.
observed_intervals <- function(fit, data, level, crps = TRUE) {
  answer <- predict_levels(fit, data, level, FALSE, in_turn = TRUE)
  rows <- answer$rows
  rows$y <- rows[["y"]] %||% rows$later
  rows[c("turn", "later")] <- NULL
  rows$cluster <- row_clusters(fit[["cluster"]], rows, data, "data")
  bounds <- answer$bands[[1]]
  y <- shown_outcomes(fit, data, "data")
  rows$crps <- rep(NA_real_, nrow(rows))
  ready <- answer$ready
  bounds$.pred[!rows$id %in% ready$id] <- NA
  rows$pred <- rep(NA_real_, nrow(rows))
  rows$pred[ready$id] <- uncorrected(ready)
  own <- outcome_kind(fit$outcome)$model(fit$outcome, ready)
  if (is.matrix(own)) {
    rows$each_pred <- vctrs::vec_slice(own, match(rows$id, ready$id))
  }
  if (crps && nrow(ready) > 0L && has_distribution(fit)) {
    rows$crps[ready$id] <- row_crps(fit, ready, y[ready$id])
  }
  if (nrow(ready) > 0L && can(fit$method, "expect_shift")) {
    rows$weight <- double(nrow(rows))
    rows$weight[ready$id] <- new_row_weights(fit$method, ready)
  }
  with_columns(rows, c(
    bounds[names(bounds) != ".empty"],
    list(modelled = rows$y, y = y)
  ))
}

# `by` may make this many `groups`, or more if they average this many `rows`.
group_limits <- list(groups = 1000L, rows = 3L)

# Group the rows of `data` by the user's formula `by`.
# Returns a data frame, sorted by `key`, with row numbers in `loc`.
row_groups <- function(by, data) {
  if (is.null(by)) {
    return(vctrs::data_frame(
      key = vctrs::new_data_frame(n = 1L), loc = list(seq_len(nrow(data)))
    ))
  }
  terms <- new_terms(check_one_sided(by), data)
  check_columns(data, terms$columns, "data")
  groups <- vctrs::vec_group_loc(terms_frame(terms, data))
  most <- max(group_limits$groups, nrow(data) %/% group_limits$rows)
  if (nrow(groups) > most) {
    abort_conflocal(
      "limit",
      "{.arg by} makes {format_count(nrow(groups))} groups, and the limit is
       {format_count(most)}.",
      i = "Bin a numeric variable, as in {.code by = ~ cut(age, 5)}."
    )
  }
  vctrs::vec_slice(groups, vctrs::vec_order(groups$key))
}

# How much a row's width varies with the method's random draws, in each group.
# This is Hore and Barber's deviation D (their equation C.27).
# - `rows`: the result of `observed_intervals()`.
# - `groups`: a list of row numbers.
width_variability <- function(fit, rows, groups, level, draws = 25L,
                              most = 200L) {
  if (is.null(method_draws(fit$method, vctrs::vec_slice(rows, 0L)))) {
    return(rep(0, length(groups)))
  }
  vapply(groups, function(at) {
    at <- at[!is.na(rows$.pred[at])]
    at <- at[spread_positions(length(at), most)]
    chosen <- ready_rows(fit, vctrs::vec_slice(rows, at), no_omissions())
    if (nrow(chosen) == 0L) {
      return(NA_real_)
    }
    copies <- with_draws(fit, vctrs::vec_rep_each(chosen, draws))
    bounds <- shown_intervals(fit, copies, level)
    widths <- matrix(bounds$.pred_upper - bounds$.pred_lower, draws)
    ratios <- apply(widths, 2L, function(width) {
      stats::mad(width, constant = 1) / stats::median(width)
    })
    average(ratios[!is.na(ratios)])
  }, 0)
}
