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
  used <- all.names(expr)
  variables <- all.vars(expr, unique = FALSE)
  names <- unique(used)
  count <- function(x) tabulate(match(x, names), length(names))
  constant <- names %in% variables & !as_utf8(names) %in% columns
  for (i in which(constant | count(used) > count(variables))) {
    name <- names[i]
    value <- get0(name, env, mode = if (constant[i]) "any" else "function")
    if (!is.null(value) && !identical(value, get0(name, baseenv()))) {
      assign(name, portable_function(value), envir = slim)
    }
  }
  slim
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
