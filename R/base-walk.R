# Visiting the elements, slots and attributes of any R object.

# How many levels of nesting are visited. Anything deeper is a tree's nodes.
deepest <- 12L

# What `x` holds, one level down.
# Returns a list of two lists: its `elements` and its `slots`.
inner_parts <- function(x) {
  slots <- as.list(attributes(x))
  # The second is data.table's pointer to itself.
  slots[c("class", ".internal.selfref")] <- NULL
  elements <- if (is.call(x)) as.list(unclass(x))
  if (typeof(x) == "list") {
    elements <- .subset(x, seq_len(length(unclass(x))))
    # A long list of plain things holds the trees of a forest.
    plain <- length(elements) > 100L && is.null(names(elements)) &&
      !is.object(elements[[1]]) && !is.function(elements[[1]])
    if (plain) elements <- NULL
  }
  list(elements = elements, slots = slots)
}

# Apply `change` to what `x` holds. Only what changes is put back, so that large
# parts are not copied.
# - `change`: a function of a part and its name, which may be empty.
# - `wanted`: a function that says which parts to visit.
map_inside <- function(x, change, wanted = has_parts) {
  parts <- inner_parts(x)
  for (kind in names(parts)) {
    old <- parts[[kind]]
    for (i in which(vapply(old, wanted, NA, USE.NAMES = FALSE))) {
      name <- names(old)[i] %||% ""
      new <- change(old[[i]], name)
      if (rlang::is_reference(new, old[[i]])) next
      if (kind == "slots") {
        attr(x, name) <- new
      } else {
        x <- `oldClass<-`(`[[<-`(unclass(x), i, new), oldClass(x))
      }
    }
  }
  x
}

has_parts <- function(x) {
  is.recursive(x) || isS4(x) || is.language(attr(x, "terms", TRUE)) ||
    is.language(attr(x, "formula", TRUE))
}

# Does `x` hold a pointer to memory outside R?
# - `own`: a flag: skip the objects inside `x` that have a class of their own?
points_outside <- function(x, own = FALSE) {
  visited <- new.env(parent = emptyenv())
  visit <- function(x, depth = 0L) {
    if (typeof(x) == "externalptr" || depth == deepest) {
      return(cpp_points_outside(x))
    }
    home <- if (rlang::is_closure(x)) environment(x) else x
    parts <- if (inherits(x, "classRepresentation")) {
      NULL
    } else if (typeof(home) != "environment") {
      do.call(c, inner_parts(x))
    } else if (is_frame(home) && !exists(rlang::obj_address(home), visited)) {
      assign(rlang::obj_address(home), TRUE, visited)
      plain_bindings(home)
    }
    parts <- Filter(function(y) {
      typeof(y) == "externalptr" ||
        has_parts(y) && !is.language(y) && !(own && is.object(y))
    }, parts)
    !is.null(Find(function(y) visit(y, depth + 1L), parts))
  }
  visit(x)
}

# Is an environment anything but the workspace or a package?
is_frame <- function(env) {
  !identical(env, emptyenv()) && !identical(topenv(env, NULL), env)
}

# The values in an environment that can be read without running any code.
plain_bindings <- function(env) {
  names <- setdiff(ls(env, all.names = TRUE), "...")
  runs <- rlang::env_binding_are_active(env, names) |
    rlang::env_binding_are_lazy(env, names)
  mget(names[!runs], env)
}
