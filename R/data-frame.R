# Converting the user's tables to plain data frames, and working on those fast.

# Any table as a plain data frame, with UTF-8 names and plain columns.
as_plain_frame <- function(data, arg = rlang::caller_arg(data)) {
  force(arg)
  if (is_sparse(data)) data <- plain_column(data)
  if (is.matrix(data)) data <- as.data.frame(data)
  if (!is.data.frame(data)) abort_argument(data, arg, "a data frame")
  columns <- .subset(data, seq_along(data))
  classed <- vapply(columns, is.object, NA, USE.NAMES = FALSE)
  columns[classed] <- lapply(columns[classed], plain_column)
  names(columns) <- as_utf8(rlang::names2(data))
  vctrs::new_data_frame(columns, n = nrow(data))
}

# As `as_plain_frame()`, for rows that a fit may keep. data.table changes
# columns in place, so the fit must have a copy.
as_own_frame <- function(data, arg = rlang::caller_arg(data)) {
  rlang::duplicate(as_plain_frame(data, arg))
}

# A table's row names, or `NULL` if they are only numbers.
row_labels <- function(data) {
  if (is.matrix(data) || is.character(attr(data, "row.names"))) rownames(data)
}

# Hashes of a table's row names, even if those are only numbers.
row_names <- function(data) name_hashes(rownames(data) %||% seq_len(NROW(data)))

# Hash row names. They often identify people, so a fit never keeps them as text.
name_hashes <- function(names) short_hashes(list(as.character(names)))

short_hashes <- function(keys) {
  as.integer(cpp_row_hashes(keys) %% .Machine$integer.max)
}

# Add or replace columns, without the cost of the data frame methods.
# - `columns`: a named list.
with_columns <- function(rows, columns) {
  rows <- unclass(rows)
  rows[names(columns)] <- columns
  class(rows) <- "data.frame"
  rows
}

# The names of the extra columns that pass per-row arguments to a learner.
row_settings <- c(
  weights = "(weights)", in_bag = "(inbag)", cluster = "(cluster)"
)

# The case weights of training rows, or `NULL`.
training_weights <- function(data) .subset2(data, row_settings[["weights"]])

training_clusters <- function(data) .subset2(data, row_settings[["cluster"]])

# Data frames one above another, or `NULL` if there are none. Their matrices
# keep their column names, which vctrs drops.
stacked_rows <- function(frames) {
  frames <- Filter(Negate(is.null), frames)
  rows <- vctrs::list_unchop(frames)
  for (name in names(Filter(is.matrix, rows))) {
    colnames(rows[[name]]) <- colnames(frames[[1]][[name]])
  }
  rows
}
