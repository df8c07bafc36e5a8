# Copies of a user's objects that the user cannot change.

#' `x`, with its own copy of whatever R would change in place
#'
#' What holds a pointer to memory outside R stays shared, since a copy would
#' have lost that memory or could outlive it. Functions and formulas keep their
#' environments: see data-environments.R.
#' @noRd
owned <- function(x) {
  copies <- new.env(parent = emptyenv())
  visit <- function(x, depth = 0L) {
    if (is.environment(x)) {
      key <- rlang::obj_address(as.environment(x))
      if (!exists(key, copies)) assign(key, copy_reference(x), copies)
      return(get(key, copies))
    }
    if (inherits(x, "data.table")) {
      return(rlang::duplicate(x))
    }
    if (depth < deepest) map_inside(x, function(y) visit(y, depth + 1L)) else x
  }
  visit(x)
}

# What lies deeper than this is a tree's nodes.
deepest <- 12L

#' Apply `change` to the elements or slots of `x` that could hold a reference
#' @noRd
map_inside <- function(x, change) {
  parts <- inner_parts(x)
  for (i in which(vapply(parts, may_refer, NA, USE.NAMES = FALSE))) {
    changed <- change(parts[[i]])
    if (rlang::is_reference(changed, parts[[i]])) next
    if (is.list(x)) {
      class <- oldClass(x)
      x <- `oldClass<-`(`[[<-`(unclass(x), i, changed), class)
    } else {
      attr(x, names(parts)[i]) <- changed
    }
  }
  x
}

inner_parts <- function(x) {
  if (typeof(x) == "list") .subset(x, TRUE) else if (isS4(x)) attributes(x)
}

may_refer <- function(x) {
  typeof(x) %in% c("list", "environment", "S4", "externalptr")
}

copy_reference <- function(x) UseMethod("copy_reference")

#' @export
copy_reference.default <- function(x) {
  home <- as.environment(x)
  if (identical(topenv(home), home) || identical(home, emptyenv()) ||
    points_outside(x)) {
    return(x)
  }
  # The frames in which it was made are not part of it.
  frames <- rlang::env_parents(home)
  bytes <- serialize(x, NULL, refhook = function(reference) {
    at <- Position(function(frame) identical(frame, reference), frames)
    if (!is.na(at)) as.character(at)
  })
  unserialize(bytes, function(at) frames[[as.integer(at)]])
}

#' Does `x` hold a pointer to memory outside R?
#' @noRd
points_outside <- function(x) {
  visited <- new.env(parent = emptyenv())
  visit <- function(x, depth = 0L) {
    if (typeof(x) == "externalptr" || depth == deepest) {
      return(cpp_points_outside(x))
    }
    parts <- if (is.environment(x) || rlang::is_closure(x)) {
      home <- if (is.function(x)) environment(x) else as.environment(x)
      key <- rlang::obj_address(home)
      if (!exists(key, visited) && !identical(topenv(home), home)) {
        assign(key, TRUE, visited)
        plain_bindings(home)
      }
    } else {
      inner_parts(x)
    }
    !is.null(Find(function(y) visit(y, depth + 1L), Filter(may_refer, parts)))
  }
  visit(x)
}

#' The values in an environment that can be read without running any code
#' @noRd
plain_bindings <- function(env) {
  names <- setdiff(ls(env, all.names = TRUE), c("...", ".refClassDef"))
  runs <- rlang::env_binding_are_active(env, names) |
    rlang::env_binding_are_lazy(env, names)
  Filter(Negate(is.name), mget(names[!runs], env))
}
