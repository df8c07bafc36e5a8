# The rule "auto" learns the centre and the scale of each series' next error
# from its recent errors, and tracks a threshold on the error in that scale.
#
# The running estimates that a series keeps for this are called its *pacer*,
# after their class in src/core/methods/pacer.h. For each row a pacer gives the
# `shift` from the prediction to the centre, and the scale, as `width`.

facts_rule_auto <- list(
  can = function(method) {
    c("choose_centre", if (is_corrected(method)) "correct_centre")
  },
  cannot = "rank_only",
  # The rule's choices are made on all earlier rows, so few need calibrate.
  calibration_count = function(method, fit, n, share) ceiling(n / 4),
  # Outcomes that arrive late make a long step overshoot.
  default_step = function(method) 0.03 / sqrt(max(method$horizon)),
  start = function(method, rows) start_auto(method, rows),
  inputs = function(method, rows) {
    list(pred = rows$pred, size = rows$scale, bias = rows$bias)
  },
  sets = function(method, score, rows, lower, upper) {
    auto_sets(method, rows, lower, upper)
  },
  band = function(method, rows, found) {
    pred <- rows$pred + found$shift
    y <- rows[["later"]] %||% NA
    # A row that was taken as certain tells nothing of the others' errors.
    with_columns(rows, list(
      pred = pred, scale = found$width,
      signed = ifelse(found$skipped, NA_real_, (y - pred) / found$width)
    ))
  }
)

#' @export
method_resolve.conflocal_rule_auto <- function(method, parts) {
  parts$method$centre <- asked_centre(parts)
  score <- paced_score(parts)
  list(method = replace(parts$method, "infers_floor", TRUE), score = score)
}

#' @export
method_train.conflocal_rule_auto <- function(method, reference, context) {
  replace(NextMethod(), "earlier", list(reference))
}

# Start each series. The rule first runs over all of them, each divided by its
# own scale, so that a short or a new one starts from what the others show.
start_auto <- function(method, rows) {
  rows <- as_stream(method, rows)
  id <- state_ids(method, rows)
  horizon <- series_horizons(method, method$keys)
  inputs <- rule_inputs(method, rows)
  scales <- series_scales(inputs$error, id)
  pooled <- run_pooled(method, inputs, id, scales, max(horizon))
  begin <- function(scales) {
    states <- vctrs::vec_rep(pooled$state, length(scales))
    states$pacer <- Map(cpp_pacer_start, states$pacer, scales)
    states[c("issued", "signed", "regime")] <-
      list(list(double()), list(double()), list(new_regime))
    states
  }
  turns <- last_turns(rows$turn, id)
  found <- run_rule(as_usual(method), begin(scales), horizon, id, inputs, turns)
  warmed <- with_signed(method, found, rows, id)$states
  # The outcomes of all these rows are known, so no answer is awaiting one.
  warmed$pacer <- lapply(warmed$pacer, cpp_pacer_start, NA)
  warmed$issued <- list(double())
  fresh <- begin(error_scale(inputs$error, 1))
  signed <- fact(method, "band", rows, found)$signed
  fresh$signed <- list(utils::tail(signed[!is.na(signed)], method$window))
  states <- vctrs::vec_c(warmed, fresh)
  # The width already aims at the level, so a threshold above one only makes up
  # for past misses. Later rows should not have to make up for these rows'.
  states$value <- pmin(states$value, 1)
  list(states = states, gain = pooled[["gain"]], lift = pooled[["lift"]])
}

# Run the rule over the latest rows of every series, as if they were one series.
# - `id`, `scales`: each row's series, and the scale of each series' errors.
# Returns a list with the `state` after them. If the centre is corrected, it
# also has the result of `mean_lift()` as `lift`. If not, it may have the
# `gain`: the fraction by which a correction would narrow the intervals.
run_pooled <- function(method, inputs, id, scales, horizon) {
  at <- utils::tail(seq_along(id), paced_limits$most)
  at <- at[order(id[at])]
  inputs <- lapply(inputs, `[`, at)
  for (name in intersect(c("pred", "error", "bias", "room"), names(inputs))) {
    inputs[[name]] <- inputs[[name]] / scales[id[at]]
  }
  n <- length(at)
  inputs$turn <- as.double(seq_len(n))
  run <- function(method) {
    run_rule(method, new_auto_states(method, 1), horizon, rep(1L, n), inputs, n)
  }
  found <- run(method)
  pooled <- list(state = found$states)
  if (is_corrected(method)) {
    pooled$lift <- mean_lift(inputs$error, found)
  } else if (method$side == "joint") {
    corrected <- run(replace(method, "centre", "corrected"))
    pooled$gain <- 1 - auto_width(corrected, FALSE) / auto_width(found, TRUE)
  }
  pooled
}

# A series' *regime* records its age, which rows are certain, and any jump in
# the size of its errors: see src/core/methods/regime.h. This is a new one.
new_regime <- double(6)

# The states of series that have had no rows, and whose errors have `scales`.
new_auto_states <- function(method, scales) {
  states <- new_states(method, rep(list(1), length(scales)), method$step)
  states$pacer <- lapply(scales, cpp_pacer_start, state = double())
  states$regime <- list(new_regime)
  states
}

# Predict each row's error from the earlier errors of its series alone.
recent_shifts <- function(method, rows) {
  method[c("floored", "side")] <- list(FALSE, "joint")
  # Here times only put the rows in order.
  method$time <- NULL
  at <- order(rows$place)
  none <- double(nrow(rows))
  rows <- with_columns(rows, list(scale = none + 1, bias = none))
  rows <- as_stream(method, vctrs::vec_slice(rows, at))
  keys <- series_keys(method, rows)
  inputs <- rule_inputs(method, rows)
  states <- new_auto_states(method, series_scales(inputs$error, keys$id))
  horizon <- series_horizons(method, keys$distinct)
  run_rule(method, states, horizon, keys$id, inputs)$shift[order(at)]
}

series_scales <- function(error, id) {
  vapply(unname(split(error, id)), error_scale, 0, error_scale(error, 1))
}

# The typical size of some errors, or `otherwise` if they are all zero.
error_scale <- function(error, otherwise) {
  sizes <- abs(error)
  # Among so few errors a wild one would not show, so the smallest caps them.
  if (length(sizes) < 5L) sizes <- pmin(sizes, 20 * max(otherwise, min(sizes)))
  scale <- mean(winsorized(sizes))
  if (scale > 0) scale else otherwise
}

# How many widths the mean error lies above the centre, as it does when errors
# are skewed. It is zero unless it is large beside its standard error.
# - `found`: the result of `run_rule()`, for these errors.
mean_lift <- function(error, found) {
  left <- mean_errors(error, found$shift)
  shrinkage <- 1 - 2 * sum(left^2) / sum(left)^2
  if (isTRUE(shrinkage > 0)) shrinkage * sum(left) / sum(found$width) else 0
}

# The mean width of the intervals that `run_rule()` has `found`.
# - `holds`: a flag: are they widened to hold the model's own prediction?
auto_width <- function(found, holds) {
  reach <- pmax(found$threshold, 0) * found$width
  mean(reach + pmax(reach, holds * abs(found$shift)))
}

# The intervals around each row's centre, from what was found for each side.
auto_sets <- function(method, rows, lower, upper) {
  pred <- rows$pred
  if (is_corrected(method)) {
    # The corrected prediction stays within the bounds that are being tracked,
    # or else holding it would widen the interval.
    lift <- pmax(method[["lift"]] %||% 0, -pmax(lower$threshold, 0))
    lift <- pmin(lift, pmax(upper$threshold, 0))
    pred <- pred + (lower$shift / 2 + upper$shift / 2) + lift * upper$width
  }
  # Unless its threshold is negative, each side reaches the prediction.
  reach <- function(found, way) {
    centre <- rows$pred + found$shift
    end <- extend(way * centre, found$threshold * found$width)
    ifelse(found$threshold < 0, end, pmax(end, way * pred))
  }
  ends <- list(0 - reach(lower, -1), reach(upper, 1))
  empty <- ends[[1]] > ends[[2]] |
    is.null(method[["tails"]]) & upper$threshold < 0
  c(if (is_corrected(method)) list(.pred = pred), list(
    .pred_lower = ifelse(empty, pred, ends[[1]]),
    .pred_upper = ifelse(empty, pred, ends[[2]]), .empty = empty
  ))
}
