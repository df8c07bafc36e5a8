# Removing private data from a fit's copy of a foreign model: the caller's
# objects, the columns that the model does not read, and the names of its rows.

# Give a driver the smallest copy of its model that still predicts the same.
# - `rows`: a data frame from `forge()`.
# - `read`: the result of `read_model()`.
# - `columns`: the names of the columns of the user's data.
lean_driver <- function(driver, rows, read, columns) {
  supplied <- c(columns, formula_parameters(read$model, read$formula))
  public <- unlist(lapply(driver$familiar$levels, as.character))
  own <- private_parts(read, columns, public)
  fixed <- driver[["fixed"]]
  editor <- model_editor(columns, public, function(x, name) {
    if (name %in% names(fixed)) blanked(x) else own(x, name)
  })
  copy <- function(redacted, ...) {
    if (redacted) driver$fixed <- lapply(fixed, blanked)
    with_fields(driver, list(model = detached(driver$model, supplied, ...)))
  }
  lean_copy(driver, function(x) run_model(x, rows, NULL), copy, editor)
}

# The leanest of three copies of `x` that gives the same answers. The first is
# redacted and pruned, the second only pruned, and the third keeps whole frames.
# - `answer`: a function of `x` or a copy, which gives a list of values.
# - `copy`: a function that makes one, of a flag (is it to be redacted?) and of
#   arguments for `detached()`.
lean_copy <- function(x, answer, copy, editor) {
  ask <- function(x) if (!is.null(x)) without_drawing(quietly(answer(x)))
  usual <- ask(x)
  editors <- list(editor, function(object, outer) own_copy, NULL)
  for (k in 1:3) {
    lean <- quietly(copy(k == 1L, whole = k == 3L, editor = editors[[k]]))
    found <- ask(lean)
    same <- identical(found, usual) ||
      !is.null(found) && answers_alike(function() answer(x), found)
    if (same) break
  }
  if (k > 1L) {
    inform_conflocal(
      "private",
      "This fit keeps any row names and unread columns that its model
       holds{if (k > 2L) ', and the objects that were defined with it'}, since
       it would predict otherwise without them."
    )
  }
  (if (same) lean) %||% x
}

# The copy of a model that its entry (see model.R) makes, or else `x` itself.
own_copy <- function(x, name) (if (is.object(x)) declared(x, "copy")) %||% x

# Make an editor for `detached()` that removes private data from each model.
# - `first`: an edit that applies within every object.
model_editor <- function(columns, public = NULL, first = unedited) {
  function(object, outer) {
    outer <- outer %||% function(x, name) first(own_copy(x, name), name)
    if (!is.call(fitting_call(object))) {
      return(outer)
    }
    read <- function(name) quietly(declared(object, name, emptyenv()))
    own <- private_parts(columns = columns, public = public, list(
      model = object, formula = read("formula"),
      training = list(held = read("training"))
    ))
    function(x, name) own(outer(x, name), name)
  }
}

# Work out which row names and columns of a model are private.
# - `read`: as from `read_model()`, or what can be told without data.
# - `public`: the levels that the model reads, which may also name rows.
# Returns an edit that takes what is private out of one part of the model.
private_parts <- function(read, columns, public) {
  held <- read$training$held
  rows <- list(held[["y"]], held$sorted, quietly(stats::fitted(read$model)))
  n <- max(vapply(c(rows, list(read$training[["y"]])), NROW, 0L))
  ids <- Filter(function(x) !x[1] %in% public, row_ids(read, n))
  firsts <- vapply(ids, `[`, "", 1L)
  is_whole_set <- function(x) any(x[1] == firsts[lengths(ids) == length(x)])
  # Small numbers also name a tree's nodes, and count only as a whole set.
  small <- function(x) all(grepl("^[0-9]{1,4}$", utils::head(x, 100L)))
  texts <- unlist(Filter(Negate(small), ids))
  # A row that is drawn twice gets a suffix.
  are_ids <- function(x) all(x %in% texts | sub("[.][0-9]+$", "", x) %in% texts)
  trimmed <- table_trimmer(read, columns)
  function(x, name) {
    if (is.character(x) && (length(x) > 1L || name == "names")) {
      private <- isTRUE(is_whole_set(x)) || are_ids(x[1]) && are_ids(x)
      if (private && length(x) > 0L) x <- numbered(x)
    } else if (is.data.frame(x) && nrow(x) >= max(n, 1L)) {
      if (isTRUE(is_whole_set(attr(x, "row.names")))) rownames(x) <- NULL
      x <- trimmed(x)
    }
    x
  }
}

# The names of a model's `n` training rows, in each spelling that it has.
# Returns a list of character vectors.
row_ids <- function(read, n) {
  parts <- Filter(function(x) NROW(x) == n, model_parts(read$model, 3L))
  ids <- lapply(parts, function(x) rownames(x) %||% if (is.atomic(x)) names(x))
  # Rising numbers may be the values of a table of counts.
  ids <- Filter(function(x) {
    x <- utils::head(x, 100L)
    !anyDuplicated(x) && !isFALSE(is.unsorted(quietly(as.double(x))))
  }, Filter(length, ids))
  held <- read$training$held
  ids <- Filter(length, c(list(read$training$ids, held$ids, held$labels), ids))
  ids[!duplicated(lapply(ids, function(x) c(length(x), x[1])))]
}

# A function that drops from the user's table what a model does not name. Any
# other data frame stays as it is.
table_trimmer <- function(read, columns) {
  formula <- unclass(read$formula)
  right <- if (length(formula) > 0L) call_names(formula[[length(formula)]])
  predictors <- setdiff(read$inputs$columns %||% right, read$inputs$unread)
  named <- lapply(list(formula, fitting_call(read$model)), call_names)
  used <- c(predictors, read$inputs$unread, read$outcome$columns, unlist(named))
  predictors <- intersect(predictors, c(columns, "."))
  function(x) {
    names <- as_utf8(names(x))
    own <- all(predictors %in% names) && any(used %in% names) &&
      is.null(attr(x, "terms"))
    kept <- !own | names %in% used
    if (all(kept)) x else as.data.frame(x)[kept]
  }
}

# Replace a vector's values by their positions, keeping its type and attributes.
numbered <- function(x) {
  `attributes<-`(as.vector(seq_along(x), typeof(x)), attributes(x))
}

# Replace the values in a column, or in a list that describes one, by numbers.
blanked <- function(x) {
  if (is.factor(x)) {
    levels(x) <- seq_len(nlevels(x))
  } else if (rlang::is_bare_list(x)) {
    x[] <- lapply(x, blanked)
  } else if (is.atomic(x) && length(x) > 1L) {
    x <- numbered(x)
  }
  if (is.atomic(x)) unname(x) else x
}

# A model as it would be once saved and read, with no memory outside R.
as_if_saved <- function(model) {
  homes <- list()
  bytes <- serialize(model, NULL, refhook = function(x) {
    # The caller's frames are left for `detached()` to prune.
    calling <- is.environment(x) && !is.object(x) &&
      rlang::env_inherits(x, globalenv()) && !isNamespace(topenv(x, NULL))
    if (calling) {
      homes <<- c(homes, x)
      as.character(length(homes))
    }
  })
  unserialize(bytes, function(at) homes[[as.integer(at)]])
}
