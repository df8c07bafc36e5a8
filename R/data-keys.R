# Keys and hashes, which recognize values and rows whatever their types.

# Values as text that does not depend on their type.
key_text <- function(x) {
  plain <- is.numeric(x) && !is.object(x)
  if (!plain) {
    return(as.character(x))
  }
  whole <- which(x == trunc(x))
  replace(as.character(x), whole, sprintf("%.0f", x[whole] + 0))
}

# Convert a data frame of keys to text, normalized by `plain_text()`.
key_frame <- function(keys) {
  with_columns(keys, lapply(keys, function(x) {
    distinct <- vctrs::vec_unique(x)
    plain_text(key_text(distinct))[vctrs::vec_match(x, distinct)]
  }))
}

# The keys of series as text, spelled as the `known` ones that they match.
# - `keys`, `known`: data frames with the same columns. `known` may be `NULL`.
respelled_keys <- function(keys, known) {
  with_columns(keys, lapply(rlang::set_names(names(keys)), function(name) {
    text <- key_text(keys[[name]])
    levels <- unique(key_text(known[[name]]))
    open <- which(!text %in% c(levels, NA))
    if (length(open) > 0L) {
      found <- levels[match_loosely(text[open], levels)]
      text[open] <- ifelse(is.na(found), plain_text(text[open]), found)
    }
    text
  }))
}

# One hash for each row of a data frame of keys.
frame_keys <- function(frame) {
  value_hashes(do.call(paste, c(unname(as.list(key_frame(frame))), sep = "\r")))
}

# A data frame that identifies rows, whatever the types of their columns.
# - `columns`: a list of columns, the outcome first.
row_keys <- function(columns) {
  columns <- lapply(Filter(is.atomic, columns), function(x) {
    if (NCOL(x) > 1L) x <- x[, 1]
    if (is_categorical(x)) as.character(x) else as.double(x)
  })
  names(columns) <- paste0("key", seq_along(columns))
  vctrs::new_data_frame(columns)
}

value_hashes <- function(x) cpp_row_hashes(row_keys(list(x)))

commonest <- function(x) vctrs::vec_count(sort(x), "count")$key[1]
