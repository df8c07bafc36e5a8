# What a fit leaves out of its copy of a foreign model: the caller's objects,
# the columns that the model does not read, and the names of its rows.

#' A driver with a copy of its model that holds as little as predicts the same
#' @param rows A few forged rows.
#' @param reads A list of results of `read_model()`: for the model, and for any
#'   that it wraps.
#' @param data The user's data frame.
#' @noRd
lean_driver <- function(driver, rows, reads, data) {
  public <- unlist(lapply(driver$familiar$levels, as.character))
  edits <- lapply(reads, private_parts, public)
  own_copy <- function(x, name) (if (is.object(x)) declared(x, "copy")) %||% x
  redact <- function(x, name) {
    if (name %in% names(driver[["fixed"]])) {
      return(blanked(x))
    }
    Reduce(function(x, edit) edit(x, name), edits, own_copy(x, name))
  }
  copy <- function(..., fixed = driver[["fixed"]]) {
    function() {
      model <- detached(driver$model, names(data), ...)
      with_fields(driver, list(model = model, fixed = fixed))
    }
  }
  first_alike(
    driver, function(driver) run_model(driver, rows, NULL),
    copy(edit = redact, fixed = lapply(driver[["fixed"]], blanked)),
    copy(edit = own_copy), copy(whole = TRUE)
  )
}

#' @param public The levels that the model reads, which may also name rows.
#' @return A function that takes what is private out of one part of the model.
#' @noRd
private_parts <- function(read, public) {
  ids <- Filter(function(x) !x[1] %in% public, row_ids(read))
  is_whole_set <- function(x) {
    isTRUE(any(length(x) == lengths(ids) & x[1] == vapply(ids, `[`, "", 1L)))
  }
  # Small numbers also name a tree's nodes, and count only as a whole set.
  small <- function(x) all(grepl("^[0-9]{1,4}$", utils::head(x, 100L)))
  texts <- unlist(Filter(Negate(small), ids))
  predictors <- setdiff(read$inputs$columns, read$inputs$unread)
  named <- lapply(list(read$formula, fitting_call(read$model)), call_names)
  used <- c(read$inputs$columns, read$outcome$columns, unlist(named))
  function(x, name) {
    if (is.character(x) && (length(x) > 1L || name == "names")) {
      private <- is_whole_set(x) || x[1] %in% texts && all(x %in% texts)
      if (private) x <- numbered(x)
    } else if (is.data.frame(x) && nrow(x) > 0L) {
      if (is_whole_set(attr(x, "row.names"))) rownames(x) <- NULL
      x <- without_columns(x, predictors, used)
    }
    x
  }
}

#' The names of a model's training rows, in each spelling that it has of them
#' @return A list of character vectors.
#' @noRd
row_ids <- function(read) {
  held <- read$training$held
  rows <- list(held[["y"]], held$sorted, quietly(stats::fitted(read$model)))
  n <- max(vapply(c(rows, list(read$training[["y"]])), NROW, 0L))
  parts <- Filter(function(x) NROW(x) == n, model_parts(read$model, 4L))
  ids <- lapply(parts, function(x) rownames(x) %||% if (is.atomic(x)) names(x))
  # Rising numbers may be the values of a table of counts.
  ids <- Filter(function(x) {
    x <- utils::head(x, 100L)
    !anyDuplicated(x) && !isFALSE(is.unsorted(quietly(as.double(x))))
  }, ids)
  ids <- Filter(length, c(list(read$training$ids, held$ids, held$labels), ids))
  ids[!duplicated(lapply(ids, function(x) c(length(x), x[1])))]
}

#' The `used` columns of a data frame, if it is the user's own table
#'
#' A package marks the columns that it adds with a dot or a bracket.
#' @noRd
without_columns <- function(x, predictors, used) {
  names <- as_utf8(names(x))
  own <- length(predictors) > 0L && all(predictors %in% names) &&
    is.null(attr(x, "terms"))
  kept <- !own | names %in% used | grepl("^[.(]", names)
  if (all(kept)) x else as.data.frame(x)[kept]
}

numbered <- function(x) {
  `attributes<-`(as.vector(seq_along(x), typeof(x)), attributes(x))
}

#' A column, or what is recorded of one, with none of its values
#' @noRd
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

#' A model as it would be once saved and read, with no memory outside R
#' @noRd
as_if_saved <- function(model) {
  homes <- list()
  bytes <- serialize(model, NULL, refhook = function(x) {
    # The caller's frames are left to the walk, which cuts them down.
    calling <- is.environment(x) && !is.object(x) &&
      rlang::env_inherits(x, globalenv()) && !isNamespace(topenv(x, NULL))
    if (calling) {
      homes <<- c(homes, x)
      as.character(length(homes))
    }
  })
  unserialize(bytes, function(at) homes[[as.integer(at)]])
}
