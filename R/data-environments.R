# Copying functions, formulas and models together with just what they use.
#
# Saving a formula or a function saves every object in its caller's frame, but
# none from the workspace. So each environment that it can see is replaced by a
# pruned copy, which holds only the objects that its code refers to.

# A copy of `x` that the user cannot change, and that works in a new process. An
# object that points to memory outside R is shared instead, since a copy would
# lose that memory or could outlive it.
# - `supplied`: the names that the data supplies.
# - `whole`: a flag: keep the user's frames whole?
# - `editor`: `NULL`, or a function that chooses how to edit an object with a
#   class. It takes the object and the enclosing object's edit, if any, and
#   returns an edit: a function of a part and its name that gives the new part.
detached <- function(x, supplied = NULL, whole = FALSE, editor = NULL) {
  walk <- new_walk(supplied, whole, editor)
  x <- copy_part(x, walk)
  finish_walk(walk)
  x
}

# An environment that holds only what an expression names.
# - `env`: the environment that it was written in.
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

# The state of one pass through an object, so that nothing is copied twice.
new_walk <- function(supplied, whole = FALSE, editor = NULL) {
  tables <- replicate(3L, new.env(parent = emptyenv()))
  names(tables) <- c("copies", "done", "edited")
  list2env(parent = emptyenv(), c(tables, list(
    supplied = supplied, whole = whole, editor = editor, callers = NULL,
    held = list()
  )))
}

# Has the walk been asked to do this before?
done_before <- function(walk, key) {
  on.exit(walk$done[[key]] <- TRUE)
  !is.null(walk$done[[key]])
}

# Fill the copies of the classless environments that the walk met. Each is
# copied whole, unless it is only the frame from which a model was fitted.
finish_walk <- function(walk) {
  while (length(walk$held) > 0L) {
    callers <- c(walk$callers, lapply(sys.frames(), rlang::obj_address))
    held <- walk$held[[1]]
    walk$held <- walk$held[-1]
    calling <- !is.null(held$edit) && rlang::obj_address(held$env) %in% callers
    if (!calling || walk$whole) copy_all_bindings(held$env, walk, held$edit)
  }
}

# Copy any one part of an object, and all that it holds.
# - `edit`: `NULL` outside any object, and else as in `detached()`.
copy_part <- function(x, walk, edit = NULL, name = "", depth = 0L) {
  if (inherits(x, c("classRepresentation", "genericFunction"))) {
    return(x)
  }
  if (is.object(x) && !is.data.frame(x) && !is_part(x) && has_parts(x)) {
    edit <- if (is.null(walk$editor)) unedited else walk$editor(x, edit)
  }
  if (!is.null(edit)) x <- edited(x, name, walk, edit)
  if (typeof(x) == "environment") {
    copy_environment(x, walk, edit)
  } else if (rlang::is_closure(x) || is_formula(x)) {
    copy_code(x, walk, edit)
  } else if (depth < deepest) {
    copy_inside(x, walk, edit, depth + 1L)
  } else {
    x
  }
}

unedited <- function(x, name) x

copy_inside <- function(x, walk, edit, depth) {
  if (inherits(x, "data.table")) x <- rlang::duplicate(x)
  # A source reference holds the whole script in which the code was written.
  if (rlang::is_call(x, c("function", "{"))) x <- rlang::zap_srcref(x)
  editing <- !is.null(edit) && !is.null(walk$editor)
  map_inside(
    x, function(y, name) copy_part(y, walk, edit, name, depth),
    if (editing) Negate(is.name) else has_parts
  )
}

# An environment is edited once, however often it or its edited form is met.
edited <- function(x, name, walk, edit) {
  if (typeof(x) != "environment") {
    return(edit(x, name))
  }
  key <- rlang::obj_address(x)
  if (is.null(walk$edited[[key]])) {
    both <- list(new = edit(x, name), old = x)
    walk$edited[[key]] <- walk$edited[[rlang::obj_address(both$new)]] <- both
  }
  walk$edited[[key]]$new
}

# Copy an environment that is held as a value, such as an R6 object.
copy_environment <- function(env, walk, edit) {
  known <- !is.null(walk$done[[rlang::obj_address(env)]])
  if (!known && (!is_frame(env) || points_outside(env, own = TRUE))) {
    return(env)
  }
  copy <- pruned_env(env, walk)
  if (is.object(env)) {
    attributes(copy) <- attributes(env)
    copy_all_bindings(env, walk, edit)
  } else {
    walk$held <- c(walk$held, list(list(env = env, edit = edit)))
  }
  copy
}

# Give a function or a formula `x` a pruned copy of its environment.
copy_code <- function(x, walk, edit) {
  home <- environment(x)
  if (is.null(home) || identical(pruned_env(home, walk), home)) {
    return(x)
  }
  if (is.function(x)) {
    if (!is.null(attr(x, "srcref"))) x <- rlang::zap_srcref(x)
    needs <- closure_needs(x, walk$supplied)
  } else {
    needs <- formula_needs(x, walk$supplied)
  }
  if (!done_before(walk, rlang::hash(list(rlang::obj_address(home), needs)))) {
    take_needs(needs, home, walk, edit, is.function(x))
  }
  # Terms may keep the formula that they were made from.
  x <- map_inside(x, function(y, name) copy_code(y, walk, edit), is_formula)
  environment(x) <- pruned_env(home, walk)
  x
}

# Copy what some code `needs` from its environment, `home`. The user's own code
# also takes the S3 methods that it may call.
# - `closure`: a flag: is the code a function, rather than a formula?
take_needs <- function(needs, home, walk, edit, closure) {
  frames <- Filter(is_frame, c(list(home), as.list(rlang::env_parents(home))))
  if (!closure) {
    walk$callers <- union(walk$callers, lapply(frames, rlang::obj_address))
  }
  if (!isNamespace(topenv(home, NULL))) {
    needs$functions <- c(needs$functions, own_methods(needs$functions, frames))
    whole <- walk$whole || isTRUE(needs$all)
    for (frame in if (whole) frames) copy_all_bindings(frame, walk, edit)
  }
  take_named(needs, home, walk, edit)
}

# The names of what may be the user's methods for some generics.
own_methods <- function(generics, frames) {
  names <- unlist(lapply(c(frames, globalenv()), ls, pattern = ".[.]."))
  Filter(function(name) any(startsWith(name, paste0(generics, "."))), names)
}

# The pruned copy of an environment, which starts empty. A package is not
# copied. The workspace's copy also receives objects from attached packages.
pruned_env <- function(env, walk) {
  workspace <- identical(env, globalenv())
  if (!workspace && !is_frame(env)) {
    return(env)
  }
  key <- rlang::obj_address(env)
  if (is.null(walk$copies[[key]])) {
    parent <- if (workspace) env else pruned_env(parent.env(env), walk)
    # The original is kept so that its address cannot pass to another.
    walk$copies[[key]] <- list(copy = new.env(parent = parent), old = env)
  }
  walk$copies[[key]]$copy
}

# Put each object that code `needs` in the copy of the environment that has it.
take_named <- function(needs, env, walk, edit) {
  needs <- lapply(needs[c("variables", "functions")], function(names) {
    as.character(names[nzchar(names)])
  })
  attached <- FALSE
  while (!isNamespace(env) && !identical(env, emptyenv()) &&
    !identical(env, baseenv())) {
    attached <- attached || !is_frame(env)
    here <- lapply(needs, function(names) names[rlang::env_has(env, names)])
    here[[2]] <- Filter(function(x) is.function(quietly(env[[x]])), here[[2]])
    into <- pruned_env(if (attached) globalenv() else env, walk)
    for (name in unlist(here)) take(name, env, into, walk, edit)
    needs <- Map(setdiff, needs, here)
    env <- parent.env(env)
  }
}

copy_all_bindings <- function(env, walk, edit) {
  if (!done_before(walk, rlang::obj_address(env))) {
    copy <- pruned_env(env, walk)
    for (name in names(env)) take(name, env, copy, walk, edit)
  }
}

# Copy one binding from `env` to its pruned copy, `into`.
take <- function(name, env, into, walk, edit) {
  if (exists(name, into, inherits = FALSE)) {
    return()
  }
  # Reserve the name first, so that a recursive function is copied only once.
  assign(name, NULL, into)
  active <- bindingIsActive(name, env)
  value <- quietly(if (name == "...") {
    list(eval(quote(list(...)), env))
  } else {
    list(if (active) activeBindingFunction(name, env) else get(name, env))
  })
  copy <- copy_part(value[[1]], walk, edit, name)
  rm(list = name, envir = into)
  if (active) {
    makeActiveBinding(name, copy, into)
  } else if (name == "...") {
    if (length(copy) > 0L) assign(name, as_dots(copy), into)
  } else if (!is.null(value)) {
    assign(name, copy, into)
    # Expressions that are kept for `eval()` may name more.
    kept <- if (is.list(copy) && !is.object(copy)) copy else list(copy)
    kept <- Filter(function(x) is.language(x) && !is.object(x), kept)
    if (length(kept) > 0L) {
      take_named(call_needs(kept, walk$supplied), env, walk, edit)
    }
  }
}

as_dots <- function(values) {
  frame <- do.call(function(...) environment(), values, quote = TRUE)
  # A promise lets go of its frame once it is forced.
  eval(quote(list(...)), frame)
  frame[["..."]]
}
