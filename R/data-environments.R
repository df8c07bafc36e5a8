# Copies that take along what they use, and nothing else.
#
# A formula or a function would take all its caller's objects into a saved fit,
# and yet lack the workspace there. So each environment that it can see gets a
# *mirror*, which holds only the objects that its code names.

#' A copy of `x` that the user cannot change, and that works in a new process
#'
#' What holds a pointer to memory outside R stays shared, since a copy would
#' have lost that memory or could outlive it.
#' @param supplied The names that the data supplies.
#' @param whole A flag: keep the user's frames whole?
#' @param edit `NULL`, or a function of a part and its name, which is applied to
#'   every object with a class and to all that those hold.
#' @noRd
detached <- function(x, supplied = NULL, whole = FALSE, edit = NULL) {
  walk <- new_walk(supplied, whole, edit)
  x <- copy_part(x, walk)
  finish_walk(walk)
  x
}

#' An environment that holds only what an expression names
#' @param env The environment that it was written in.
#' @noRd
slim_env <- function(expr, env, supplied) {
  walk <- new_walk(supplied)
  needs <- call_needs(list(expr), supplied)
  slim <- new.env(parent = globalenv())
  for (mode in c("function", "any")) {
    for (name in needs[[if (mode == "any") "variables" else "functions"]]) {
      value <- get0(name, env, mode = mode)
      if (!is.null(value) && !identical(value, get0(name, baseenv()))) {
        slim[[name]] <- copy_part(value, walk)
      }
    }
  }
  finish_walk(walk)
  slim
}

new_walk <- function(supplied, whole = FALSE, edit = NULL) {
  mirrors <- new.env(parent = emptyenv())
  list2env(list(
    supplied = supplied, whole = whole, edit = edit, mirrors = mirrors,
    filled = character(), callers = character(), held = list(), edited = list()
  ), parent = emptyenv())
}

#' An environment with no class is part of what holds it, unless it is a caller
#' @noRd
finish_walk <- function(walk) {
  while (length(walk$held) > 0L) {
    running <- lapply(sys.frames(), rlang::obj_address)
    held <- walk$held[[1]]
    walk$held <- walk$held[-1]
    calling <- rlang::obj_address(held$env) %in% c(walk$callers, running)
    if (!calling || walk$whole) fill_mirror(held$env, walk, held$editing)
  }
}

#' @param editing A flag: is `x` within an object that is to be edited?
#' @noRd
copy_part <- function(x, walk, editing = FALSE, name = "", depth = 0L) {
  editing <- editing || !is.null(walk$edit) && is.object(x) && !is.data.frame(x)
  if (editing) x <- edited(x, name, walk)
  if (depth == deepest ||
    inherits(x, c("classRepresentation", "genericFunction"))) {
    return(x)
  }
  if (typeof(x) == "environment") {
    return(copy_environment(x, walk, editing))
  }
  if (rlang::is_closure(x) || is_formula(x)) {
    return(copy_code(x, walk, editing))
  }
  if (inherits(x, "data.table")) x <- rlang::duplicate(x)
  # A source reference holds the whole script in which the code was written.
  if (rlang::is_call(x, c("function", "{"))) x <- rlang::zap_srcref(x)
  map_inside(
    x, function(y, name) copy_part(y, walk, editing, name, depth + 1L),
    if (editing) Negate(is.name) else has_parts
  )
}

#' An environment is edited once, however often it or its edited form is met
#' @noRd
edited <- function(x, name, walk) {
  if (typeof(x) != "environment") {
    return(walk$edit(x, name))
  }
  key <- rlang::obj_address(x)
  if (is.null(walk$edited[[key]])) {
    both <- list(new = walk$edit(x, name), old = x)
    walk$edited[c(key, rlang::obj_address(both$new))] <- list(both)
  }
  walk$edited[[key]]$new
}

copy_environment <- function(env, walk, editing) {
  known <- rlang::obj_address(env) %in% walk$filled
  if (!known && (!is_frame(env) || points_outside(env, own = TRUE))) {
    return(env)
  }
  copy <- mirror(env, walk)
  if (is.object(env)) {
    attributes(copy) <- attributes(env)
    fill_mirror(env, walk, editing)
  } else {
    walk$held <- c(walk$held, list(list(env = env, editing = editing)))
  }
  copy
}

#' @param x A function or a formula.
#' @noRd
copy_code <- function(x, walk, editing) {
  home <- environment(x)
  if (is.null(home) || identical(mirror(home, walk), home)) {
    return(x)
  }
  if (is.function(x)) {
    if (!is.null(attr(x, "srcref"))) x <- rlang::zap_srcref(x)
    needs <- closure_needs(x, walk$supplied)
  } else {
    needs <- formula_needs(x, walk$supplied)
  }
  frames <- Filter(is_frame, c(list(home), as.list(rlang::env_parents(home))))
  if (!is.function(x)) {
    walk$callers <- union(walk$callers, lapply(frames, rlang::obj_address))
  }
  if (!isNamespace(topenv(home, NULL))) {
    needs$functions <- c(needs$functions, own_methods(needs$functions, frames))
    if (walk$whole || isTRUE(needs$all)) {
      lapply(frames, fill_mirror, walk, editing)
    }
  }
  take_named(needs, home, walk, editing)
  # Terms may keep the formula that they were made from.
  x <- map_inside(x, function(y, name) copy_code(y, walk, editing), is_formula)
  environment(x) <- mirror(home, walk)
  x
}

#' The names of what may be the user's methods for some generics
#' @noRd
own_methods <- function(generics, frames) {
  names <- unlist(lapply(c(frames, globalenv()), ls, pattern = ".[.]."))
  Filter(function(name) any(startsWith(name, paste0(generics, "."))), names)
}

#' A package stands for itself. The workspace's mirror also takes what is
#' attached.
#' @noRd
mirror <- function(env, walk) {
  workspace <- identical(env, globalenv())
  if (!workspace && !is_frame(env)) {
    return(env)
  }
  key <- rlang::obj_address(env)
  if (is.null(walk$mirrors[[key]])) {
    parent <- if (workspace) env else mirror(parent.env(env), walk)
    # The original is kept so that its address cannot pass to another.
    walk$mirrors[[key]] <- list(copy = new.env(parent = parent), old = env)
  }
  walk$mirrors[[key]]$copy
}

#' Put each object that code `needs` in the mirror of the place where it is
#' @noRd
take_named <- function(needs, env, walk, editing) {
  needs <- lapply(needs[c("variables", "functions")], function(names) {
    as.character(names[nzchar(names)])
  })
  attached <- FALSE
  while (!isNamespace(env) && !identical(env, emptyenv()) &&
    !identical(env, baseenv())) {
    attached <- attached || !is_frame(env)
    here <- lapply(needs, function(names) names[rlang::env_has(env, names)])
    here[[2]] <- Filter(function(x) is.function(quietly(env[[x]])), here[[2]])
    into <- mirror(if (attached) globalenv() else env, walk)
    for (name in unlist(here)) take(name, env, into, walk, editing)
    needs <- Map(setdiff, needs, here)
    env <- parent.env(env)
  }
}

fill_mirror <- function(env, walk, editing) {
  key <- rlang::obj_address(env)
  if (!key %in% walk$filled) {
    walk$filled <- c(walk$filled, key)
    for (name in names(env)) take(name, env, mirror(env, walk), walk, editing)
  }
}

#' Copy one binding from `env` to the mirror `into`
#' @noRd
take <- function(name, env, into, walk, editing) {
  if (exists(name, into, inherits = FALSE)) {
    return()
  }
  # Taken first, a function that calls itself is not followed again.
  assign(name, NULL, into)
  active <- bindingIsActive(name, env)
  value <- quietly(if (name == "...") {
    list(eval(quote(list(...)), env))
  } else {
    list(if (active) activeBindingFunction(name, env) else get(name, env))
  })
  copy <- copy_part(value[[1]], walk, editing, name)
  rm(list = name, envir = into)
  if (active) {
    makeActiveBinding(name, copy, into)
  } else if (name == "...") {
    if (length(copy) > 0L) assign(name, as_dots(copy), into)
  } else if (!is.null(value)) {
    assign(name, copy, into)
    # An expression that is kept for `eval()` may name more.
    if (is.language(copy) && !is.object(copy)) {
      take_named(call_needs(list(copy), walk$supplied), env, walk, editing)
    }
  }
}

as_dots <- function(values) {
  frame <- do.call(function(...) environment(), values, quote = TRUE)
  # A promise lets go of its frame once it is forced.
  eval(quote(list(...)), frame)
  frame[["..."]]
}
