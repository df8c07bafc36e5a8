#' Intervals for rows that arrive in time order
#'
#' Moves the threshold as outcomes arrive, so that the share of misses stays
#' near `1 - level` in the long run. Choose it for forecasts and for data that
#' drifts. [conformal_update()] gives a fit new outcomes, and
#' [conformal_replay()] answers a whole stream. `vignette("time-and-clusters")`
#' has examples.
#'
#' Rows are taken in the order of `time`, or else as they are given. It is then
#' an error if a column of times shows them to be out of order. In
#' [conformal_fit()], the earliest rows train the model and the latest calibrate
#' it.
#'
#' The `horizon` says how long an outcome takes to arrive: at a horizon of 3, a
#' row's outcome is known three rows later in its series. `predict()` gives
#' every row the interval that is next due, which is `horizon` rows after the
#' last outcome that the fit was given.
#'
#' @section Definition:
#' Let \eqn{\alpha}{alpha} be `1 - level`. Let \eqn{e_t} be 1 if row \eqn{t} was
#' missed, and 0 if it was covered. An empty set counts as a miss. With `tails`,
#' each side follows its rule by itself, at its own share of the misses.
#'
#' **`"track"`** raises the threshold \eqn{q} after each miss, and lowers it a
#' little after each row that is covered:
#'
#' \deqn{q \leftarrow q + \eta (e_t - \alpha).}{q <- q + eta (e_t - alpha).}
#'
#' The step \eqn{\eta}{eta} is `step`, by default 0.05, times the range of the
#' calibration scores without their outer 2%. If those scores are nearly all
#' equal, their size takes the place of their range. If they are all zero, the
#' threshold stays at zero until ten scores are not, and twice the second
#' largest of those takes that place.
#'
#' **`"auto"`**, the default, tracks a threshold in the same way, but for an
#' error whose centre \eqn{m_t} and scale \eqn{w_t} it learns as it goes. With
#' \eqn{\hat{y}_t}{yhat_t} the model's prediction, the interval is
#'
#' \deqn{\hat{y}_t + m_t \pm q_t w_t,}{yhat_t + m_t +/- q_t w_t,}
#'
#' widened if need be to hold `.pred`. The score is thus the distance from that
#' centre, divided by \eqn{w_t}. The centre is a ridge regression on the
#' latest errors, on running means of them, and on the bias that the row's
#' features suggest. The scale is a weighted mean of 24 candidates:
#'
#' \deqn{w_t = \sum_k \pi_k c_k r_k u_t^{p_k}.}{
#' w_t = the sum over k of pi_k c_k r_k u_t^p_k.}
#'
#' Here \eqn{u_t} is the size of error that the row's features suggest, and the
#' power \eqn{p_k} is 0, 1/2 or 1. The factor \eqn{r_k} is the running mean of
#' the absolute errors, divided by the running mean of \eqn{u^{p_k}}{u^p_k},
#' with one of four memories from 4 to 1,000 rows. The multiplier \eqn{c_k}
#' tracks the level by itself, with a short or a long step. The weights
#' \eqn{\pi_k}{pi_k} favour the candidates whose pinball loss, which is the loss
#' of quantile regression, has lately been lowest. The step \eqn{\eta}{eta} is
#' `step`, by default 0.03 over the square root of the longest horizon.
#'
#' This rule's intervals are never infinite. It also recognizes three
#' situations:
#'
#' * If no outcome has been negative, it keeps the bounds at zero or above, as
#'   [score_learned()] does. That ends when an outcome falls below zero.
#' * If three errors in a row are far larger than the scale, it takes the series
#'   to have changed, and learns the scale afresh.
#' * If one prediction has been exactly right about \eqn{1 / \alpha}{1 / alpha}
#'   times in a row, as when a shop is closed for a season, it takes further
#'   rows with that prediction to be *certain*. They get almost no width, and
#'   they move the threshold only if they are missed.
#' * The same holds for days of rest among other days. Rows whose prediction is
#'   far below that of any recent row with an outcome other than zero become
#'   certain to be zero, once about \eqn{1 / \alpha}{1 / alpha} of them in a row
#'   have been. Likewise, rows whose features suggest a far smaller error become
#'   certain to be exact. The other rows are then covered at `level`. With the
#'   other rules, name the days of rest in `by`.
#'
#' **`"aci"`**, adaptive conformal inference (ACI), moves a working share of
#' misses \eqn{a}:
#'
#' \deqn{a \leftarrow a + \gamma (\alpha - e_t).}{a <- a + gamma (alpha - e_t).}
#'
#' The threshold is the conformal quantile of the last `window` scores at the
#' level \eqn{1 - a}, so it can be infinite. The step \eqn{\gamma}{gamma} is
#' `step`, by default 0.005, and `window` is 500 by default.
#'
#' **`"decay"`** is [method_weighted()] with the weight `(1 - step)^age`, where
#' a row's age is the number of rows since it came. By default `step` is 0.01,
#' or less at a level so high that every bound would be infinite. A score is
#' forgotten once its weight falls below 1e-8.
#'
#' @section Rows with times:
#' With `time`, rows may come in any order. Times are read as in
#' [conformal_forecast()], but need not be regular. Hours or weekdays that are
#' absent throughout do not count. Each series' *spacing* is the median time
#' between its rows, and `horizon` counts spacings and not rows. A gap counts as
#' outcomes that were lost, and a row counts as at least one spacing.
#'
#' Times that fall on one step count as the same time: two hours of one day in a
#' daily fit, two nearby days in a monthly one and, with steps of over an hour,
#' the two times that a clock shows alike when it goes back. To keep them apart,
#' give `time` as numbers.
#'
#' Two rows for one time of a series count once if their outcomes agree, and are
#' an error if they do not. A row that repeats what the fit already has is
#' ignored, so a job can be run twice. An outcome that was blank or absent is
#' taken in when it comes, but it is an error to change one. The fit remembers
#' the last 100 times of each series, and ignores earlier rows with a message.
#'
#' `predict()` warns of rows that lie further ahead than `horizon` and a usual
#' gap, which is the sign of a fit that has not been updated.
#'
#' @section Guarantee:
#' For any series whose outcomes all reach the fit, the share missed over
#' \eqn{T} rows at horizon \eqn{h} differs from \eqn{\alpha}{alpha} by at most
#' \deqn{\frac{b + h \eta}{\eta T} \qquad \mathrm{or} \qquad
#' \frac{\max(\alpha, 1 - \alpha) + h \gamma}{\gamma T}.}{
#' (b + h eta) / (eta T)  or  (max(alpha, 1 - alpha) + h gamma) / (gamma T).}
#' The first bound is for `"track"` and `"auto"`, if the scores and the first
#' threshold span at most \eqn{b}. The second is for ACI. Neither is a promise
#' for the next row. `"decay"` covers at least `level` if rows are
#' [exchangeable][glossary], and less as far as they drift. Where `"auto"` finds
#' certain rows, the share missed can be lower than the bound says, but not
#' higher.
#'
#' No bound could hold an outcome outside the fit's range. If you gave that
#' `range`, such an outcome is an error. If the range came from the model's
#' family, it is dropped with a warning, and a replay drops it for all of its
#' rows.
#'
#' Only `"decay"` has p-values, and a guarantee at another level than the fit's.
#' The other rules answer another level by running again over the scores that
#' they have kept. [conformal_quantiles()] and [conformal_cdf()] come from each
#' series' last `window` signed scores. Nothing tracks them, so they have no
#' guarantee.
#'
#' @param rule A string: `"auto"`, `"track"`, `"aci"` or `"decay"`.
#' @param horizon A whole number: how many rows of its series later an outcome
#'   is known. For forecasts at several lead times, one for each lead time,
#'   named by the values of the last variable in `by`.
#' @param by `NULL`, or a one-sided formula or column names. Each combination of
#'   values is a series with its own state. A new series starts from the state
#'   of all the [calibration rows][glossary].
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
    time = if (!is.null(time)) as_utf8(time), tails = check_tails(tails)
  )
  method <- with_rule_class(method)
  if (!is.null(step)) fact(method, "check_step", method$step)
  if (is_corrected(method) && !can(method, "choose_centre")) {
    abort_conflocal(
      "combination", "The rule {.val {rule}} does not correct the centre.",
      i = "Use {.code rule = \"auto\"}."
    )
  }
  method
}

online_labels <- c(
  auto = "Online", track = "Online tracking", aci = "Online ACI",
  decay = "Online, with decaying weights"
)

# Give a method the class by which `fact()` finds the record of its rule.
with_rule_class <- function(method) {
  class(method) <- c(paste0("conflocal_rule_", method$rule), class(method))
  method
}

# Check `horizon`, which is one count, or one for each named value of `by`.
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
method_resolve.conflocal_method_online <- function(method, parts) {
  parts <- NextMethod()
  parts$method$infers_floor <- can(parts$score, "learn_distribution")
  parts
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
    check_row_wise(
      spec$terms, setting$data, "Compute it as a column, for {.arg by} to name."
    )
    spec$by <- NULL
    spec$columns <- spec$terms$columns
  }
  check_columns(setting$data, spec[["time"]], "data")
  spec$columns <- c(spec[["columns"]], spec[["time"]])
  if (!is.null(spec[["time"]])) {
    spec$calendar <- online_calendar(spec, setting$data)
  }
  spec$infers_floor <- isTRUE(spec$infers_floor) && may_infer_floor(setting)
  spec$level <- setting$level
  spec$step <- spec[["step"]] %||% fact(spec, "default_step")
  spec$window <- as.double(spec[["window"]] %||% fact(spec, "default_window"))
  spec
}

# The reference rows are the last 40% of the training rows, as predicted by a
# model that was trained on those before them.
#' @export
method_reference.conflocal_method_online <- function(method, fit, task, rows) {
  blocks <- draw_role(rows, ceiling(0.6 * nrow(rows)))
  later <- check_role(blocks$rest, "reference", 2L, task$omitted)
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
  keys <- series_keys(method, all)$distinct
  method$keys <- vctrs::vec_slice(keys, key_order(keys))
  method$timeline <- new_timeline(method, all)
  all <- in_turn(method, all)
  started <- lapply(side_methods(method), fact, "start", all)
  method$tracks <- lapply(started, `[[`, "states")
  method$gain <- started[[1]][["gain"]]
  method$lift <- started[[1]][["lift"]]
  method$timeline <- remember_times(method, all, find_series(method, all))
  method
}

#' @export
method_bounds.conflocal_method_online <- function(method, score, rows, levels,
                                                  details) {
  lapply(levels, online_bounds, method, score, rows)
}

# The sets of rows at one level, with the thresholds that gave them.
online_bounds <- function(level, method, score, rows) {
  found <- lapply(side_methods(method), side_answers, rows, level)
  # A side that is not tracked has no bound.
  open <- replace(found[[1]], "threshold", list(rep(Inf, nrow(rows))))
  side <- function(name) found[["joint"]] %||% found[[name]] %||% open
  lower <- side("lower")
  upper <- side("upper")
  bounds <- fact(method, "sets", score, rows, lower, upper)
  floored <- lower$floored > 0 & lower$threshold < Inf
  for (end in intersect(c(".pred_lower", ".pred_upper"), names(bounds))) {
    bounds[[end]] <- raised_to_floor(bounds[[end]], rows, floored)
  }
  c(bounds, if (is.null(method[["tails"]])) {
    list(.threshold = upper$threshold)
  } else {
    list(.threshold_lower = lower$threshold, .threshold_upper = upper$threshold)
  })
}

#' @export
method_p.conflocal_method_online <- function(method, rows) {
  abort_conflocal(
    "combination", "A threshold that tracks one level gives no p-values.",
    i = "Use {.code method_online(\"decay\")}, or {.fn conformal_replay} to
         see which outcomes are covered."
  )
}

#' @export
method_update.conflocal_method_online <- function(method, fit, rows, omitted) {
  rows <- settled_rows(method, rows)
  if (nrow(rows) == 0L) {
    return(fit)
  }
  series <- find_series(method, rows)
  ready <- ready_rows(fit, rows, omitted)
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
  fit$support <- widen_support(fit[["support"]], rows$data)
  fit
}
