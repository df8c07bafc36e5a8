# Methods for an outcome that is not one number. One that only ranks scores
# serves it as it is.

# - `label`: a string: the outcome's name.
# Returns the method, or the plain one that it is a preset of.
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
