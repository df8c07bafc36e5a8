# Telling copies of a record from rows that agree by chance.

copy_limits <- list(share = 0.1, rows = 10L, margin = 3, values = 50L)

#' Do far more rows repeat than chance would explain?
#'
#' Discrete data repeats itself. But there, rows that share their predictors
#' often differ in the outcome, and rows that share their outcome often differ
#' in the predictors. Copies show by the want of either.
#' @param rows Rows with outcomes.
#' @param columns The names of the columns that identify a row.
#' @return The number of rows that are copies, or zero.
#' @noRd
count_copies <- function(rows, columns) {
  keys <- vctrs::vec_slice(
    row_keys(c(list(rows$y), rows$data[columns])), !is.na(rows$y)
  )
  hashes <- cpp_row_hashes(keys)
  first <- vctrs::vec_unique_loc(hashes)
  copies <- nrow(keys) - length(first)
  if (ncol(keys) == 1L || copies < copy_limits$share * nrow(keys)) {
    return(0L)
  }
  copied <- sum(vctrs::vec_duplicate_detect(hashes)[first])
  sides <- list(keys[[1]], cpp_row_hashes(keys[-1]))
  near <- vapply(sides, function(x) {
    sum(vctrs::vec_duplicate_detect(x[first]))
  }, 0)
  # An exact rule on a grid of values, such as a tariff, has to repeat itself.
  values <- vapply(keys[-1], vctrs::vec_unique_count, 0)
  whole <- vapply(keys[-1], function(x) !is.null(label_values(x)), NA)
  if (near[2] == 0 && all(whole | values <= copy_limits$values) &&
    prod(values) <= copy_limits$margin * length(first)) {
    return(0L)
  }
  expected <- vapply(1:2, function(side) {
    # The chance that the other side agrees too, with room for dependence.
    shares <- tabulate(vctrs::vec_group_id(sides[[3 - side]])) / nrow(keys)
    agree <- max(0.5, sqrt(sum(shares^2)))
    (near[side] + 1) * agree / (1 - agree)
  }, 0)
  limit <- copy_limits$margin * min(expected) + copy_limits$rows
  if (copied > limit) copies else 0L
}

#' @param parts A list of rows with outcomes, or of `NULL`s.
#' @noRd
doubt_copies <- function(parts, columns, ledger) {
  copies <- sum(vapply(Filter(length, parts), function(rows) {
    count_copies(rows, intersect(columns, names(rows$data)))
  }, 0L))
  if (copies > 0L) {
    raise_doubt(
      ledger, "copies",
      paste(
        format_count(copies), "rows are copies of others, far more than chance",
        "would give"
      ),
      paste(
        "If they are one record repeated, keep one with `unique()`. If they",
        "are separate records of one subject, name it in `cluster`."
      ),
      "unproven"
    )
  }
}
