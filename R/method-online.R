#' Intervals for rows that arrive in time order
#'
#' Moves the threshold as outcomes arrive, so that the share of misses stays
#' near `1 - level` in the long run. Choose it for forecasts and for data that
#' drifts. [conformal_update()] gives a fit new outcomes, and
#' [conformal_replay()] answers a whole stream. `vignette("time-and-clusters")`
#' has examples.
#'
#' Rows are taken in the order of `time`, or else as given, and roles are
#' consecutive blocks. The outcome of a row is known `horizon` rows later in its
#' series. So `predict()` gives every row the interval that is due `horizon`
#' rows after the last outcome that the fit was given.
#'
#' @section Definition:
#' Let \eqn{\alpha}{alpha} be `1 - level`, and \eqn{e_t} be 1 if row \eqn{t} was
#' missed, and else 0. An empty set is a miss. As each outcome arrives,
#' `"track"` moves the threshold \eqn{q}, and `"aci"`, adaptive conformal
#' inference (ACI), moves a working share of misses \eqn{a}:
#' \deqn{q \leftarrow q + \eta (e_t - \alpha), \qquad
#' a \leftarrow a + \gamma (\alpha - e_t).}{
#' q <- q + eta (e_t - alpha),    a <- a + gamma (alpha - e_t).}
#'
#' * In `"track"`, \eqn{\eta}{eta} is `step` (0.05) times the range of the
#'   calibration scores, less their outer 2%. Where they all but tie, it is
#'   `step` times their size.
#' * `"auto"` tracks the error over a width that it keeps learning, and
#'   \eqn{\eta}{eta} is `step` (0.03 over the root of the horizon). The centre
#'   is a running regression on recent errors. The width blends several recipes,
#'   from the features and from short and long runs of errors, by how well each
#'   has done lately. It is never infinite, and infers a floor of zero as
#'   [score_learned()] does, until an outcome falls below it. Three errors
#'   running that are far beyond the width start it afresh. Once one prediction
#'   has been exact \eqn{1 / \alpha}{ 1 / alpha} times running, as in a closed
#'   season, rows with that prediction are *certain*. They get next to no width,
#'   and count only if they are missed.
#' * In `"aci"`, \eqn{\gamma}{gamma} is `step` (0.005), and the threshold is the
#'   conformal quantile of the last `window` (500) scores at \eqn{1 - a}. Some
#'   intervals may be infinite.
#' * `"decay"` is [method_weighted()] with the weight `(1 - step)^age`, which is
#'   1 for the new row. `step` is 0.01, or less at a level too high for that. It
#'   keeps scores until their weight is 1e-8.
#'
#' With `tails`, each side is tracked by itself, at its own share of the misses.
#'
#' @section Rows with times:
#' With `time`, rows may come in any order. Each series' *step* is the median
#' time between its rows, and `horizon` counts steps and not rows. A gap counts
#' as outcomes that were lost, and a row counts as at least one step.
#'
#' A time that the fit already has is ignored, so a job can be run twice. There
#' is a warning if its outcome differs, or is not among the last 100 of its
#' series. So do not send a row whose outcome is still to come. `predict()`
#' warns of rows that lie further ahead than `horizon` and a usual gap, such as
#' a weekend, which is the sign of a fit that has not been updated.
#'
#' @section Guarantee:
#' For any series whose outcomes all reach the fit, the share missed over
#' \eqn{T} rows at horizon \eqn{h} differs from \eqn{\alpha}{alpha} by at most
#' \deqn{\frac{b + h \eta}{\eta T} \qquad \mathrm{or} \qquad
#' \frac{\max(\alpha, 1 - \alpha) + h \gamma}{\gamma T}.}{
#' (b + h eta) / (eta T)  or  (max(alpha, 1 - alpha) + h gamma) / (gamma T).}
#' The first is for `"track"` and `"auto"`, if the scores and the first
#' threshold span at most \eqn{b}. The second is for ACI. Neither is a promise
#' for the next row. `"decay"` covers at least `level` if rows are exchangeable,
#' and less as far as they drift. Where `"auto"` finds certain rows, the bound
#' is only on too many misses. In an update or a replay, an outcome outside a
#' `range` that you gave is an error. One outside that of the model's family
#' ends that range with a warning, in a replay from its first row.
#'
#' Only `"decay"` has p-values, and a guarantee at another level than the fit's.
#' The others answer such a level by running over the scores that they keep.
#' [conformal_quantiles()] and [conformal_cdf()] come from each series' last
#' `window` signed scores. Nothing tracks them, so they have no guarantee.
#'
#' @param rule A string: `"auto"`, `"track"`, `"aci"` or `"decay"`.
#' @param horizon A whole number: how many rows of its series later an outcome
#'   is known. For forecasts at several lead times, one for each lead time,
#'   named by the values of the last variable in `by`.
#' @param by `NULL`, or a one-sided formula or column names. Each combination of
#'   values is a series with its own state. A new series starts from the state
#'   of all the calibration rows.
#' @param centre As in [method_auto()], for the rule `"auto"`.
#' @param step `NULL`, or a positive number: see the definition.
#' @param window `NULL`, or a whole number: how many scores each series keeps.
#' @param time `NULL`, or a string: the column with each row's date, time or
#'   number. New rows must have it too.
#' @inheritParams method_split
#' @inherit method_split return
#' @references
#' For `"track"`: Angelopoulos, A. N., Candès, E. J. and Tibshirani, R. J.
#' (2023). Conformal PID control for time series prediction. *Advances in Neural
#' Information Processing Systems*. arXiv:2307.16895.
#'
#' For `"aci"`: Gibbs, I. and Candès, E. J. (2021). Adaptive conformal inference
#' under distribution shift. *Advances in Neural Information Processing
#' Systems*. arXiv:2106.00170.
#'
#' For `"decay"`: Barber, R. F., Candès, E. J., Ramdas, A. and Tibshirani, R. J.
#' (2023). Conformal prediction beyond exchangeability. *The Annals of
#' Statistics*, 51(2), 816-845. As cited by Da Veiga (2024): see
#' [method_split()].
#'
#' The rule `"auto"` is this package's own.
#' @family methods
#' @examples
#' flow <- as.numeric(Nile)
#' years <- data.frame(flow = flow[-1], before = flow[-100])
#' model <- lm(flow ~ before, years[1:30, ])
#' fit <- conformalize(model, years[31:70, ], method_online(), level = 0.8)
#' predict(fit, years[71, ])
#' fit <- conformal_update(fit, years[71, ])
#' conformal_replay(fit, years[72:99, ])
#' @export
method_online <- function(rule = "auto", horizon = 1, by = NULL, centre = NULL,
                          step = NULL, window = NULL, time = NULL,
                          tails = "joint") {
  rule <- check_choice(rule, names(online_labels))
  if (!is.null(time) && !rlang::is_string(time)) {
    abort_argument(time, "time", "the name of a column")
  }
  method <- new_method(
    "online", online_labels[[rule]],
    rule = rule, horizon = check_horizon(horizon, by),
    by = if (is.character(by)) by else if (!is.null(by)) check_one_sided(by),
    centre = check_centre(centre),
    step = if (!is.null(step)) check_positive(step),
    window = if (!is.null(window)) check_count(window),
    time = if (!is.null(time)) as_utf8(time), shares = check_tails(tails)
  )
  check_rule(with_rule_class(method))
}

online_labels <- c(
  auto = "Online", track = "Online tracking", aci = "Online ACI",
  decay = "Online, with decaying weights"
)

with_rule_class <- function(method) {
  class(method) <- c(paste0("conflocal_rule_", method$rule), class(method))
  method
}

#' @export
abilities.conflocal_method_online <-
  able_to("follow_time", "give_distribution", "rank_only")

check_horizon <- function(horizon, by) {
  if (length(horizon) > 1L && (is.null(by) || !rlang::is_named(horizon))) {
    abort_conflocal(
      "argument", "Several horizons must be named by the values of {.arg by}.",
      i = "For example, {.code horizon = c(\"1\" = 1, \"2\" = 2), by = ~lead}."
    )
  }
  if (is.null(by) || !is.numeric(horizon) || !rlang::is_named(horizon)) {
    return(as.double(check_count(horizon)))
  }
  vapply(horizon, function(x) as.double(check_count(x, arg = "horizon")), 0)
}

#' @export
bind_columns.conflocal_method_online <- function(spec, setting) {
  if (!is.null(spec$by)) {
    spec$terms <- if (is.character(spec$by)) {
      column_terms(spec$by)
    } else {
      predictor_terms(spec$by, setting, "by")
    }
    check_columns(setting$data, spec$terms$columns, "data")
    entangled <- entangled_terms(spec$terms, setting$data)
    if (length(entangled) > 0L) {
      abort_conflocal(
        "formula",
        "In {.arg by}, a row's value of {.code {entangled}} depends on the other
         rows.",
        i = "Compute it as a column."
      )
    }
    spec$by <- NULL
    spec$columns <- spec$terms$columns
  }
  check_columns(setting$data, spec[["time"]], "data")
  spec$columns <- c(spec[["columns"]], spec[["time"]])
  spec$infers_floor <- isTRUE(spec$infers_floor) && may_infer_floor(setting)
  spec$level <- setting$level
  rule_defaults(spec)
}

#' @export
method_reference.conflocal_method_online <- function(method, fit, task, rows) {
  blocks <- draw_role(rows, ceiling(0.6 * nrow(rows)))
  later <- check_role(blocks$rest, "reference", 2L, task$ledger)
  earlier <- train_model(fit, task, training_data(fit, task, blocks$taken))
  with_columns(later, run_model(earlier$model, later$data, fit$probs, later$id))
}

#' @export
method_train.conflocal_method_online <- function(method, reference, context) {
  method$floored <- method$infers_floor && suggests_floor(reference$y)
  method
}

#' @export
method_calibrate.conflocal_method_online <- function(method, rows) {
  method$floored <- method$floored && !any(is_below_floor(rows))
  # The rule "auto" runs over the reference rows too.
  all <- vctrs::vec_rbind(method[["earlier"]], rows)
  method$earlier <- NULL
  method$keys <- series_keys(method, all)$distinct
  method$timeline <- new_timeline(method, all)
  all <- in_turn(method, all)
  started <- lapply(side_methods(method), rule_start, all)
  method$tracks <- lapply(started, `[[`, "states")
  method$gain <- started[[1]][["gain"]]
  method$lift <- started[[1]][["lift"]]
  method$timeline <- remember_times(method, all, find_series(method, all))
  method
}

#' @export
method_bounds.conflocal_method_online <- function(method, score, rows, level,
                                                  details) {
  found <- lapply(side_methods(method), side_answers, rows, level)
  # A side that is not tracked has no bound.
  open <- replace(found[[1]], "threshold", list(rep(Inf, nrow(rows))))
  side <- function(name) found[["joint"]] %||% found[[name]] %||% open
  lower <- side("lower")
  upper <- side("upper")
  bounds <- rule_sets(method, score, rows, lower, upper)
  c(cut_at_floor(bounds, rows, lower), if (is.null(method[["shares"]])) {
    list(.threshold = upper$threshold)
  } else {
    list(.threshold_lower = lower$threshold, .threshold_upper = upper$threshold)
  })
}

#' @export
method_update.conflocal_method_online <- function(method, fit, rows, ledger) {
  rows <- as_stream(method, rows)
  rows <- vctrs::vec_slice(rows, !is.na(rows$turn))
  if (nrow(rows) == 0L) {
    return(fit)
  }
  series <- find_series(method, rows)
  ready <- ready_rows(fit, rows, ledger)
  id <- series$id[match(ready$id, rows$id)]
  turns <- last_turns(rows$turn, series$id)
  method$tracks <- lapply(side_methods(method), function(side) {
    states <- vctrs::vec_slice(side$states, series$state)
    inputs <- if (nrow(ready) > 0L) rule_inputs(side, ready) else no_inputs
    found <- run_rule(as_usual(side), states, series$horizon, id, inputs, turns)
    if (nrow(ready) > 0L) found <- with_signed(side, found, ready, id)
    with_series(side$states, series, found$states)
  })
  method$timeline <- remember_times(method, rows, series)
  method$keys <- vctrs::vec_c(
    method$keys, vctrs::vec_slice(series$distinct, series$new)
  )
  method$updates <- (method[["updates"]] %||% 0) + sum(!is.na(ready$later))
  fit$method <- method
  fit
}
