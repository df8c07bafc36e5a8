# What the package chooses, where the user leaves the learner to it.

# The default learner for some `parts`, which are as in `start_fit()`.
default_learner <- function(parts) {
  quantiles <- !is.null(fact(parts$score, "probs", 0.5))
  if (quantiles || can(parts$method, "refit")) {
    learner_forest()
  } else {
    learner_auto()
  }
}

# Adjust the `parts` for the default learner. The package may then correct the
# prediction, and choose the score if none was given. It does not correct under
# an offset in the `formula`, since that would undo the offset's fixed effect.
with_default_learner <- function(parts, formula) {
  centre <- if (length(formula_offsets(formula)) > 0L) "model" else "corrected"
  if (can(parts$method, "choose_centre")) {
    parts$method$centre <- asked_centre(parts) %||% centre
  }
  if (can(parts$score, "choose_centre")) {
    parts$score$centre <- asked_centre(parts) %||% centre
  }
  if (is.null(parts$score) && can(parts$method, "prefer_learned")) {
    parts$score <- chosen_score(centre)
  }
  parts
}
