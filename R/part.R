# A *part* is a method, score, set of features, kernel, bandwidth or learner.
# Each is a plain list that gains fields as it is trained. This file has what
# all parts share.

# Create a part that is not yet trained.
# - `.family`, `.name`: strings, such as `"method"` and `"split"`.
# - `.label`: a string: the name in print-outs and messages.
# - `...`: its fields.
# - `.parent`: further classes to inherit from.
new_spec <- function(.family, .name, .label, ..., .parent = NULL) {
  structure(
    list(label = .label, ...),
    class = c(
      paste0("conflocal_", .family, "_", .name), .parent,
      paste0("conflocal_", .family), "conflocal_spec"
    )
  )
}

# Tie a part to the user's columns, before anything is learned.
# - `setting`: a list of what is known so far:
#     data, rows     the user's data frame, and the number of rows
#     outcome, kind  the names of the outcome's columns, and its terms
#     unused         the other columns that `.` leaves out
#     predictors     the model's terms, or `NULL`
#     cluster        the terms that name clusters, or `NULL`
#     level, needed  the level, and the calibration rows a finite bound takes
#     ranged         for each outcome, a flag: did the user give a range?
#     ordered        a flag: are the rows in time order?
#     tried          a flag: are outcomes tried on a grid, as in full conformal?
#   Around a fitted model, it may also have:
#     available      the numbers of rows and of clusters to divide into roles
#     least_outcome  the least outcome that the model was trained on
#   Features are also told two flags, and a method one character vector:
#     wide           can the kernel choose among many features?
#     sized          does the score have the ability "learn_size"?
#     read           the columns that the model and the other parts read
# Returns the part, with formulas turned into terms by `new_terms()`, and with
# `columns`: the names of the columns that it reads. An `NA` among them says
# that it calls a function of the user's, which may read any.
bind_columns <- function(spec, setting) UseMethod("bind_columns")

#' @export
bind_columns.default <- function(spec, setting) spec

# Bind the parts that `spec` holds, and list the columns that they read.
bind_parts <- function(spec, setting) {
  parts <- lapply(Filter(is_part, spec), bind_columns, setting)
  spec[names(parts)] <- parts
  spec$columns <- unlist(lapply(unname(parts), `[[`, "columns"))
  spec
}

# The variables that some bound parts read, and the parts within them.
# Returns a list of calls and symbols.
part_variables <- function(parts) {
  do.call(c, lapply(unname(Filter(is_part, parts)), function(part) {
    c(part[["terms"]]$calls, part_variables(unclass(part)))
  }))
}

# Describe a part, with whatever was tuned.
# Returns a character vector. The first element stands under the family's
# heading; any others are named by their own headings.
describe <- function(spec) UseMethod("describe")

#' @export
describe.default <- function(spec) spec$label

#' @export
print.conflocal_spec <- function(x, ...) {
  family <- sub("conflocal_", "", utils::tail(class(x), 2)[1])
  lines <- describe(x)
  cat("<conflocal ", family, "> ", lines[1], "\n", sep = "")
  print_fields(lines[-1])
  invisible(x)
}

# The column that a `source` reads, or `NA` if it may read any.
# - `source`: a column's name, or a function of a data frame.
source_columns <- function(source) {
  if (is.function(source)) NA_character_ else as_utf8(source)
}

# Get one number a row from a column name or a function.
# - `data`: a data frame.
# - `arg`: a string: the argument that `source` was given as.
# Returns a double vector, which may hold `NA`.
source_values <- function(source, data, arg) {
  if (!is.function(source)) {
    return(as_number(data[[as_utf8(source)]], source))
  }
  values <- source(data)
  if (is.data.frame(values) && ncol(values) == 1L) values <- values[[1]]
  if (!is.numeric(values) || length(values) != nrow(data)) {
    abort_conflocal(
      "function",
      "The {.arg {arg}} function must return one number for each row.",
      x = "For {nrow(data)} row{?s} it returned {show_value(values)} of
           length {length(values)}."
    )
  }
  as.double(values)
}
