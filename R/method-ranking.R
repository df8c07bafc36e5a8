# Methods for an outcome that is not one number. One that only ranks scores
# serves it as it is.

# - `label`: a string: the outcome's name.
# Returns the method, or the plain one that it is a preset of.
ranking_method <- function(method, label) {
  method <- plain_method(method)
  if (!can(method, "rank_only")) {
    abort_conflocal(
      "combination",
      "As it is set, this method needs an outcome that is one number, which
       {.code {label}} is not.",
      i = "The nearest one that serves it is {.code {nearest_ranking(method)}}."
    )
  }
  if (!is.null(method[["shares"]])) {
    abort_conflocal(
      "combination", "The outcome {.code {label}} has no {.arg tails}.",
      i = "Leave {.arg tails} out."
    )
  }
  method
}

plain_method <- function(method) UseMethod("plain_method")

#' @export
plain_method.default <- function(method) method

#' @export
plain_method.conflocal_method_auto <- function(method) {
  if (!is.null(method$folds)) {
    return(folded(method))
  }
  plain <- method_split(confidence = method$confidence)
  plain$shares <- method$shares
  class(plain) <- c("conflocal_sparing", class(plain))
  plain
}

#' @export
method_count.conflocal_sparing <- function(method, fit, n, share) {
  method_count.conflocal_method_auto(method, fit, n, share)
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
