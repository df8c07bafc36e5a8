# The states of an online method, and running its rule over rows.
#
# `method$keys` has a row for each series. `method$tracks` has the states of
# each side that is tracked, or of both as one: a row for each series, and a
# last for any new series. In the core, see tracker.h, pacer.h and regime.h.
#   value, eta     the threshold or miscoverage, and the step of tracking
#   floored        1 while a floor is inferred
#   issued         the last thresholds and floors; empty if all are the present
#   kept, signed   the last scores and signed scores, oldest first
#   pacer, regime  for the rule "auto"

# A method for each side that is tracked.
# Returns a list of methods, each with its `side`, its `share` of the misses,
# the `level` that follows from that, and its `states`.
side_methods <- function(method) {
  tails <- method[["tails"]] %||% c(joint = 1)
  tails <- tails[tails > 0]
  Map(function(share, side) {
    method[c("side", "share")] <- list(side, share)
    method$level <- side_level(method$level, share)
    method$states <- method[["tracks"]][[side]]
    method
  }, tails, names(tails))
}

side_level <- function(level, share) {
  if (share == 1) level else 1 - (1 - level) * share
}

# - `scores`: a list: each series' scores.
new_states <- function(method, scores, eta, level = method$level) {
  none <- rep(list(double()), length(scores))
  vctrs::data_frame(
    value = fact(method, "first_value", scores, level), eta = eta,
    floored = as.double(method$floored), issued = none,
    kept = lapply(scores, utils::tail, method$window), pacer = none,
    regime = none
  )
}

# Returns a list: the `distinct` keys, as text, and each row's `id` among them.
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

# Returns the same as `series_keys()`, with each key's `state` and `horizon`,
# and whether it is `new`.
find_series <- function(method, rows) {
  series <- series_keys(method, rows)
  known <- vctrs::vec_match(series$distinct, method$keys)
  series$new <- is.na(known)
  series$state <- replace(known, series$new, nrow(method$keys) + 1L)
  series$horizon <- series_horizons(method, series$distinct)
  series
}

# Each row's state, as a row number.
state_ids <- function(method, rows) {
  series <- find_series(method, rows)
  series$state[series$id]
}

last_turns <- function(turn, id) vapply(unname(split(turn, id)), max, 0)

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

# A table with a row for each state, with new `values` for some `series`.
# - `series`: the result of `find_series()`. Those that are new get rows before
#   the last.
with_series <- function(table, series, values) {
  count <- nrow(table) - 1L
  added <- sum(series$new)
  grown <- pmin(seq_len(count + added + 1L), count + 1L)
  vctrs::vec_assign(
    vctrs::vec_slice(table, grown),
    replace(series$state, series$new, count + seq_len(added)), values
  )
}

# Run the rule.
# - `method`: one of `side_methods()`.
# - `states`: some rows of states, with the `horizon` of each.
# - `id`: each row's series, among `states`.
# - `inputs`: a list of double vectors. With `turn`, each row is answered and
#   then its `score` or `error` is taken in. Without, all get the next answer.
# - `turns`: `NULL`; or the rows that pass in each series, to get its state.
# Returns a list: each row's `threshold`, `floored`, and for "auto" its `shift`,
# its `width` and whether it was `skipped` as certain; and the `states`.
run_rule <- function(method, states, horizon, id, inputs, turns = NULL,
                     level = method$level) {
  horizons <- unique(horizon)
  if (length(horizons) > 1L) {
    return(run_each_horizon(method, states, horizon, id, inputs, turns, level))
  }
  rule <- c(method[c("rule", "step", "window")], list(
    horizon = horizons, level = level, aim = method$level,
    holds = !is_corrected(method), usual = isTRUE(method[["usual"]]),
    side = c(lower = -1, joint = 0, upper = 1)[[method$side]]
  ))
  layout <- list(
    at = order(id, inputs[["turn"]] %||% id),
    ends = cumsum(tabulate(id, nrow(states))),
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

# Answer ready rows from the states of their series.
run_series <- function(method, rows, level) {
  series <- find_series(method, rows)
  states <- vctrs::vec_slice(method$states, series$state)
  if (level != method$level) {
    states <- states_at(method, states, series$horizon, level)
  }
  inputs <- rule_inputs(method, rows)
  run_rule(method, states, series$horizon, series$id, inputs, level = level)
}

# As `run_series()`, at the level of the whole interval. Outside a stream, other
# levels are kept on their side of the fit's own.
side_answers <- function(method, rows, level) {
  level <- side_level(level, method$share)
  found <- run_series(method, rows, level)
  if (level != method$level && is.null(rows[["turn"]])) {
    at_fit_level <- run_series(method, rows, method$level)$threshold
    keep <- if (level > method$level) pmax else pmin
    found$threshold <- keep(found$threshold, at_fit_level)
  }
  found
}

# States for another level, from a run of the rule over the kept scores. It
# starts from their first half.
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
