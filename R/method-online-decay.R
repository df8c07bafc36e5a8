# The rule "decay": the weighted threshold, with weights that fall with age.

facts_rule_decay <- list(
  coverage = function(method, level) level,
  guarantee = function(method, level, sets) {
    paste(
      capitalized(sets), "cover at least", format_percent(level), "of new rows",
      "if those are exchangeable with the earlier ones, and less as far as",
      "they drift."
    )
  },
  check_step = function(method, step) check_probability(step),
  default_step = function(method) {
    level <- 1 - (1 - method$level) * least_share(method)
    decay_step(level, max(method$horizon))
  },
  default_window = function(method) {
    ages <- ceiling(log(window_limits$negligible) / log1p(-method$step))
    min(ages, window_limits$longest)
  },
  weights = function(method, count, horizon) {
    (1 - method$step)^(rev(seq_len(count)) + horizon - 1)
  }
)

# The usual step, unless its weights would sum to too little for a finite bound.
# Then it is a smaller step, whose weights sum to twice what that takes.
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

#' @export
method_p.conflocal_rule_decay <- function(method, rows) {
  series <- find_series(method, rows)
  at <- unname(split(seq_len(nrow(rows)), series$id))
  p <- lapply(side_methods(method), function(side) {
    states <- vctrs::vec_slice(side$states, series$state)
    scores <- side_scores(side, rows)
    cut <- states$floored[series$id] > 0 & side$side != "upper"
    scores[cut & is_below_floor(rows)] <- Inf
    vctrs::list_unchop(indices = at, Map(function(kept, horizon, at) {
      weights <- fact(method, "weights", length(kept), horizon)
      rank_p(ranked(kept, weights), scores[at]) / side$share
    }, states$kept, series$horizon, at))
  })
  Reduce(pmin, p, 1)
}
