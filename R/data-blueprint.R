# Recording which columns a fit reads, and checking new data against that.
#
# As in the hardhat package, a *blueprint* lists those columns and their types,
# and to *forge* data is to convert it to them. Data is forged once, on entry.

# Record the columns of `data` that a fit needs.
# - `columns`: the names needed. An `NA` keeps every other column too, as
#   optional, for a user's function.
# - `known`: a named list of `column_type()`s that the model insists on.
# - `outcome`: the outcome's columns, which new rows need not have.
# - `unread`: columns that must be present although no value is used.
# Returns a list: the `types`, the `required` columns, and a flag, `open`: are
# other columns kept too? A fit may later add the columns that it is known to
# `read`, the `idle` ones that it keeps but does not read, those that must be
# `complete` (see `complete_rows()`), and the terms of a `derived` column of
# binomial trials, which is `NA` unless it is positive.
new_blueprint <- function(data, columns, known = list(), outcome = NULL,
                          unread = NULL) {
  open <- anyNA(columns)
  required <- unique(columns[!is.na(columns)])
  check_columns(data, c(required, outcome), "data")
  optional <- if (open) setdiff(names(data), c(outcome, row_settings, ""))
  kept <- union(required, optional)
  types <- lapply(data[kept], column_type)
  for (name in intersect(names(known), kept)) {
    types[[name]] <- known[[name]]
    written <- known[[name]]$kind == "number" && is.character(data[[name]])
    if (written) types[[name]]$text <- TRUE
  }
  for (name in intersect(unread, names(known))) {
    if (known[[name]]$kind == "factor") types[[name]]$kind <- "placeholder"
  }
  list(types = types, required = required, open = open)
}

# What kind of column is `x`?
# Returns a list: `kind`, and whatever else `as_column()` needs for that kind.
column_type <- function(x) {
  if (is.matrix(x) && is.numeric(x) || is_sparse(x)) {
    list(kind = "matrix", width = ncol(x), names = colnames(x))
  } else if (is.factor(x)) {
    factor_type(levels(x), is.ordered(x))
  } else if (is.character(x)) {
    list(kind = "text", levels = sorted_levels(level_text(x)))
  } else if (inherits(x, "Date")) {
    list(kind = "date")
  } else if (inherits(x, "POSIXt")) {
    list(kind = "time", zone = c(attr(x, "tzone"), "")[1])
  } else if (inherits(x, "difftime")) {
    list(kind = "duration", units = units(x))
  } else if (is.numeric(x)) {
    c(list(kind = "number"), if (has_units(x)) list(units = attr(x, "units")))
  } else if (is.logical(x) && !all(is.na(x))) {
    list(kind = "flag")
  } else {
    list(kind = "other")
  }
}

factor_type <- function(levels, ordered = FALSE) {
  list(kind = "factor", levels = level_text(levels), ordered = ordered)
}

check_columns <- function(data, columns, arg) {
  if (!all(columns %in% names(data))) {
    absent <- setdiff(columns, names(data))
    abort_conflocal(
      "column",
      "{.arg {arg}} lacks {cli::qty(absent)}the column{?s} {.var {absent}}.",
      i = if (ncol(data) > 0L) "It has {.var {names(data)}}.",
      i = absent_hint(absent, names(data))
    )
  }
  if (anyDuplicated(names(data)) > 0L) {
    twice <- intersect(columns, names(data)[duplicated(names(data))])
    if (length(twice) > 0L) {
      abort_conflocal(
        "column", "{.arg {arg}} has more than one column named {.var {twice}}.",
        i = "Rename or drop the copies."
      )
    }
  }
}

# The likely reason why a file's columns came out under other names.
# Returns a cli template, or `NULL`.
absent_hint <- function(absent, present) {
  bare <- function(x) tolower(gsub("^X[.]+|[^A-Za-z0-9]", "", plain_text(x)))
  if (any(bare(absent) %in% setdiff(bare(present), ""))) {
    "Names must agree in case, punctuation and encoding. {.fn read.csv} keeps
     them with {.code check.names = FALSE}."
  } else if (length(present) == 1L && grepl("[;\t.]", plain_text(present))) {
    "If it came from a file, check the separator, or try {.fn read.csv2}."
  } else if (sum(grepl("^(X[.]?|V)[0-9.]+$", plain_text(present))) > 1L) {
    "If it came from a file, check that the first line read was the header."
  }
}

# Check a plain data frame against a blueprint, and convert its columns.
# - `arg`: a string: the argument that `data` was given as.
# Returns a data frame with the blueprint's columns, in its order and types.
forge <- function(blueprint, data, arg) {
  check_columns(data, blueprint$required, arg)
  derived <- blueprint[["derived"]]
  if (!is.null(derived)) {
    given <- lapply(rlang::set_names(derived$columns), function(name) {
      as_number(data[[name]] %||% rep(NA, nrow(data)), name)
    })
    found <- lapply(derived$calls, eval, given, derived$env)
    data <- with_columns(data, lapply(found, function(x) ifelse(x > 0, x, NA)))
  }
  types <- blueprint$types[names(blueprint$types) %in% names(data)]
  columns <- .subset(data, names(types))
  for (j in seq_along(types)) {
    columns[[j]] <- as_column(columns[[j]], types[[j]], names(types)[j])
  }
  vctrs::new_data_frame(columns, n = nrow(data))
}

# Check an argument that names columns, by strings or by a one-sided formula.
check_column_names <- function(x, arg, most = Inf) {
  names <- tryCatch(x, error = identity)
  if (is_one_sided(names) && !is.null(summed_names(names[[2]]))) {
    names <- call_names(names)
  }
  valid <- is.character(names) && length(names) <= most && !anyNA(names)
  if (!is.null(names) && !valid) {
    abort_conflocal(
      "argument",
      "{.arg {arg}} must name {if (most == 1L) 'one column' else 'columns'}.",
      i = if (!is.character(names)) {
        "Put names in quotes, as in {.code {arg} = \"x\"}."
      } else if (arg == "time") {
        "Make one column of dates, for example with {.fn ISOdate}."
      },
      parent = if (inherits(names, "error")) names
    )
  }
  if (length(names) > 0L) as_utf8(names)
}
