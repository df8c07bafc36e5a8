# From the scores of a backtest to the quantiles of a later score.
#
# A later forecast is calibrated on those that are like it: of a similar series,
# at a nearby lead, and from a recent origin. Where those are few, it leans on
# the *law* that its score has in theory. No quantile is infinite, since a
# backtest has no guarantee for that to protect.

backtest_weights <- list(
  # Series fall into so many groups, which are in order. Those of a neighbouring
  # group have this weight, and the others have none.
  groups = 6L, neighbour = 0.3,
  # Leads within this factor of each other pool their scores in full. The others
  # count for less, once there are more outcomes than this.
  near = 2, outcomes = 100,
  # The separate outcomes that the law is worth.
  law = 60
)

# The probabilities at which quantiles are kept.
tabled_probs <- stats::pnorm(seq(-3.5, 3.5, by = 0.125))

# The quantiles that a signed score has in theory.
# - `law`: a string: "normal" for a learned score, or "t" for an error over its
#   expected size.
law_quantiles <- function(law, probs) {
  switch(law,
    normal = stats::qnorm(probs),
    t = stats::qt(probs, 5)
  )
}

# Tabulate the quantiles of a later score.
# - `scores`: a data frame with each past forecast's `signed` score, its `lead`,
#   its series' `group`, and a `weight` for how recent it is.
# - `outcomes`: a matrix with a row for each lead and a column for each group:
#   the number of different outcomes that were forecast at that lead or beyond.
# Returns a list: the `law`, some rising `leads`, and `quantiles`, a matrix with
# a column for each of `tabled_probs` and a row for each group at each lead.
quantile_table <- function(scores, outcomes, law) {
  limits <- backtest_weights
  scores <- vctrs::vec_slice(scores, order(scores$signed))
  horizon <- nrow(outcomes)
  leads <- unique(pmin(round(1.4^(0:ceiling(log(horizon, 1.4)))), horizon))
  groups <- seq_len(limits$groups)
  found <- Map(function(group, lead) {
    alike <- c(1, limits$neighbour, 0)[pmin(abs(groups - group), 2L) + 1L]
    count <- sum(alike * outcomes[lead, ])
    if (count == 0) {
      return(law_quantiles(law, tabled_probs))
    }
    near <- scores$lead <= lead * limits$near &
      lead <= scores$lead * limits$near
    weights <- scores$weight * alike[scores$group] *
      pmax(near, min(1, limits$outcomes / count))
    at <- which(weights > 0)
    blended_quantiles(scores$signed[at], weights[at], count, lead, law)
  }, groups, rep(leads, each = length(groups)))
  list(law = law, leads = leads, quantiles = do.call(rbind, found))
}

# The weighted mean of the backtest's quantiles and the law's.
# - `signed`, `weights`: the scores in rising order, and their weights.
# - `count`: the number of different outcomes behind them. The later forecast
#   has the weight of one outcome, and not of one row.
blended_quantiles <- function(signed, weights, count, lead, law) {
  # Errors at a long lead come in runs, and so say less.
  separate <- count / sqrt(lead)
  # A few outcomes can show that the usual error is far larger than the law's,
  # as it is around a model that is too sure of itself.
  usual <- conformal_quantile(ranked(abs(signed), weights), 0.5, 0)
  stretch <- max(usual / law_quantiles(law, 0.75) - 0.5, 1)
  stretch <- stretch^(separate / (separate + 3))
  theory <- stretch * law_quantiles(law, tabled_probs)
  # Beyond the last outcome, quantiles go on as the law's do.
  reached <- max(count / (count + 1), 0.5)
  side <- function(signed, weights, probs) {
    sorted <- list(scores = signed, weights = weights)
    found <- conformal_quantile(sorted, probs, total_weight(weights) / count)
    beyond <- law_quantiles(law, probs) - law_quantiles(law, reached)
    pmin(found, max(signed)) + stretch * pmax(beyond, 0)
  }
  upper <- tabled_probs >= 0.5
  own <- c(
    -side(-rev(signed), rev(weights), 1 - tabled_probs[!upper]),
    side(signed, weights, tabled_probs[upper])
  )
  # One shock can fill a tail of a short backtest, so it may move a quantile
  # only so far. Many outcomes can show that shocks are usual.
  trust <- separate / (separate + backtest_weights$law)
  most <- 1 / (1 - trust)
  own <- pmax(own, most * (pmin(theory, 0) - stretch))
  own <- pmin(own, most * (pmax(theory, 0) + stretch))
  trust * own + (1 - trust) * theory
}

# Read one probability's quantiles from a table.
# - `table`: the result of `quantile_table()`.
# - `group`, `lead`: integer vectors, with an element for each forecast.
tabled_quantiles <- function(table, group, lead, prob) {
  places <- law_quantiles(table$law, tabled_probs)
  place <- law_quantiles(table$law, prob)
  inside <- clamp(place, range(places))
  at <- findInterval(inside, places, all.inside = TRUE) + 0:1
  share <- (inside - places[at[1]]) / diff(places[at])
  found <- table$quantiles[, at, drop = FALSE]
  found <- found[, 1] + share * (found[, 2] - found[, 1]) + (place - inside)
  before <- findInterval(lead, table$leads) - 1L
  found[before * backtest_weights$groups + group]
}
