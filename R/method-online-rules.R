# What an online rule is.
#
# The rule "x" is the record `facts_rule_x`, in the file of its name. It holds
# what differs from `facts_method_online`, whose usual values are those of the
# published rules, which move a threshold on the user's score. The entries from
# `first_value` on are given one side at a time: see `side_methods()`.

# A window has the usual length or, where weights decay, ends where they are
# negligible. The longest window limits the size of a fit.
window_limits <- list(usual = 500, negligible = 1e-8, longest = 1e6)

facts_method_online <- list(
  can = c("follow_time", "give_distribution", "rank_only"), rows_needed = 0,
  signed = function(method) method$tracks[[1]][["signed"]],
  coverage = function(method, level) {
    if (level == method$level) level else NA_real_
  },
  guarantee = function(method, level, sets) tracking_guarantee(method, level),
  # A clause with what that guarantee assumes, or `""`.
  proviso = ", so long as the scores are bounded",
  # A sentence that says why a bound can be infinite.
  why_infinite =
    "The weights of the scores that are kept sum to too little for the level.",
  # A function that refuses a `step` which is too large, or `NULL`.
  check_step = NULL,
  # The `step` and the `window`, if the user gives none. Each rule has a step.
  default_step = NULL, default_window = window_limits$usual,
  # The first `value` of each series' state, from a list of their `scores`.
  first_value = function(method, scores, level) {
    first <- function(x) min(conformal_quantile(sort(x), level), max(x))
    vapply(scores, first, 0)
  },
  # A list of the `states` in which the series start, and anything else that the
  # method is to keep. `rows` are those that make the fit, in time order.
  start = function(method, rows) list(states = start_from_scores(method, rows)),
  # What `cpp_online()` needs to know of rows, beyond what `rule_inputs()` adds.
  inputs = function(method, rows) {
    if (!is.null(rows[["turn"]])) list(score = side_scores(method, rows))
  },
  # The same as `method_bounds()` gives, before any floor. `lower` and `upper`
  # are what `run_rule()` found for each side.
  sets = function(method, score, rows, lower, upper) {
    score_sets(score, rows, lower$threshold, upper$threshold)
  },
  # Rows with their signed scores, and the band from which those are measured.
  # `found` is what `run_rule()` found for them.
  band = function(method, rows, found) rows,
  # The weights of `count` kept scores, oldest first. `NULL` means equal ones.
  weights = NULL
)

# Start each series from its own scores, and a new series from all the scores.
start_from_scores <- function(method, rows) {
  id <- state_ids(method, rows)
  each <- function(x) c(unname(split(x, id)), list(x))
  scores <- each(side_scores(method, rows))
  noise <- rounding_error(stats::median(abs(rows$y / rows$scale)), 1e4)
  spreads <- vapply(scores, score_spread, 0, noise)
  states <- new_states(method, scores, method$step * spreads)
  # Scores that are too few for a spread borrow that of all the series. Scores
  # of zero say nothing of the scale, so the core is left to find the step.
  first <- abs(states$value)
  pooled <- spreads[length(spreads)]
  borrowed <- if (pooled > 0) pooled else first
  guess <- ifelse(first > noise, borrowed, -max(noise, 1e-100))
  states$eta[spreads == 0] <- method$step * guess[spreads == 0]
  if (!is.null(rows[["signed"]])) {
    states$signed <- lapply(each(rows$signed), utils::tail, method$window)
  }
  states
}

side_scores <- function(method, rows) {
  if (method$side == "joint") rows$score else rows$sides[[method$side]]
}

# The range of some scores, without the outermost, so that one wild score cannot
# move it. If they nearly tie, their size takes its place. It is zero if that is
# no more than `noise`, the error of rounding.
score_spread <- function(scores, noise) {
  n <- length(scores)
  if (n < 4L) {
    return(0)
  }
  outer <- c(ceiling(n / wild_limits$one_in), 1L)
  sorted <- sort(scores)
  size <- abs(stats::median(scores))
  spreads <- c(sorted[n - outer] - sorted[1L + outer], size)
  c(spreads[spreads > max(noise, 0.1 * size)], 0)[1]
}

# What `cpp_online()` needs to know of rows, as a list of double vectors.
rule_inputs <- function(method, rows) {
  c(
    fact(method, "inputs", rows),
    if (method$floored) list(room = room_above_floor(rows)),
    if (!is.null(rows[["turn"]])) {
      list(turn = rows$turn, error = rows$later - rows$pred)
    }
  )
}

# The same for no rows, which lets time pass when every row was set aside.
no_inputs <- lapply(
  rlang::set_names(c("turn", "score", "error", "pred", "size", "bias")),
  function(name) double()
)
