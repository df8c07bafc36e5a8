# Formulas and functions that take along what they use, and nothing else.

#' Give an expression an environment that holds only what it names
#'
#' A formula's own environment would drag the user's data into a saved fit.
#' @param expr A call or a symbol.
#' @param env The environment that it was written in.
#' @param columns The names that the data supplies.
#' @noRd
slim_env <- function(expr, env, columns) {
  slim <- new.env(parent = globalenv())
  constants <- all.vars(expr)
  constants <- constants[!as_utf8(constants) %in% columns]
  for (name in unsupplied_names(list(expr), columns)) {
    mode <- if (name %in% constants) "any" else "function"
    value <- get0(name, env, mode = mode)
    if (!is.null(value) && !identical(value, get0(name, baseenv()))) {
      assign(name, portable_function(value), envir = slim)
    }
  }
  slim
}

#' The names in a list of calls, but for the variables that are `supplied`
#' @noRd
unsupplied_names <- function(calls, supplied) {
  used <- as.character(unlist(lapply(calls, all.names)))
  variables <- unlist(lapply(calls, all.vars, unique = FALSE))
  names <- unique(used)
  count <- function(x) tabulate(match(x, names), length(names))
  names[!as_utf8(names) %in% supplied | count(used) > count(variables)]
}

#' Give a function of the user's the objects that it takes from the workspace
#'
#' A saved fit or a worker has neither the workspace nor its attached packages.
#' @param x Any value. Only such a function is changed.
#' @param kept The environment that stands in for the workspace.
#' @noRd
portable_function <- function(x, kept = new.env(parent = globalenv())) {
  if (!rlang::is_closure(x) || isS4(x) ||
    !identical(topenv(environment(x)), globalenv())) {
    return(x)
  }
  home <- environment(x)
  private <- new.env(parent = kept)
  for (name in suppressWarnings(codetools::findGlobals(x))) {
    value <- get0(name, home)
    shared <- identical(value, get0(name, globalenv()))
    if (is.null(value) || identical(value, get0(name, baseenv())) ||
      shared && exists(name, kept, inherits = FALSE)) {
      next
    }
    # Taken first, a function that calls itself is not followed again.
    target <- if (shared) kept else private
    value <- owned(value)
    target[[name]] <- value
    if (shared) kept[[name]] <- portable_function(value, kept)
  }
  environment(x) <- private
  x
}
