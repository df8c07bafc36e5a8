# The rule "track": the threshold rises after a miss, and falls a little after a
# row that is covered.

facts_rule_track <- list(default_step = 0.05)
