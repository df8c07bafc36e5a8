# Coercion of one column to the type that a fit expects.

# Strip a column of the class that another package gave it. Value labels stay as
# an attribute, and physical units stay so that `in_units()` can convert them.
plain_column <- function(x) {
  if (inherits(x, c("haven_labelled", "labelled")) && !is.factor(x)) {
    values <- as.vector(unclass(x))
    excluded <- attr(x, "na_range") %||% c(NA, NA)
    values[values %in% attr(x, "na_values") |
      (values >= excluded[1] & values <= excluded[2]) %in% TRUE] <- NA
    # Dates can be labelled too.
    classes <- intersect(class(x), c("Date", "POSIXct", "POSIXt"))
    return(structure(
      values,
      labels = attr(x, "labels", exact = TRUE), tzone = attr(x, "tzone"),
      class = if (length(classes) > 0L) classes
    ))
  }
  if (inherits(x, "integer64")) {
    check_installed("bit64", "to read 64-bit integers")
    return(suppressWarnings(as.double(x)))
  }
  if (inherits(x, "hardhat_case_weights")) {
    return(as.double(unclass(x)))
  }
  if (is_sparse(x) && prod(x@Dim) <= dense_limit) {
    check_installed("Matrix", "to read a sparse matrix")
    return(suppressWarnings(as.matrix(x)) + 0)
  }
  x
}

# The most cells that a sparse matrix may have if it is to be made dense: 2 GB.
dense_limit <- 2.5e8

is_sparse <- function(x) {
  isS4(x) && identical(attr(class(x), "package"), "Matrix")
}

has_units <- function(x) inherits(x, "units")

# Convert a column to a type, or raise an error that names it.
# - `x`: a column.
# - `type`: a list from `column_type()`.
# - `name`: a string: the column's name.
as_column <- function(x, type, name) {
  switch(type$kind,
    number = as_number(in_units(x, type$units, name), name, type[["text"]]),
    factor = as_factor(x, type),
    text = as.character(as_factor(x, type)),
    flag = as_flag(x, name),
    date = as_date(x, name),
    time = as_time(x, type, name),
    duration = as_duration(x, type, name),
    # The model checks this factor's levels, although it does not use them.
    placeholder = as_factor(rep(type$levels[1], length(x)), type),
    matrix = as_matrix_column(x, type, name),
    x
  )
}

# Refuse a column, showing a value that is at fault.
# - `expected`: a string: what the column should hold.
# - `readable`: a logical vector: which values could pass for that.
# - `hint`: a string: a cli template.
abort_column <- function(x, name, expected, readable, hint) {
  text <- plain_text(x)
  if (inherits(x, "difftime")) text <- format(x[!is.na(x)][1], digits = 3)
  text <- c(text[!readable & !is.na(text)], text[!is.na(text)], NA)
  abort_conflocal(
    "column",
    "Column {.var {name}} must hold {expected}, but it has {.val {text[1]}}
     ({.cls {class(x)[1]}}).",
    i = hint
  )
}

# Convert a column that has units, and leave any other as it is.
# - `wanted`: the `units` attribute of another column, or `NULL`.
in_units <- function(x, wanted, name) {
  if (!has_units(x)) {
    return(x)
  }
  if (!is.null(wanted) && !identical(attr(x, "units"), wanted)) {
    check_installed("units", "to convert between units")
    x <- tryCatch(`units<-`(x, wanted), error = function(error) {
      abort_conflocal(
        "column",
        "Column {.var {name}} is in {as.character(units(x))}, which can't be
         converted to {as.character(wanted)}."
      )
    })
  }
  as.double(unclass(x))
}

# Convert a column to a double vector.
# - `written`: `TRUE` if the numbers may come as text.
as_number <- function(x, name, written = NULL) {
  if ((is.numeric(x) || is.logical(x)) && NCOL(x) == 1L) {
    return(as.double(x))
  }
  if (all(is.na(x))) {
    return(rep(NA_real_, NROW(x)))
  }
  text <- plain_text(x)
  numbers <- read_numbers(text)
  readable <- !is.na(numbers) | text %in% blank_text
  if (isTRUE(written) && is_categorical(x) && all(readable)) {
    return(numbers)
  }
  hint <- if (inherits(x, "difftime")) {
    "Durations are not plain numbers. Convert the column before fitting, as in
     {.code as.numeric(x, units = \"{units(x)}\")}."
  } else if (any(grepl("^-?[0-9.]+,[0-9.,]+$", text))) {
    "If the comma is a decimal mark, read the file with {.fn read.csv2}. If it
     groups thousands, remove it."
  } else {
    "Convert it to numbers, with {.code NA} for those that are missing."
  }
  abort_column(x, name, "numbers", readable, hint)
}

as_flag <- function(x, name) {
  if (is_categorical(x)) x <- plain_text(x)
  flags <- as.logical(x)
  readable <- !is.na(flags) & (!is.numeric(x) | x %in% 0:1)
  if (!all(readable | is.na(x) | x %in% "")) {
    abort_column(x, name, "TRUE or FALSE", readable, "Convert it to logical.")
  }
  flags
}

as_date <- function(x, name) {
  if (!inherits(x, "Date")) {
    if (!inherits(x, "POSIXt")) x <- as_time(x, list(zone = "UTC"), name)
    x <- as.Date(as.POSIXlt(x))
  }
  .Date(as.double(x))
}

as_time <- function(x, type, name) {
  if (inherits(x, "POSIXt")) {
    return(.POSIXct(as.double(x), type$zone))
  }
  times <- read_times(x, type$zone)
  readable <- !is.na(times)
  readable[!readable] <- plain_text(x[!readable]) %in% blank_text
  if (!all(readable)) {
    abort_column(
      x, name, "dates", readable,
      "Convert it with {.fn as.Date} or {.fn as.POSIXct}, giving the format."
    )
  }
  times
}

as_duration <- function(x, type, name) {
  if (inherits(x, "difftime")) x <- as.double(x, units = type$units)
  .difftime(as_number(x, name), type$units)
}

as_matrix_column <- function(x, type, name) {
  if (is_sparse(x)) {
    abort_conflocal(
      "limit",
      "The sparse matrix {.var {name}} has more than
       {format_count(dense_limit)} cells, too many to make dense.",
      i = "Give fewer rows at a time, or predict them yourself and use
           {.fn model_columns}."
    )
  }
  if (is.data.frame(x) || is.null(dim(x))) x <- as.matrix(x)
  if (!is.numeric(x) || ncol(x) != type$width) {
    abort_conflocal(
      "column",
      "Column {.var {name}} must be a numeric matrix with {type$width}
       column{?s}.",
      x = "It is {show_value(x)} with {ncol(x)} column{?s}."
    )
  }
  if (!is.null(type$names) && !is.null(colnames(x))) {
    x <- x[, matched_names(type$names, colnames(x), name), drop = FALSE]
  }
  matrix(as.double(x), nrow(x), ncol(x), dimnames = list(NULL, type$names))
}

# Where each of the columns `wanted` lies in a matrix with the names `given`.
matched_names <- function(wanted, given, name) {
  if (identical(wanted, given)) {
    return(seq_along(given))
  }
  at <- match_loosely(wanted, given)
  lost <- is.na(at) | duplicated(at)
  if (any(lost)) {
    abort_conflocal(
      "column",
      "The matrix {.var {name}} has no single column {.val {wanted[lost][1]}}.",
      x = "It has {.val {given}}.",
      i = "Give its columns the names that they had in the fit."
    )
  }
  at
}

# A column as a list of vectors: itself, or the first `most` of a matrix's.
# - `name`: a string. A matrix's vectors are named as in `name[, 2]`.
column_vectors <- function(x, name = "", most = Inf) {
  if (!is.matrix(x)) {
    return(stats::setNames(list(x), name))
  }
  at <- seq_len(min(ncol(x), most))
  stats::setNames(lapply(at, function(j) x[, j]), sprintf("%s[, %d]", name, at))
}

# Which rows of a column are missing, or infinite?
is_unusable <- function(x) {
  if (is.double(x) && !is.object(x) && is.finite(sum(x))) {
    return(logical(NROW(x)))
  }
  bad <- if (is.double(x)) !is.finite(x) else is.na(x)
  if (is.matrix(bad)) rowSums(bad) > 0 else bad
}

# Which rows of a data frame have no missing or infinite value?
is_complete <- function(data) {
  !Reduce(`|`, lapply(data, is_unusable), logical(nrow(data)))
}

# An identifier must be this `distinct`, in at least this many `rows`.
identifier_limits <- list(rows = 20L, distinct = 0.95)

# Is a column an identifier of rows, rather than a predictor?
is_identifier <- function(x, name) {
  if (!is_numbering(x, name) && (!is_categorical(x) || is.ordered(x))) {
    return(FALSE)
  }
  x <- x[!is.na(x)]
  length(x) >= identifier_limits$rows &&
    vctrs::vec_unique_count(x) > identifier_limits$distinct * length(x)
}

# Is a column of whole numbers an identifier? Only its name can tell, since a
# time index or a count looks the same.
is_numbering <- function(x, name) {
  grepl("(^|[._ ])(id|ID|Id)$|[a-z](Id|ID)$", name) && is_whole_vector(x)
}

is_whole_vector <- function(x) {
  is.numeric(x) && !is.matrix(x) && all(x == round(x), na.rm = TRUE)
}

is_categorical <- function(x) is.factor(x) || is.character(x)
