# Combining several outcomes into one, and taking them apart again. A *margin*
# is one of them, taken as if it were alone. See also outcome-joint.R.

# Join the terms of several numeric outcomes into one joint outcome.
# - `margins`: a list of terms. Those with no name take that of their column.
# - `whole`: the terms that they were taken from, if any.
joint_outcome <- function(margins, whole = NULL) {
  calls <- do.call(c, unname(lapply(margins, `[[`, "calls")))
  columns <- lapply(margins, `[[`, "columns")
  names <- as_utf8(rlang::names2(margins))
  alone <- lengths(columns) == 1L & !vctrs::vec_duplicate_detect(columns)
  found <- replace(names(calls), alone, unlist(columns[alone]))
  names[!nzchar(names)] <- found[!nzchar(names)]
  reserved <- c("model", "lower", "upper")
  results <- c(reserved, outer(c("", "lower_", "upper_"), names, paste0))
  if (anyDuplicated(results) > 0L) {
    abort_conflocal(
      "outcome",
      "The column {.var {paste0('.pred_', results[anyDuplicated(results)])}}
       would have two meanings.",
      i = "Give each outcome once, or name them, as in
           {.code cbind(a = y1, b = y2)}."
    )
  }
  call <- as.call(c(quote(cbind), unname(calls)))
  whole <- whole %||% list(
    calls = stats::setNames(list(call), call_label(call)), env = baseenv(),
    columns = unique(unlist(columns, use.names = FALSE))
  )
  whole$margins <- stats::setNames(margins, names)
  as_kind(whole, "joint")
}

# A matrix from a named list of its columns.
bound_columns <- function(columns) {
  matrix(
    unlist(columns, use.names = FALSE),
    ncol = length(columns), dimnames = list(NULL, names(columns))
  )
}

# The columns of a matrix, as a list with a `prefix` before their names.
prefixed_columns <- function(x, prefix) {
  columns <- lapply(seq_len(ncol(x)), function(j) unname(x[, j]))
  stats::setNames(columns, paste0(prefix, colnames(x)))
}

# Rows as they would be if the `j`-th outcome were the only one. What a model
# says of the outcomes is in matrices, such as `each_pred`.
margin_rows <- function(rows, j) {
  each <- grep("^each_", names(rows), value = TRUE)
  if (length(each) == 0L) {
    return(rows)
  }
  own <- lapply(.subset(rows, each), function(x) unname(x[, j]))
  names(own) <- substring(each, 6L)
  if (!is.null(rows[["outcomes"]])) own$y <- unname(rows$outcomes[, j])
  shared <- intersect(c("id", "data", "cluster", "place", each), names(rows))
  vctrs::new_data_frame(c(.subset(rows, shared), own), n = nrow(rows))
}

# Undo `margin_rows()`: bind each element that all `margins` have into a matrix.
# Returns a list of matrices, with the first outcome's `pred`.
gathered_margins <- function(margins) {
  shared <- Reduce(intersect, lapply(margins, names))
  each <- lapply(shared, function(x) bound_columns(lapply(margins, `[[`, x)))
  names(each) <- paste0("each_", shared)
  c(list(pred = margins[[1]]$pred), each)
}
