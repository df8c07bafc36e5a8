# The states of an online method, and running its rule over rows.
#
# `method$keys` has a row for each series, and `method$states` one for each and
# a last for any new series: see tracker.h and pacer.h in src/core/methods.
#   value, eta   the threshold or miscoverage, and the step of tracking
#   floored      1 while a floor is inferred
#   issued       the last thresholds and floors; empty if all are the present
#   kept         the last scores, oldest first
#   pacer        for the rule "auto"

#' @param scores A list: each series' scores.
#' @noRd
new_states <- function(method, scores, eta, level = method$level) {
  start <- function(x) min(conformal_quantile(sort(x), level), max(x))
  none <- rep(list(double()), length(scores))
  vctrs::data_frame(
    value = if (method$rule == "aci") 1 - level else vapply(scores, start, 0),
    eta = eta, floored = as.double(method$floored), issued = none,
    kept = lapply(scores, utils::tail, method$window), pacer = none
  )
}

#' @return A list: the `distinct` keys, as text, and each row's `id` among them.
#' @noRd
series_keys <- function(method, rows) {
  if (is.null(method[["terms"]])) {
    return(list(
      distinct = vctrs::new_data_frame(n = 1L), id = rep(1L, nrow(rows))
    ))
  }
  frame <- quiet_frame(method$terms, rows$data)
  id <- vctrs::vec_group_id(frame)
  first <- vctrs::vec_slice(frame, which(!duplicated(id)))
  list(distinct = with_columns(first, lapply(first, key_text)), id = c(id))
}

#' @return As `series_keys()`, with each key's `state` and `horizon`, and
#'   whether it is `new`.
#' @noRd
find_series <- function(method, rows) {
  series <- series_keys(method, rows)
  known <- vctrs::vec_match(series$distinct, method$keys)
  series$new <- is.na(known)
  series$state <- replace(known, series$new, nrow(method$keys) + 1L)
  series$horizon <- series_horizons(method, series$distinct)
  series
}

series_horizons <- function(method, keys) {
  if (is.null(names(method$horizon))) {
    return(rep(method$horizon, nrow(keys)))
  }
  lead <- keys[[length(keys)]]
  absent <- setdiff(lead, names(method$horizon))
  if (length(absent) > 0L) {
    abort_conflocal(
      "argument", "{.arg horizon} has no element named {.val {absent[1]}}.",
      i = "Name one for each value of {.var {names(keys)[length(keys)]}}."
    )
  }
  unname(method$horizon[match(lead, names(method$horizon))])
}

#' Each row's place in its series, from one
#' @noRd
series_turns <- function(id) {
  turn <- double(length(id))
  turn[order(id)] <- sequence(tabulate(id))
  turn
}

#' Run the rule
#' @param states Some rows of states, with the `horizon` of each.
#' @param id Each row's series, among `states`.
#' @param inputs A list of double vectors. With `turn`, each row is answered and
#'   then its `score` or `error` is taken in. Without, all get the next answer.
#' @param turns `NULL`; or the rows that pass in each series, to get its state.
#' @return A list: each row's `threshold`, `floored`, and for "auto" its `shift`
#'   and `width`; and the `states`.
#' @noRd
run_rule <- function(method, states, horizon, id, inputs, turns = NULL,
                     level = method$level) {
  horizons <- unique(horizon)
  if (length(horizons) > 1L) {
    return(run_each_horizon(method, states, horizon, id, inputs, turns, level))
  }
  rule <- c(method[c("rule", "step", "window")], list(
    horizon = horizons, level = level, aim = method$level,
    holds = !is_corrected(method)
  ))
  layout <- list(
    at = order(id), ends = cumsum(tabulate(id, nrow(states))),
    turns = as.double(turns %||% horizon)
  )
  found <- cpp_online(rule, states, c(layout, inputs), !is.null(turns))
  found$states <- if (!is.null(turns)) with_columns(states, found$states)
  found
}

run_each_horizon <- function(method, states, horizon, id, inputs, turns,
                             level) {
  series <- unname(split(seq_along(horizon), horizon))
  at <- lapply(series, function(ids) which(id %in% ids))
  parts <- Map(function(ids, rows) {
    run_rule(
      method, vctrs::vec_slice(states, ids), horizon[ids], match(id[rows], ids),
      lapply(inputs, `[`, rows), turns[ids], level
    )
  }, series, at)
  lapply(rlang::set_names(names(parts[[1]])), function(name) {
    values <- lapply(parts, `[[`, name)
    if (length(unlist(values, FALSE)) > 0L) {
      vctrs::list_unchop(values, indices = if (name == "states") series else at)
    }
  })
}

#' What the rule needs to know of ready rows
#' @noRd
rule_inputs <- function(method, rows) {
  paced <- method$rule == "auto"
  rows$y <- rows[["later"]]
  c(
    if (paced) list(size = rows$scale, bias = rows$bias),
    if (method$floored) list(room = pmax(rows$pred, 0)),
    if (!is.null(rows[["turn"]])) {
      c(
        list(turn = rows$turn),
        if (paced || method$floored) list(error = rows$y - rows$pred),
        if (!paced) list(score = rows$score)
      )
    }
  )
}

#' Answer ready rows from the states of their series
#' @noRd
run_series <- function(method, rows, level) {
  series <- find_series(method, rows)
  states <- vctrs::vec_slice(method$states, series$state)
  if (level != method$level) {
    states <- states_at(method, states, series$horizon, level)
  }
  inputs <- rule_inputs(method, rows)
  run_rule(method, states, series$horizon, series$id, inputs, level = level)
}

#' As `run_series()`, with other levels kept on their side of the fit's own
#' @noRd
next_thresholds <- function(method, rows, level) {
  found <- run_series(method, rows, level)
  if (level != method$level) {
    at_fit_level <- run_series(method, rows, method$level)$threshold
    keep <- if (level > method$level) pmax else pmin
    found$threshold <- keep(found$threshold, at_fit_level)
  }
  found
}

#' States for another level, from a run of the rule over the kept scores
#'
#' It starts from their first half.
#' @noRd
states_at <- function(method, states, horizon, level) {
  if (method$rule == "auto") method$rule <- "track"
  halves <- ceiling(lengths(states$kept) / 2)
  start <- new_states(
    method, Map(utils::head, states$kept, halves), states$eta, level
  )
  counts <- lengths(states$kept) - halves
  inputs <- list(
    turn = as.double(sequence(counts)),
    score = as.double(unlist(Map(utils::tail, states$kept, counts)))
  )
  start$floored <- states$floored
  id <- rep(seq_along(counts), counts)
  ran <- run_rule(method, start, horizon, id, inputs, counts, level)$states
  with_columns(states, ran[c("value", "issued")])
}

#' Mark rows with outcomes as a stream, to be answered in turn
#' @noRd
as_stream <- function(method, rows) {
  id <- series_keys(method, rows)$id
  # An outcome that is missing must not set its row aside.
  streamed <- list(turn = series_turns(id), later = rows$y)
  with_columns(rows[names(rows) != "y"], streamed)
}

#' @export
method_update.conflocal_method_online <- function(method, fit, rows, ledger) {
  rows <- as_stream(method, rows)
  series <- find_series(method, rows)
  ready <- ready_rows(fit, rows, ledger)
  inputs <- list(turn = double(), score = double(), error = double())
  inputs[c("size", "bias")] <- list(double())
  if (nrow(ready) > 0L) inputs <- rule_inputs(method, ready)
  states <- run_rule(
    method, vctrs::vec_slice(method$states, series$state), series$horizon,
    series$id[ready$id], inputs, tabulate(series$id)
  )$states
  count <- nrow(method$keys)
  added <- sum(series$new)
  method$keys <- vctrs::vec_c(
    method$keys, vctrs::vec_slice(series$distinct, series$new)
  )
  grown <- pmin(seq_len(count + added + 1L), count + 1L)
  method$states <- vctrs::vec_assign(
    vctrs::vec_slice(method$states, grown),
    replace(series$state, series$new, count + seq_len(added)), states
  )
  method$updates <- (method[["updates"]] %||% 0) + sum(!is.na(ready$later))
  fit$method <- method
  fit
}
