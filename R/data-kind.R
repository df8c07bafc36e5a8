# Finding an outcome's kind: a number, a class, or several numbers.
#
# A kind is a list of functions and facts, as a `stats::family()` is. It owns
# how the outcome is read, laid out in results and measured, so the code that
# uses it need not know which it has. outcome-number.R explains each field.
# Kinds are never stored: an outcome's terms have only the name of theirs, as
# their class.

# Every kind, by name. Each is made by a function `kind_<name>()`.
outcome_kinds <- function() {
  if (is.null(the$kinds)) {
    makers <- ls(topenv(), pattern = "^kind_")
    kinds <- lapply(mget(makers, topenv()), function(make) make())
    the$kinds <- stats::setNames(kinds, vapply(kinds, `[[`, "", "name"))
  }
  the$kinds
}

# The kind of an outcome's terms. Plain terms, or `NULL`, are a number.
outcome_kind <- function(outcome) {
  name <- substring(oldClass(outcome), nchar("conflocal_") + 1L)
  outcome_kinds()[[c(name, "number")[1]]]
}

# Mark an outcome's terms with the `name` of their kind.
as_kind <- function(outcome, name) {
  structure(outcome, class = paste0("conflocal_", name))
}

# An outcome's terms, marked by the first kind that recognizes them.
# - `asked`: a string: the kind that the user's score is for.
with_kind <- function(outcome, data, asked) {
  for (kind in outcome_kinds()) {
    found <- kind$recognize(outcome, data, asked == kind$name)
    if (!is.null(found)) {
      return(found)
    }
  }
  outcome
}

# The outcomes in a plain data frame, which was given as the argument `arg`.
outcome_values <- function(outcome, data, arg) {
  outcome_kind(outcome)$values(outcome, data, arg)
}

# What an outcome's results are called, as a list of strings.
result_words <- function(outcome) outcome_kind(outcome)$words

# Does an outcome's kind have an `ability`, which is a string?
outcome_can <- function(outcome, ability) {
  ability %in% outcome_kind(outcome)$can
}

# Refuse an `action`, a string that follows "can't", unless the outcome's kind
# has the `ability` that it takes.
check_outcome_can <- function(outcome, ability, action) {
  if (!outcome_can(outcome, ability)) abort_kind(outcome, action)
}

abort_kind <- function(outcome, action) {
  vignette <- result_words(outcome)[["vignette"]]
  abort_conflocal(
    "combination",
    "Can't {action}: the outcome {.code {names(outcome$calls)}} is not one
     number.",
    i = if (!is.null(vignette)) {
      "For what works on it, see {.code vignette(\"{vignette}\")}."
    }
  )
}
