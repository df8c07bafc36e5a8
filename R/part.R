# What methods, scores, features, kernels, bandwidths and learners share.
# Each is a plain list that gains fields as it is trained.

# Create a specification.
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
# - `setting`: a list: `data` (the user's data frame), `outcome` (the names of
#   the outcome's columns), `unused` (other columns that `.` leaves out),
#   `predictors` (the model's terms, or `NULL`), `level`, the count of `rows`
#   and of the calibration rows that are `needed` for a finite bound, and
#   `ranged` (did the user give a range, for each outcome?). Around a fitted
#   model, also the rows and clusters that are `available`, and the
#   `least_outcome` that it was trained on, if known. Also the terms of any
#   `cluster`, and whether rows are `ordered` in time, the outcome's terms as
#   its `kind`, and whether outcomes are `tried` on a grid. Features are told if
#   they may be `wide`, and if the score is `sized`: see the ability
#   `"learn_size"`. A method is told the columns that the other parts `read`.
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

# Tie an argument that is a column name or a function to the data.
# - `source`: a string or a function of a data frame.
# Returns the `columns` that it reads.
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
