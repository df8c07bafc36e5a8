# Reference charts: intervals drawn over a grid of rows that have no outcome.

max_chart_panels <- 16L

# The columns that the fit reads, but for those on the axis.
# Returns `NULL` unless the rows have no outcomes and there is an `over`.
other_columns <- function(fit, over, examined) {
  if (is.null(examined[["y"]]) && !is.null(over)) {
    read <- intersect(fit$blueprint$read, names(examined$data))
    setdiff(read, axis_terms(over, examined$data)$columns)
  }
}

# Divide a grid into lines along the axis, if there are few enough to show.
# - `points`: a data frame with `x`, and the user's columns as `data`.
# - `others`: from `other_columns()`.
# Returns a list: whether the points are `lined` up so; and, if they make
# several lines, each point's `panel` and the `facets` that show them.
chart_panels <- function(points, others) {
  if (is.null(others) || nrow(points) < 2L) {
    return(list(lined = FALSE))
  }
  keys <- points$data[others]
  keys <- keys[vapply(keys, vctrs::vec_unique_count, 0L) > 1L]
  if (length(keys) == 0L) {
    return(list(lined = TRUE))
  }
  seen <- vctrs::vec_sort(vctrs::vec_unique(keys))
  plain <- all(vapply(keys, function(x) is.atomic(x) && is.null(dim(x)), NA))
  if (!plain || nrow(seen) > min(max_chart_panels, nrow(points) / 2)) {
    return(list(lined = FALSE))
  }
  labels <- Map(paste, names(seen), "=", lapply(seen, as.character))
  labels <- make.unique(do.call(paste, c(unname(labels), sep = ", ")))
  list(
    lined = TRUE, panel = factor(labels[vctrs::vec_match(keys, seen)], labels),
    facets = ggplot2::facet_wrap(ggplot2::vars(.data$.panel))
  )
}
