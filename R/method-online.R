#' Intervals for rows that arrive in time order
#'
#' Moves the threshold as outcomes arrive, so that the share of misses stays
#' near `1 - level` in the long run. Choose it for forecasts and for data that
#' drifts. [conformal_update()] gives a fit new outcomes, and
#' [conformal_replay()] answers a whole stream. `vignette("time-and-clusters")`
#' has examples.
#'
#' Rows are taken in the order given, and roles are consecutive blocks. The
#' outcome of a row is known `horizon` rows later in its series. So `predict()`
#' gives every row the interval that is due `horizon` rows after the last
#' outcome that the fit was given.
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
#'   calibration scores, less their outer 2%.
#' * `"auto"` tracks the error over a width that it keeps learning, and
#'   \eqn{\eta}{eta} is `step` (0.03). The centre is a running regression on
#'   recent errors. The width blends several recipes, from the features and from
#'   short and long runs of errors, by how well each has done lately. It is
#'   never infinite, and infers a floor of zero as [score_learned()] does, until
#'   an outcome falls below it.
#' * In `"aci"`, \eqn{\gamma}{gamma} is `step` (0.005), and the threshold is the
#'   conformal quantile of the last `window` (500) scores at \eqn{1 - a}. Some
#'   intervals may be infinite.
#' * `"decay"` is [method_weighted()] with the weight `(1 - step)^age`, which is
#'   1 for the new row. `step` is 0.01, or less at a level too high for that. It
#'   keeps scores until their weight is 1e-8.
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
#' and less as far as they drift.
#'
#' Only `"decay"` has p-values, and a guarantee at another level than the fit's.
#' The others answer such a level by running over the scores that they keep.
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
                          step = NULL, window = NULL) {
  labels <- c(
    auto = "Online", track = "Online tracking", aci = "Online ACI",
    decay = "Online, with decaying weights"
  )
  rule <- check_choice(rule, names(labels))
  centre <- check_centre(centre)
  if (rule != "auto" && identical(centre, "corrected")) {
    abort_conflocal(
      "combination", "The rule {.val {rule}} does not correct the centre.",
      i = "Use {.code rule = \"auto\"}."
    )
  }
  if (!is.null(step)) {
    check <- if (rule == "decay") check_probability else check_positive
    step <- check(step)
  }
  new_method(
    "online", labels[[rule]],
    rule = rule, horizon = check_horizon(horizon, by),
    by = if (is.character(by)) by else if (!is.null(by)) check_one_sided(by),
    centre = centre, step = step,
    window = if (!is.null(window)) check_count(window)
  )
}

#' @export
abilities.conflocal_method_online <- function(spec) {
  c(
    "follow_time", if (spec$rule == "auto") "choose_centre",
    if (is_corrected(spec)) "correct_centre"
  )
}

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
  if (method$rule == "auto") {
    parts$method$centre <- asked_centre(parts)
    parts <- list(method = parts$method, score = paced_score(parts))
  } else {
    parts <- NextMethod()
  }
  parts$method$infers_floor <- can(parts$score, "infer_floor")
  parts
}

# A window is of the usual length or, where weights decay, ends where they are
# negligible. The longest bounds a fit's size.
window_limits <- list(usual = 500, negligible = 1e-8, longest = 1e6)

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
  spec$infers_floor <- spec$infers_floor && !isTRUE(setting$ranged)
  spec$level <- setting$level
  spec$step <- spec$step %||% switch(spec$rule,
    auto = 0.03,
    track = 0.05,
    aci = 0.005,
    decay = decay_step(setting$level, max(spec$horizon))
  )
  ages <- if (spec$rule == "decay") {
    ceiling(log(window_limits$negligible) / log1p(-spec$step))
  } else {
    window_limits$usual
  }
  spec$window <- as.double(spec$window %||% min(ages, window_limits$longest))
  spec
}

#' The usual step, or one whose weights sum to twice what a finite bound takes
#' @noRd
decay_step <- function(level, horizon) {
  total <- function(step) (1 - step)^horizon / step
  needed <- level / (1 - level)
  step <- 0.01
  if (total(step) > 1.01 * needed) {
    return(step)
  }
  while (total(step) < 2 * needed) step <- 0.8 * step
  step
}

# The rule's choices are made on all earlier rows, so few need calibrate.
#' @export
method_count.conflocal_method_online <- function(method, fit, n, share) {
  if (method$rule == "auto") ceiling(n / 4) else NextMethod()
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
  method$floored <- method$infers_floor && !is.null(reference) &&
    all(reference$y >= 0)
  method$earlier <- if (method$rule == "auto") reference
  method
}

#' @export
method_calibrate.conflocal_method_online <- function(method, rows) {
  method$floored <- method$floored && all(rows$y >= pmin(0, rows$pred))
  if (method$rule == "auto") {
    return(start_paced(method, rows))
  }
  keys <- series_keys(method, rows)
  method$keys <- keys$distinct
  scores <- rows$score
  by_series <- unname(split(scores, keys$id))
  spreads <- vapply(by_series, score_spread, 0)
  pooled <- score_spread(scores)
  if (pooled == 0) pooled <- c(setdiff(abs(stats::median(scores)), 0), 1)[1]
  eta <- method$step * c(replace(spreads, spreads == 0, pooled), pooled)
  latest <- scores[order(rows$place)]
  method$states <- new_states(method, c(by_series, list(latest)), eta)
  method
}

#' A range that one wild score cannot move, or zero
#' @noRd
score_spread <- function(scores) {
  n <- length(scores)
  if (n < 4L) {
    return(0)
  }
  outer <- c(ceiling(n / wild_limits$one_in), 1L)
  sorted <- sort(scores)
  spreads <- sorted[n - outer] - sorted[1L + outer]
  c(spreads[spreads > 0], 0)[1]
}

#' @export
method_bounds.conflocal_method_online <- function(method, score, rows, level,
                                                  details) {
  found <- if (is.null(rows[["turn"]])) {
    next_thresholds(method, rows, level)
  } else {
    run_series(method, rows, level)
  }
  bounds <- if (method$rule == "auto") {
    paced_bounds(method, rows, found)
  } else {
    score_sets(score, rows, found$threshold, found$threshold)
  }
  if (method$floored) {
    cut <- which(found$floored > 0 & found$threshold < Inf)
    floor <- pmin(0, rows$pred[cut])
    bounds$.pred_lower[cut] <- pmax(bounds$.pred_lower[cut], floor)
    bounds$.pred_upper[cut] <- pmax(bounds$.pred_upper[cut], floor)
  }
  c(bounds, list(.threshold = found$threshold))
}

#' @export
method_p.conflocal_method_online <- function(method, rows) {
  if (method$rule != "decay") {
    abort_conflocal(
      "combination", "A threshold that tracks one level gives no p-values.",
      i = "Use {.code method_online(\"decay\")}, or {.fn conformal_replay} to
           see which outcomes are covered."
    )
  }
  series <- find_series(method, rows)
  scores <- rows$score
  floored <- method$states$floored[series$state][series$id] > 0
  scores[floored & rows$y < pmin(0, rows$pred)] <- Inf
  at <- unname(split(seq_along(scores), series$id))
  vctrs::list_unchop(indices = at, Map(function(kept, horizon, at) {
    weights <- (1 - method$step)^(rev(seq_along(kept)) + horizon - 1)
    rank_p(ranked(kept, weights), scores[at])
  }, method$states$kept[series$state], series$horizon, at))
}
