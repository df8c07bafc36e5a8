# The states of an online method, and running its rule over rows.
#
# `method$keys` has a row for each series. `method$tracks` has a table of states
# for each side that is tracked, or one for both together. A table has a row for
# each series, and a last row from which any new series starts. Its columns are:
#   value          the threshold or, for ACI, the working share of misses
#   eta            the step by which a threshold moves
#   floored        1 while a floor of zero is inferred, and else 0
#   issued         the thresholds and floors of the rows that await an outcome;
#                  empty if they are all the present ones
#   kept, signed   the last scores and signed scores, oldest first
#   pacer, regime  the running estimates of the rule "auto": see its file
# src/core/methods/tracker.h moves a state on as outcomes arrive.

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

# A table of states, each of which starts from some scores.
# - `scores`, `eta`: a list of each series' scores, and a vector of their steps.
new_states <- function(method, scores, eta, level = method$level) {
  none <- rep(list(double()), length(scores))
  vctrs::data_frame(
    value = fact(method, "first_value", scores, level), eta = eta,
    floored = as.double(method$floored), issued = none,
    kept = lapply(scores, utils::tail, method$window), pacer = none,
    regime = none
  )
}

# Tell apart the series that some rows belong to.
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
  keys <- respelled_keys(first, method[["keys"]])
  list(
    distinct = vctrs::vec_unique(keys), id = c(vctrs::vec_group_id(keys))[id]
  )
}

# Look up the series of some rows among those that the method has.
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

# For each row, the position of its series' state in a table of states.
state_ids <- function(method, rows) {
  series <- find_series(method, rows)
  series$state[series$id]
}

last_turns <- function(turn, id) vapply(unname(split(turn, id)), max, 0)

# The horizon of each series, from a data frame of their `keys`.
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

# Put new `values` for some series into a `table` with a row for each state.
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

# Run the rule over rows, in the core.
# - `method`: one of `side_methods()`.
# - `states`, `horizon`: some rows of a table of states, and their horizons.
# - `id`: each row's series, among `states`.
# - `inputs`: as from `rule_inputs()`. If they have a `turn`, each row is
#   answered and then its outcome is taken in. If not, all rows get the answer
#   that is next due.
# - `turns`: `NULL`, or how many turns pass in each series, if its state after
#   those is wanted.
# Returns a list: each row's `threshold` and `floored`; for the rule "auto" also
# its `shift`, its `width` and whether it was `skipped` as certain; and the
# `states`.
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

# The core takes one horizon at a time, so run it for each and join the results.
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

# As `run_series()`, but `level` is that of the whole interval. Unless the rows
# are a stream, a level above the fit's never gets a lower threshold than the
# fit's own, nor a lower level a higher one.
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

# The states for another level than the one that is tracked. They start from the
# first half of the kept scores, and the rule then runs over the second half.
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
