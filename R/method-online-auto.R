# The rule "auto": the start of each series' pacer (src/core/methods/pacer.h),
# and the bounds that follow from its answers.

#' Run the rule over the reference and calibration rows, to start each series
#'
#' It first runs over all the series in turn, each in its own unit, so that a
#' short or a new one starts from what the others have taught.
#' @noRd
start_paced <- function(method, calibration) {
  needed <- c("data", "y", "pred", "scale", "bias")
  rows <- vctrs::vec_c(method$earlier[needed], calibration[needed])
  method$earlier <- NULL
  rows <- as_stream(method, rows)
  keys <- series_keys(method, rows)
  method$keys <- keys$distinct
  horizon <- series_horizons(method, keys$distinct)
  inputs <- rule_inputs(method, rows)
  units <- series_units(inputs$error, keys$id)

  place <- rows$turn / tabulate(keys$id)[keys$id]
  at <- sort(utils::tail(order(place), paced_limits$most))
  at <- at[order(keys$id[at])]
  pooled <- lapply(inputs, `[`, at)
  for (name in intersect(c("error", "bias", "room"), names(pooled))) {
    pooled[[name]] <- pooled[[name]] / units[keys$id[at]]
  }
  pooled$turn <- as.double(seq_along(at))
  run_pooled <- function(method) {
    n <- length(at)
    run_rule(method, new_pacers(method, 1), max(horizon), rep(1L, n), pooled, n)
  }
  ran <- run_pooled(method)
  if (is_corrected(method)) {
    method$lift <- paced_lift(pooled$error, ran)
  } else {
    corrected <- run_pooled(replace(method, "centre", "corrected"))
    method$gain <- 1 - paced_width(corrected, FALSE) / paced_width(ran, TRUE)
  }
  begin <- function(units) {
    states <- vctrs::vec_rep(ran$states, length(units))
    states$pacer <- Map(cpp_pacer_start, states$pacer, units)
    states$issued <- list(double())
    states
  }
  warmed <- run_rule(
    method, begin(units), horizon, keys$id, inputs, tabulate(keys$id)
  )$states
  # The outcomes of all these rows are known, so nothing earlier is outstanding.
  warmed$pacer <- lapply(warmed$pacer, cpp_pacer_start, NA)
  warmed$issued <- list(double())
  method$states <- vctrs::vec_c(warmed, begin(error_unit(inputs$error, 1)))
  # The width aims at the level by itself. A threshold above one only repays
  # misses, and those of these rows are not the stream's to repay.
  method$states$value <- pmin(method$states$value, 1)
  method
}

new_pacers <- function(method, units) {
  states <- new_states(method, rep(list(1), length(units)), method$step)
  states$pacer <- lapply(units, cpp_pacer_start, state = double())
  states
}

#' Each row's error, as the earlier ones of its series alone foretell it
#' @noRd
recent_shifts <- function(method, rows) {
  method$floored <- FALSE
  none <- double(nrow(rows))
  rows <- with_columns(rows, list(scale = none + 1, bias = none))
  rows <- as_stream(method, rows)
  keys <- series_keys(method, rows)
  inputs <- rule_inputs(method, rows)
  states <- new_pacers(method, series_units(inputs$error, keys$id))
  horizon <- series_horizons(method, keys$distinct)
  run_rule(method, states, horizon, keys$id, inputs)$shift
}

series_units <- function(error, id) {
  vapply(unname(split(error, id)), error_unit, 0, error_unit(error, 1))
}

error_unit <- function(error, otherwise) {
  sizes <- abs(error)
  # Among so few, only the smallest can vouch for the others.
  if (length(sizes) < 5L) sizes <- pmin(sizes, 20 * max(otherwise, min(sizes)))
  unit <- mean(tamed(sizes))
  if (unit > 0) unit else otherwise
}

#' How many widths the mean lies above the centre, which skew leaves behind
#' @param found The result of `run_rule()`, for these errors.
#' @return A number, which is zero unless it is plain beside its standard error.
#' @noRd
paced_lift <- function(error, found) {
  left <- mean_errors(error, found$shift)
  plain <- 1 - 2 * sum(left^2) / sum(left)^2
  if (isTRUE(plain > 0)) plain * sum(left) / sum(found$width) else 0
}

paced_width <- function(found, holds) {
  reach <- pmax(found$threshold, 0) * found$width
  mean(reach + pmax(reach, holds * abs(found$shift)))
}

#' @param found The result of `run_rule()`.
#' @return As `score_sets()`, and any corrected `.pred`.
#' @noRd
paced_bounds <- function(method, rows, found) {
  centre <- rows$pred + found$shift
  mean <- centre + (method[["lift"]] %||% 0) * found$width
  pred <- if (is_corrected(method)) mean else rows$pred
  empty <- found$threshold < 0
  reach <- found$threshold * found$width
  c(if (is_corrected(method)) list(.pred = pred), list(
    .pred_lower = ifelse(empty, pred, pmin(0 - extend(-centre, reach), pred)),
    .pred_upper = ifelse(empty, pred, pmax(extend(centre, reach), pred)),
    .empty = empty
  ))
}
