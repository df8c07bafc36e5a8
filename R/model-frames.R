# Cutting a foreign model loose from the frames in which it was made. A formula
# or a function would otherwise take all its caller's objects into a saved fit.

# Code that calls one of these may use an object that it does not name outright.
reaching_functions <- c(
  "get", "get0", "mget", "exists", "dynGet", "eval", "evalq", "eval.parent",
  "do.call", "match.fun", "environment", "parent.env", "as.formula", "formula",
  "reformulate", "UseMethod", "<<-", "..."
)

#' A driver whose model has left its frames, unless it then predicts otherwise
#' @param rows A few forged rows.
#' @param columns The names that the data supplies.
#' @noRd
lean_driver <- function(driver, rows, columns) {
  lean <- driver
  lean$model <- quietly(without_frames(driver$model, columns))
  answer <- function(driver) quietly(run_model(driver, rows, NULL))
  found <- if (!is.null(lean[["model"]])) without_drawing(answer(lean))
  same <- !is.null(found) && answers_alike(function() answer(driver), found)
  if (same) lean else driver
}

#' A model whose formulas and functions hold only the objects that they name
#' @param columns The names that the data supplies.
#' @noRd
without_frames <- function(model, columns) {
  homes <- new.env(parent = emptyenv())
  # One that is met again gets the same environment, which ends any recursion.
  slim <- function(home, names) {
    key <- rlang::hash(list(rlang::obj_address(home), names))
    if (!exists(key, homes)) {
      top <- topenv(home)
      kept <- assign(key, new.env(parent = top), homes)
      for (name in names) {
        value <- get0(name, home)
        base <- if (isNamespace(top)) top else baseenv()
        if (!identical(value, get0(name, base))) kept[[name]] <- visit(value)
      }
    }
    get(key, homes)
  }
  visit <- function(x, offset = NULL, depth = 0L) {
    if (rlang::is_closure(x) && !isS4(x)) {
      # A source reference holds the whole script that defined the function.
      if (!is.null(attr(x, "srcref"))) x <- rlang::zap_srcref(x)
      names <- if (is_frame(environment(x))) closure_names(x, columns)
      if (!is.null(names) && !any(names %in% reaching_functions)) {
        environment(x) <- slim(environment(x), names)
      }
      return(x)
    }
    if (inherits(x, "formula") && is_frame(environment(x))) {
      calls <- c(list(x, offset), Filter(is.call, attributes(x)))
      environment(x) <- slim(environment(x), unsupplied_names(calls, columns))
      return(x)
    }
    # `glm()` keeps its whole table, or else its caller, and predicts without.
    if (inherits(x, "glm") && is.list(x)) x$data <- NULL
    if (is.object(x)) offset <- quietly(model_arguments(x)$offset) %||% offset
    if (depth == deepest) x else map_holders(x, visit, offset, depth + 1L)
  }
  visit(model)
}

is_frame <- function(env) {
  is.environment(env) && !identical(env, emptyenv()) &&
    !identical(topenv(env), env)
}

#' The names that a function takes from outside, those in its formulas included
#' @noRd
closure_names <- function(fn, columns) {
  # A package's own frames hold little, and its many functions must be quick.
  if (isNamespace(topenv(environment(fn)))) {
    names <- all.names(as.call(c(quote(list), formals(fn), body(fn))))
    return(setdiff(names, c("", names(formals(fn)))))
  }
  formulas <- function(x) {
    if (rlang::is_call(x, "~")) {
      list(x)
    } else if (is.call(x) && "~" %in% all.names(x)) {
      do.call(c, lapply(Filter(is.call, as.list(x)), formulas))
    }
  }
  union(
    suppressWarnings(codetools::findGlobals(fn)),
    unsupplied_names(formulas(body(fn)), c(columns, names(formals(fn))))
  )
}

#' Apply `change` to the elements and attributes of `x` that could hold a frame
#' @noRd
map_holders <- function(x, change, ...) {
  if (!may_hold_frame(x)) {
    return(x)
  }
  slots <- Filter(may_hold_frame, attributes(x))
  for (name in names(slots)) {
    changed <- change(slots[[name]], ...)
    if (!identical(changed, slots[[name]])) attr(x, name) <- changed
  }
  parts <- if (is.call(x) || is.list(x)) as.list(unclass(x))
  for (i in which(vapply(parts, may_hold_frame, NA, USE.NAMES = FALSE))) {
    changed <- change(parts[[i]], ...)
    if (identical(changed, parts[[i]])) next
    x <- `oldClass<-`(`[[<-`(unclass(x), i, changed), oldClass(x))
  }
  x
}

#' A long list of plain things, such as a forest's nodes, is passed over
#' @noRd
may_hold_frame <- function(x) {
  if (typeof(x) == "list") {
    return(length(x) <= 100L || is.object(x) || is.object(x[[1]]))
  }
  isS4(x) && !is.environment(x) || is.call(x) || rlang::is_closure(x)
}
