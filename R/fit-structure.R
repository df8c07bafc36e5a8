# What a table shows of itself before its rows are dealt into roles: copies,
# rows that belong together, and drift. These are the only choices that are made
# from all the rows. Each is a yes or a no, which `print()` reports.

# A column may name clusters if it has at most this many values for each row.
most_groups <- 0.8

#' Does the package look for clusters, given the user's argument?
#' @noRd
seeks_clusters <- function(fit, cluster) {
  is.null(cluster) && !can(fit$method, "follow_time")
}

#' The clusters that rows turn out to come in, or `NULL`
#' @param rows Usable rows with outcomes.
#' @param others The columns that may name clusters, for the same rows.
#' @return Terms: see data-clusters.R.
#' @noRd
find_clusters <- function(fit, rows, others = NULL) {
  found <- list(found = TRUE, compared = fit$blueprint$read)
  keys <- copy_keys(rows, found$compared)
  found$copies <- has_copies(keys)
  at <- if (found$copies) vctrs::vec_unique_loc(keys) else seq_len(nrow(rows))
  needed <- method_rows_needed(fit$method, fit$level)
  groupings <- lapply(others, function(x) small_groups(x, at, needed))
  groupings <- Filter(length, groupings)
  column <- if (length(groupings) > 0L) {
    with_own_seed(hardest_grouping(
      quick_problem(vctrs::vec_slice(rows, at), fit$predictors), groupings
    ))
  }
  if (found$copies || !is.null(column)) c(column_terms(column), found)
}

#' The groups of a column's rows `at`, if half of them would give finite bounds
#' @param needed The calibration rows that a finite bound takes.
#' @return Each row's group as a number, or `NULL`.
#' @noRd
small_groups <- function(x, at, needed) {
  if (!is.atomic(x) || !is.null(dim(x))) {
    return(NULL)
  }
  x <- x[at]
  group <- c(vctrs::vec_group_id(x))
  blank <- is_blank(x)
  group[blank] <- length(x) + seq_len(sum(blank))
  sizes <- tabulate(group)
  if (sum(sizes > 0L) <= most_groups * length(x) &&
    2 * needed * max(sizes) <= length(x)) {
    group
  }
}

#' A fit with the clusters that were found, of which it tells the user
#' @param cluster The result of `find_clusters()`.
#' @noRd
with_found_clusters <- function(fit, cluster) {
  fit$cluster <- cluster
  fit$method$found <- TRUE
  if (can(fit$method, "refit") && !can(fit$method, "weigh_clusters")) {
    abort_conflocal(
      "combination",
      "Rows {cluster_phrase(cluster)} belong together, and {fit$method$label}
       has no way to weigh clusters.",
      i = "Use {.fn method_auto} or {.fn method_cv}. If new rows are more rows
           of the same subjects, give {.code cluster = FALSE}."
    )
  }
  fit
}

inform_clusters <- function(cluster) {
  inform_conflocal(
    "cluster",
    "Rows {cluster_phrase(cluster)} belong together, so each set of them is kept
     whole, as a cluster.",
    i = "If new rows are more rows of the same subjects, give
         {.code cluster = FALSE}."
  )
}

cluster_phrase <- function(cluster) {
  if (length(cluster$columns) == 0L) {
    return("that are copies of each other")
  }
  paste0("with the same `", cluster$columns, "`")
}

#' How many clusters should calibrate, so that their rows outweigh the largest?
#' @param cluster Each row's cluster.
#' @return A count, which is at most half of them.
#' @noRd
clusters_needed <- function(fit, cluster) {
  if (!finds_clusters(fit)) {
    return(0)
  }
  sizes <- tabulate(vctrs::vec_group_id(cluster))
  counts <- seq_len(max(1, length(sizes) %/% 2))
  # All but the unluckiest draws of so many clusters have this many rows.
  rows <- counts * mean(sizes) -
    2.5 * stats::sd(sizes) * sqrt(counts * (1 - counts / length(sizes)))
  needed <- method_rows_needed(fit$method, fit$level) * max(sizes)
  min(counts[which(rows >= needed)], max(counts))
}

#' A task's other columns, which may name clusters
#' @noRd
unread_columns <- function(fit, task) {
  data <- named_columns(task$data)
  read <- c(fit$predictors$columns, fit$outcome$columns, row_settings)
  lapply(data[!names(data) %in% read], vctrs::vec_slice, task$rows$id)
}

#' The dates that the model reads, and along which its errors drift
#' @param rows Usable rows with outcomes.
#' @noRd
drifting_columns <- function(fit, rows) {
  dated <- function(x) inherits(x, c("Date", "POSIXct"))
  times <- Filter(dated, rows$data[fit$predictors$columns])
  if (length(times) == 0L || can(fit$method, "follow_time")) {
    return(NULL)
  }
  blind <- function(name) {
    rows$data[[name]] <- times[[name]][sample.int(nrow(rows))]
    quick_problem(rows, fit$predictors)
  }
  with_own_seed({
    problem <- quick_problem(rows, fit$predictors)
    Filter(function(name) {
      drifts(problem, blind(name), as.double(times[[name]]), rows[["cluster"]])
    }, names(times))
  })
}

#' The latest time that any of some rows has in each of `columns`, or `NULL`
#' @param parts A list of rows.
#' @noRd
latest_times <- function(parts, columns) {
  if (length(columns) > 0L) {
    lapply(rlang::set_names(columns), function(name) {
      times <- do.call(c, lapply(unname(parts), function(x) x$data[[name]]))
      max(times[is.finite(times)])
    })
  }
}
