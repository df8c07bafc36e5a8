# Methods for an outcome that is not one number, or for a score that has no
# lower and upper side. A method that only ranks scores serves those as it is.

# The user's method, or the plain one that it is a preset of if only that can
# serve the outcome and the score. Any other is refused.
# - `parts`: as in `method_resolve()`.
serving_method <- function(parts, outcome) {
  number <- outcome_can(outcome, "use_any_method")
  if (number && (is.null(parts$score) || can(parts$score, "sign_errors"))) {
    return(parts$method)
  }
  method <- fact(parts$method, "plain")
  if (!can(method, "rank_only")) {
    abort_conflocal(
      "combination",
      if (number) {
        "As it is set, this method needs a score with a lower and upper side."
      } else {
        "As it is set, this method needs an outcome that is one number, which
         {.code {names(outcome$calls)}} is not."
      },
      i = "The nearest one that serves it is {.code {nearest_ranking(method)}}."
    )
  }
  if (!is.null(method[["tails"]])) {
    abort_conflocal(
      "combination",
      if (number) {
        "This score has no {.arg tails}."
      } else {
        "The outcome {.code {names(outcome$calls)}} has no {.arg tails}."
      },
      i = "Leave {.arg tails} out."
    )
  }
  method
}

nearest_ranking <- function(method) {
  if (can(method, "follow_time")) {
    "method_online(\"track\")"
  } else if (can(method, "weigh_nearby")) {
    "method_lcp()"
  } else {
    "method_split()"
  }
}
