# Telling when rows have been seen before.

#' A data frame that identifies rows, whatever the types of their columns
#' @param columns A list of columns, the outcome first.
#' @noRd
row_keys <- function(columns) {
  columns <- lapply(Filter(is.atomic, columns), function(x) {
    if (NCOL(x) > 1L) x <- x[, 1]
    if (is_categorical(x)) as.character(x) else as.double(x)
  })
  names(columns) <- paste0("key", seq_along(columns))
  vctrs::new_data_frame(columns)
}

overlap_limits <- list(
  # Fewer rows can agree by chance.
  rows = 5L,
  # How often rows that are all fresh may be called seen.
  risk = 1e-6,
  # The least share that must be shared, if outcomes seldom tie and if they do.
  untied = 0.02, tied = 0.5,
  # The least share of rows with the same predictors that have the same class.
  agree = 0.95
)

#' Do two sets of rows share more than chance would explain?
#'
#' Discrete data repeats itself, so only rows that are unique in `others` count.
#' A fresh row meets one of them about as often as a row of `others` meets its
#' only twin. A designed experiment can beat those odds too, so a small overlap
#' counts only if the outcomes seldom tie, or if all rows of one name agree.
#' @param keys,others Results of `row_keys()`.
#' @param untied A flag: do the outcomes of `others` seldom tie?
#' @noRd
rows_overlap <- function(keys, others, ids = NULL, other_ids = NULL,
                         untied = seldom_ties(others[[1]])) {
  n <- nrow(keys)
  limits <- overlap_limits
  if (n < limits$rows ||
    !identical(lapply(keys, typeof), lapply(others, typeof))) {
    return(FALSE)
  }
  named <- ids %in% other_ids
  namesakes <- vctrs::vec_slice(others, match(ids[named], other_ids))
  if (same_rows(keys, others) ||
    same_rows(vctrs::vec_slice(keys, which(named)), namesakes)) {
    return(TRUE)
  }
  is_overlap(overlap_counts(keys, others), untied)
}

#' @return The count of `rows` in `keys`, of those that are `shared`, and of
#'   those that `chance` would share.
#' @noRd
overlap_counts <- function(keys, others) {
  group <- vctrs::vec_group_id(others)
  copies <- tabulate(group)[group]
  shared <- copies[vctrs::vec_match(keys, others)] %in% 1L
  twins <- sum(copies == 2L)
  # Four standard errors are added, as the count of twins is itself a draw.
  chance <- min(1, (twins + 4 * sqrt(twins) + 1) / nrow(others))
  c(rows = nrow(keys), shared = sum(shared), chance = chance * nrow(keys))
}

is_overlap <- function(counts, untied) {
  limits <- overlap_limits
  n <- counts[["rows"]]
  shared <- counts[["shared"]]
  chance <- min(1, counts[["chance"]] / n)
  n >= limits$rows && shared > stats::qbinom(1 - limits$risk, n, chance) &&
    shared / n > if (untied) limits$untied else limits$tied
}

same_rows <- function(keys, others) {
  identical(keys, others) &&
    vctrs::vec_unique_count(keys) >= overlap_limits$rows
}

seldom_ties <- function(y) vctrs::vec_unique_count(y) > length(y) / 2

#' As `rows_overlap()`, for rows with any kind of outcome
#'
#' Classes always tie, so it is the predictors that tell rows apart. If rows
#' that share those often differ in their class, they are new runs of one
#' design.
#' @param keys,others From `row_keys()`, with the outcome first.
#' @param classed A flag: is that a class?
#' @noRd
outcomes_overlap <- function(keys, others, classed, ...) {
  if (!classed) {
    return(rows_overlap(keys, others, ...))
  }
  untied <- any(vapply(others, seldom_ties, NA))
  rows_overlap(keys, others, ..., untied = untied) &&
    sum(vctrs::vec_in(keys, others)) >=
      overlap_limits$agree * sum(vctrs::vec_in(keys[-1], others[-1]))
}

#' Do two sequences of classes agree, in too irregular a pattern for chance or
#' for a design?
#' @noRd
same_classes <- function(a, b) {
  a <- c(vctrs::vec_group_id(a))
  length(a) > 8L && identical(a, c(vctrs::vec_group_id(b))) &&
    vctrs::vec_unique_count(stats::embed(a, 8L)) > 20 + 8 * max(a)
}

doubt_overlap <- function(ledger, role) {
  raise_doubt(
    ledger, "overlap",
    paste(
      "some or all of the calibration rows appear to be among the", role, "rows"
    ),
    "Calibrate on rows that were held out, or use `conformal_fit()`."
  )
}

#' Notice if a data frame given for one role repeats the rows of `data`
#' @param arg A string: `"reference"` or `"calibration"`.
#' @noRd
doubt_shared_rows <- function(taken, rest, arg, ledger) {
  if (is.null(taken$y)) {
    return(invisible())
  }
  shared <- intersect(names(taken$data), names(rest$data))
  keys <- function(rows) row_keys(c(list(rows$y), rows$data[shared]))
  if (outcomes_overlap(keys(taken), keys(rest), !is.null(rest[["class"]]))) {
    doubt_overlap(ledger, if (arg == "reference") "reference" else "training")
  }
}

sketch_size <- 5000L

#' A record of bounded size by which rows can be known again
#'
#' It keeps the smallest of the rows' hashes. These pick the same rows out of
#' any table, so shares of the sketch estimate shares of the whole.
#' @param parts A list of rows with outcomes.
#' @param columns The names of the columns that identify a row.
#' @noRd
new_sketch <- function(parts, columns) {
  # `unlist()` would make a name for every row.
  parts <- unname(parts)
  hashes <- sort(unlist(lapply(parts, row_hashes, columns)))
  telling <- list(unlist(lapply(parts, `[[`, "y")))
  if (length(parts) > 0L && !is.null(parts[[1]][["class"]])) {
    telling <- c(telling, Filter(is.atomic, parts[[1]]$data[columns]))
  }
  largest <- if (length(hashes) > sketch_size) hashes[sketch_size] else Inf
  list(
    columns = columns, hashes = utils::head(hashes, sketch_size),
    largest = largest, untied = any(vapply(telling, seldom_ties, NA))
  )
}

extend_sketch <- function(sketch, rows) {
  if (!all(sketch$columns %in% names(rows$data))) {
    return(sketch)
  }
  added <- row_hashes(rows, sketch$columns)
  # Too few rows at a time to judge are judged together.
  sketch$added <- (sketch[["added"]] %||% 0) + overlap_counts(
    row_keys(list(added[added <= sketch$largest])),
    row_keys(list(sketch$hashes))
  )
  hashes <- sort(c(sketch$hashes, added))
  if (length(hashes) > sketch_size) sketch$largest <- hashes[sketch_size]
  sketch$hashes <- utils::head(hashes, sketch_size)
  sketch
}

row_hashes <- function(rows, columns) {
  keys <- row_keys(c(list(rows$y), rows$data[columns]))
  cpp_row_hashes(keys)[!is.na(rows$y)]
}

#' Are more of these rows in the sketch than chance would explain?
#' @noRd
sketch_holds <- function(sketch, rows) {
  if (is.null(sketch) || !all(sketch$columns %in% names(rows$data))) {
    return(FALSE)
  }
  hashes <- sort(row_hashes(rows, sketch$columns))
  rows_overlap(
    row_keys(list(hashes[hashes <= sketch$largest])),
    row_keys(list(sketch$hashes)),
    untied = sketch$untied
  )
}
