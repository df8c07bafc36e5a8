# What an online rule implements. The defaults are those of the published rules,
# which move a threshold on the user's score. A rule is given one side at a
# time: see `side_methods()`.

# Refuse the arguments that a rule has no use for.
# Returns the method.
check_rule <- function(method) UseMethod("check_rule")

#' @export
check_rule.default <- function(method) {
  if (is_corrected(method)) {
    abort_conflocal(
      "combination",
      "The rule {.val {method$rule}} does not correct the centre.",
      i = "Use {.code rule = \"auto\"}."
    )
  }
  method
}

#' @export
method_resolve.conflocal_method_online <- function(method, parts) {
  parts <- NextMethod()
  parts$method$infers_floor <- can(parts$score, "learn_distribution")
  parts
}

# The method, with its `step` and `window`.
rule_defaults <- function(method) UseMethod("rule_defaults")

# A window is of the usual length or, where weights decay, ends where they are
# negligible. The longest bounds a fit's size.
window_limits <- list(usual = 500, negligible = 1e-8, longest = 1e6)

#' @export
rule_defaults.default <- function(method) {
  # Outcomes that arrive late make a long step overshoot.
  steps <- c(auto = 0.03 / sqrt(max(method$horizon)), track = 0.05, aci = 0.005)
  method$step <- method[["step"]] %||% steps[[method$rule]]
  method$window <- as.double(method[["window"]] %||% window_limits$usual)
  method
}

# Start each series, and last a series that is new.
# - `rows`: the rows that make the fit, in time order.
# Returns a list: the `states`, and anything else that the method is to keep.
rule_start <- function(method, rows) UseMethod("rule_start")

#' @export
rule_start.default <- function(method, rows) {
  id <- state_ids(method, rows)
  each <- function(x) c(unname(split(x, id)), list(x))
  scores <- each(side_scores(method, rows))
  noise <- rounding_error(stats::median(abs(rows$y / rows$scale)), 1e4)
  spreads <- vapply(scores, score_spread, 0, noise)
  pooled <- spreads[length(spreads)]
  eta <- method$step * replace(spreads, spreads == 0, pooled + (pooled == 0))
  states <- new_states(method, scores, eta)
  if (!is.null(rows[["signed"]])) {
    states$signed <- lapply(each(rows$signed), utils::tail, method$window)
  }
  list(states = states)
}

side_scores <- function(method, rows) {
  if (method$side == "joint") rows$score else rows$sides[[method$side]]
}

# A range that one wild score cannot move; or the scores' size, if they all but
# tie; or zero, if that is mere `noise`.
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

# What `cpp_online()` needs to know of ready rows, as a list.
rule_inputs <- function(method, rows) UseMethod("rule_inputs")

#' @export
rule_inputs.default <- function(method, rows) {
  c(
    shared_inputs(method, rows),
    if (!is.null(rows[["turn"]])) list(score = side_scores(method, rows))
  )
}

# What every rule needs: the room above a floor, and a stream's errors in turn.
shared_inputs <- function(method, rows) {
  c(
    if (method$floored) list(room = room_above_floor(rows)),
    if (!is.null(rows[["turn"]])) {
      list(turn = rows$turn, error = rows$later - rows$pred)
    }
  )
}

no_inputs <- lapply(
  rlang::set_names(c("turn", "score", "error", "pred", "size", "bias")),
  function(name) double()
)

# - `lower`, `upper`: what `run_rule()` found for each side.
# Returns the same as `method_bounds()`, with no floor.
rule_sets <- function(method, score, rows, lower, upper) UseMethod("rule_sets")

#' @export
rule_sets.default <- function(method, score, rows, lower, upper) {
  score_sets(score, rows, lower$threshold, upper$threshold)
}

# Rows with the band on which their signed scores are taken, and those scores.
# - `found`: what `run_rule()` found for them.
rule_band <- function(method, rows, found) UseMethod("rule_band")

#' @export
rule_band.default <- function(method, rows, found) rows

# The weights of `count` kept scores, oldest first, or `NULL` if they are equal.
rule_weights <- function(method, count, horizon) UseMethod("rule_weights")

#' @export
rule_weights.default <- function(method, count, horizon) NULL

#' @export
method_p.conflocal_method_online <- function(method, rows) {
  abort_conflocal(
    "combination", "A threshold that tracks one level gives no p-values.",
    i = "Use {.code method_online(\"decay\")}, or {.fn conformal_replay} to
         see which outcomes are covered."
  )
}
