# Identifying and weighting clusters of dependent rows.
#
# Each row carries a hash of its `cluster`. A fit's `cluster` is the terms that
# identify clusters. If the package `found` them itself, the terms also say
# whether rows have `copies`, and which columns are `compared` to detect those.
#
# A fit's `cluster` is the terms that name them. Those that the package `found`
# also have the columns that are `compared` to tell `copies`.

# Turn the user's `cluster` (names, a formula or `FALSE`) into terms, or `NULL`.
cluster_terms <- function(cluster, data) {
  if (is.null(cluster) || isFALSE(cluster)) {
    return(NULL)
  }
  terms <- if (is.character(cluster)) {
    column_terms(cluster)
  } else {
    new_terms(check_one_sided(cluster), data)
  }
  if (length(terms$calls) == 0L) {
    abort_argument(cluster, "cluster", "a formula such as `~ id`, or FALSE")
  }
  terms
}

# Hash each row's cluster, as a double vector. Without `terms`, give `NULL`.
cluster_keys <- function(terms, data, arg) {
  if (is.null(terms)) {
    return(NULL)
  }
  check_columns(data, terms$columns, arg)
  frame <- terms_frame(terms, data)
  if (any(vapply(frame, NCOL, 0L) > 1L)) {
    abort_conflocal(
      "formula", "Each variable of {.arg cluster} must be a vector."
    )
  }
  absent <- which(!vctrs::vec_detect_complete(frame))
  if (length(absent) > 0L) {
    abort_conflocal(
      "column", "Row {absent[1]} of {.arg {arg}} has no {.var {names(frame)}}.",
      i = "Give every row a cluster. One that stands alone can have its own."
    )
  }
  frame_keys(frame)
}

# Each row's cluster, or `NULL` without one. Where the package found the
# clusters, a row with no value in their column is grouped only with its copies.
# - `rows`: the result of `new_rows()` for `data`, or some of those rows.
row_clusters <- function(cluster, rows, data, arg) {
  if (!isTRUE(cluster[["found"]])) {
    return(cluster_keys(cluster, data, arg)[rows$id])
  }
  apart <- if (!cluster$copies) list(as.double(rows$id))
  own <- cpp_row_hashes(c(copy_keys(rows, cluster$compared), apart))
  named <- if (length(cluster$columns) > 0L) data[[cluster$columns]][rows$id]
  if (is.null(named)) {
    return(own)
  }
  keys <- frame_keys(vctrs::data_frame(named = named))
  ifelse(is_blank(named), own, keys)[match(own, own)]
}

is_blank <- function(x) is.na(x) | is_categorical(x) & x %in% ""

finds_clusters <- function(fit) isTRUE(fit[["cluster"]][["found"]])

# One row of each cluster, drawn at random.
# - `taken`: the clusters that already have theirs.
# Returns a logical vector.
representatives <- function(cluster, taken = NULL) {
  at <- sample.int(length(cluster))
  (!duplicated(cluster[at]))[order(at)] & !cluster %in% taken
}

# The rows that `representatives()` chose, or all rows if none were chosen.
representing_rows <- function(rows) {
  chosen <- rows[["represents"]]
  if (is.null(chosen)) rows else vctrs::vec_slice(rows, chosen)
}

# Weigh each row by one over its cluster's size. Without clusters, give `NULL`.
# - `found`: a flag: did the package find the clusters? A new row may then be a
#   new cluster or just another row, so a second weighting is added, in which
#   all rows weigh alike and the new row weighs as much as the largest cluster.
cluster_weights <- function(cluster, found = FALSE) {
  if (!is.null(cluster)) {
    id <- vctrs::vec_group_id(cluster)
    weights <- 1 / tabulate(id)[id]
    if (found) cbind(weights, min(weights), deparse.level = 0) else weights
  }
}

# The number of things that are exchangeable: clusters, or else rows.
sample_size <- function(rows) {
  vctrs::vec_unique_count(rows[["cluster"]] %||% rows$id)
}

# Take the same number of evenly spaced order statistics from each cluster's
# scores, so that an unweighted method gives all clusters the same weight.
# Returns a list: the positions `at` which to take scores, and how many `each`.
even_clusters <- function(scores, cluster) {
  members <- vctrs::vec_group_loc(cluster)$loc
  sizes <- unique(lengths(members))
  # Sixty is a multiple of most small sizes.
  each <- if (length(sizes) == 1L) sizes else 60L
  at <- lapply(members, function(rows) {
    ranks <- ceiling(length(rows) * (seq_len(each) - 0.5) / each)
    rows[order(scores[rows])][ranks]
  })
  list(at = unlist(at), each = each)
}

# Drop the variables that identify clusters, which say nothing of a new cluster.
without_clusters <- function(terms, cluster) {
  if (is.null(terms) || is.null(cluster)) {
    return(terms)
  }
  some_terms(terms, setdiff(names(terms$calls), cluster$columns))
}
