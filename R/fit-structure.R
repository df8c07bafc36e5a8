# Finding structure in a table before its rows are divided into roles: copied
# rows, clusters, and drift over time. These are the only choices that are made
# from all the rows. Each is a yes or a no, which `print()` reports.

# A column may name clusters if it has at most this many values for each row.
most_groups <- 0.8

# Does the package look for clusters, given the user's argument?
seeks_clusters <- function(fit, cluster) {
  is.null(cluster) && !can(fit$method, "follow_time")
}

# The clusters that rows turn out to come in, or `NULL`.
# - `rows`: usable rows with outcomes.
# - `others`: the columns that may name clusters, for the same rows.
# Returns terms: see data-clusters.R.
find_clusters <- function(fit, rows, others = NULL) {
  found <- list(found = TRUE, compared = fit$blueprint$read)
  keys <- copy_keys(rows, found$compared)
  found$copies <- has_copies(keys)
  at <- if (found$copies) vctrs::vec_unique_loc(keys) else seq_len(nrow(rows))
  needed <- fact(fit$method, "rows_needed", fit$level)
  groupings <- lapply(others, function(x) small_groups(x, at, needed))
  groupings <- Filter(length, groupings)
  if (length(groupings) > 0L) {
    rows <- vctrs::vec_slice(rows, at)
    groupings <- unnamed_groupings(groupings, rows$data, fit$predictors)
  }
  column <- if (length(groupings) > 0L) {
    with_own_seed(
      hardest_grouping(quick_problem(rows, fit$predictors), groupings)
    )
  }
  if (found$copies || !is.null(column)) c(column_terms(column), found)
}

# Group the rows `at` by a column `x`. The groups must be small enough that
# calibrating on half of the rows would give finite bounds.
# - `needed`: the calibration rows that a finite bound takes.
# Returns each row's group as a number, or `NULL`.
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

# Drop the groupings that a predictor already identifies. A model that reads a
# store's number is meant for those same stores, so they are not clusters. A
# continuous measurement of each subject does not count as an identifier.
unnamed_groupings <- function(groupings, data, terms) {
  naming <- Filter(function(x) {
    is_categorical(x) && !is.matrix(x) || is_dated(x) || is_whole_vector(x) &&
      diff(range(x, na.rm = TRUE)) < 2 * vctrs::vec_unique_count(x)
  }, quiet_frame(unentangled_terms(terms, data), data))
  firsts <- lapply(naming, function(x) vctrs::vec_match(x, x))
  Filter(function(group) {
    !any(vapply(firsts, function(first) all(group[first] == group), NA))
  }, groupings)
}

is_dated <- function(x) inherits(x, c("Date", "POSIXt"))

# A fit with the clusters that were found, if its method can take them.
# - `cluster`: the result of `find_clusters()`.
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

# How many clusters must calibrate for bounds to be finite, when a new row
# weighs as much as the largest cluster?
# - `cluster`: each row's cluster.
# Returns a count, which is at most half of them.
clusters_needed <- function(fit, cluster) {
  if (!finds_clusters(fit)) {
    return(0)
  }
  sizes <- tabulate(vctrs::vec_group_id(cluster))
  counts <- seq_len(max(1, length(sizes) %/% 2))
  # All but the unluckiest draws of so many clusters have this many rows.
  rows <- counts * mean(sizes) -
    2.5 * stats::sd(sizes) * sqrt(counts * (1 - counts / length(sizes)))
  needed <- fact(fit$method, "rows_needed", fit$level) * max(sizes)
  min(counts[which(rows >= needed)], max(counts))
}

# A task's other columns, which may name clusters.
unread_columns <- function(fit, task) {
  data <- named_columns(task$data)
  read <- c(fit$predictors$columns, fit$outcome$columns, row_settings)
  lapply(data[!names(data) %in% read], vctrs::vec_slice, task$rows$id)
}

# The dates that the model reads or computes, and along which its errors drift.
# - `rows`: usable rows with outcomes.
# Returns their names, as columns or as variables of the formula.
drifting_dates <- function(fit, rows) {
  if (can(fit$method, "follow_time")) {
    return(NULL)
  }
  terms <- fit$predictors
  dates <- names(Filter(is_dated, rows$data[terms$columns]))
  few <- vctrs::vec_slice(rows$data, spread_positions(nrow(rows), trial_size))
  computed <- names(Filter(function(call) {
    is.call(call) && !any(call_names(call) %in% dates) &&
      is_dated(quietly(term_values(call, few, terms$env)))
  }, terms$calls))
  if (length(c(dates, computed)) == 0L) {
    return(NULL)
  }
  blind <- function(name) {
    read <- if (name %in% dates) name else some_terms(terms, name)$columns
    rows$data[read] <- vctrs::vec_slice(rows$data[read], sample.int(nrow(rows)))
    quick_problem(rows, terms)
  }
  with_own_seed({
    problem <- quick_problem(rows, terms)
    Filter(function(name) {
      times <- as.double(read_dates(terms, name, rows$data))
      drifts(problem, blind(name), times, rows[["cluster"]])
    }, c(dates, computed))
  })
}

# The latest value of each date in `names`, as a list; or `NULL` with no names.
# - `parts`: a list of rows.
latest_dates <- function(fit, parts, names) {
  if (length(names) > 0L) {
    lapply(rlang::set_names(names), function(name) {
      times <- do.call(c, lapply(unname(parts), function(rows) {
        read_dates(fit$predictors, name, rows$data)
      }))
      max(times[is.finite(times)])
    })
  }
}
