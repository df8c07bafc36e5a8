# The rule "aci", adaptive conformal inference: what moves is the share of
# misses at which the conformal quantile of the latest scores is taken.

facts_rule_aci <- list(
  default_step = 0.005, proviso = "",
  why_infinite =
    "ACI gives the whole line after a run of misses, or with too few scores.",
  first_value = function(method, scores, level) 1 - level
)
