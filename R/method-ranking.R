# Which methods serve an outcome that is not one number. A method that only
# ranks scores serves any outcome unchanged.

# The method to use for such an outcome: the user's, or its `plain` equivalent.
# Any other is refused.
# - `label`: a string: the outcome's name.
ranking_method <- function(method, label) {
  method <- fact(method, "plain")
  if (!can(method, "rank_only")) {
    abort_conflocal(
      "combination",
      "As it is set, this method needs an outcome that is one number, which
       {.code {label}} is not.",
      i = "The nearest one that serves it is {.code {nearest_ranking(method)}}."
    )
  }
  if (!is.null(method[["tails"]])) {
    abort_conflocal(
      "combination", "The outcome {.code {label}} has no {.arg tails}.",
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
