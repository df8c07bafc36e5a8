# Making a kind of outcome: see outcome-number.R for what it holds.

# A kind that is like a number, but for the fields and the `words` that are
# given. It has none of a number's abilities or tips, unless it declares them.
# - `name`: a string. The kind is found as the function `kind_<name>()`.
new_kind <- function(name, ..., words = list()) {
  kind <- kind_number()
  own <- list(
    name = name, can = character(), tip = function(fit) NULL,
    words = replace(kind$words, names(words), words), ...
  )
  unknown <- setdiff(names(own), names(kind))
  if (length(unknown) > 0L) stop("A kind has no field ", toString(unknown))
  replace(kind, names(own), own)
}

# The `settings` of a kind that has no margins.
no_settings <- function(outcome, value, arg) {
  if (!is.null(value) && !isFALSE(value)) {
    abort_kind(outcome, "use `range` or `back_transform`")
  }
  list()
}

# The result columns that are named as `shown`, and then any `details`.
shown_columns <- function(bounds, shown, details) {
  c(.subset(bounds, shown), if (details) detail_columns(bounds, shown))
}

# The result columns that users may see, but for those that are `shown` anyway.
detail_columns <- function(bounds, shown) {
  .subset(bounds, startsWith(names(bounds), ".") & !names(bounds) %in% shown)
}
