# An outcome of several numbers, which are to be covered together.
#
# Its terms have `margins`: the terms of each number alone, under the name that
# results give it. A row has them in the matrix `outcomes`. Its `y` is then only
# a number between 0 and 1 that tells rows with different outcomes apart.

# Mark an outcome as several numbers, if it is.
# - `asked`: a flag: was a score for several outcomes given? If not, one column
#   is a plain number.
with_margins <- function(outcome, data, asked = FALSE) {
  call <- outcome$calls[[1]]
  y <- if (is.name(call)) data[[call_label(call)]]
  calls <- if (rlang::is_call(call, "cbind")) {
    as.list(call)[-1]
  } else if (is.matrix(y) && is.numeric(y) && !inherits(y, "Surv")) {
    at <- as.double(seq_len(ncol(y)))
    named <- length(setdiff(colnames(y), c(NA, ""))) == ncol(y)
    lapply(rlang::set_names(if (named) colnames(y) else at), function(j) {
      call("[", call, rlang::missing_arg(), j)
    })
  } else if (asked) {
    abort_conflocal(
      "combination",
      "The score is for several outcomes, and {.code {names(outcome$calls)}} is
       one.",
      i = "Bind them, as in {.code cbind(y1, y2)}, or leave {.arg score} out."
    )
  }
  if (length(calls) < 2L - asked) {
    return(outcome)
  }
  margins <- lapply(calls, function(call) {
    terms <- terms_from_calls(list(call), outcome$env, data)
    if (is.object(with_classes(terms, data))) {
      abort_conflocal(
        "outcome", "The outcome {.code {names(terms$calls)}} holds classes.",
        i = "A region is for numbers. Give the classes a fit of their own."
      )
    }
    terms
  })
  joint_outcome(margins, outcome)
}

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
  structure(whole, class = "conflocal_joint")
}

#' @export
outcome_values.conflocal_joint <- function(outcome, data, arg) {
  check_columns(data, outcome$columns, arg)
  bound_columns(lapply(outcome$margins, outcome_values, data, arg))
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

#' @export
outcome_rows.conflocal_joint <- function(outcome, y) {
  key <- cpp_row_hashes(row_keys(column_vectors(y))) / 2^48
  list(y = replace(key, is.na(rowSums(y)), NA), outcomes = y)
}

#' @export
outcome_trial.conflocal_joint <- function(outcome, pred) {
  list(each_pred = bound_columns(lapply(outcome$margins, function(x) pred)))
}

#' @export
with_units.conflocal_joint <- function(outcome, examples) {
  outcome$margins <- lapply(outcome$margins, with_units, examples)
  NextMethod()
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

# The inverse of `margin_rows()`, for what all of some named lists have.
# Returns a list of matrices, with the first outcome's `pred`.
gathered_margins <- function(margins) {
  shared <- Reduce(intersect, lapply(margins, names))
  each <- lapply(shared, function(x) bound_columns(lapply(margins, `[[`, x)))
  names(each) <- paste0("each_", shared)
  c(list(pred = margins[[1]]$pred), each)
}
