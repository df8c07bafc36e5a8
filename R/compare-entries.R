# Reading the `methods` of `conformal_compare()`. Each *entry* in that list is a
# method, perhaps with a score, features and a learner of its own.

# Check the entries, and complete them from the arguments that they share.
# Returns a named list. Each has the parts of `check_parts()`, and a `learner`.
check_entries <- function(methods, learner, score, features, formula) {
  if (inherits(methods, "conflocal_method")) methods <- list(methods)
  if (!rlang::is_bare_list(methods) || length(methods) == 0L) {
    abort_argument(
      methods, "methods",
      "a list, such as `list(method_split(), method_slcp())`"
    )
  }
  entries <- lapply(methods, function(entry) {
    entry <- name_parts(if (rlang::is_bare_list(entry)) entry else list(entry))
    parts <- check_parts(entry$method, entry$score %||% score, entry$features)
    if (is.null(parts$features) && !is.null(features)) {
      shared <- check_parts(parts$method, parts$score, features)
      if (accepts_parts(shared)) parts <- shared
    }
    given <- entry[["learner"]] %||% learner
    if (is.null(given)) parts <- with_default_learner(parts, formula)
    c(parts, list(learner = given %||% default_learner(parts)))
  })
  labels <- vapply(entries, function(parts) short_label(parts$method), "")
  given <- rlang::names2(methods)
  names(entries) <- make.unique(ifelse(given == "", labels, given), " ")
  entries
}

# Name an entry's unnamed parts by what they are.
name_parts <- function(entry) {
  names <- rlang::names2(entry)
  for (i in which(names == "")) {
    names[i] <- if (inherits(entry[[i]], "conflocal_score")) {
      "score"
    } else if (inherits(entry[[i]], c("conflocal_features", "formula"))) {
      "features"
    } else if (inherits(entry[[i]], learner_classes)) {
      "learner"
    } else {
      "method"
    }
  }
  known <- c("method", "learner", "score", "features")
  for (name in setdiff(names, known)) abort_unused(name, known)
  if (anyDuplicated(names) > 0L) {
    abort_conflocal(
      "argument",
      "An element of {.arg methods} has more than one
       {names[duplicated(names)][1]}.",
      i = "Give each combination an element of its own."
    )
  }
  stats::setNames(entry, names)
}

accepts_parts <- function(parts) {
  tryCatch(
    is.list(method_resolve(parts$method, parts)),
    conflocal_error_combination = function(error) FALSE
  )
}
