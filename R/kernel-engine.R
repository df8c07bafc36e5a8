# The R side of the *engine*, the C++ code that computes kernel weights for
# every localized method: see src/engine.h.
#
# `points` are the rows to be weighed, prepared for one kernel. They are
# numbered in the order given, which each method chooses. `queries` are the
# places at which the kernel is centred. `rows` here is any list with the
# features `x` and perhaps the values that must match exactly, `group`.

# Prepare rows as the points of a kernel.
# - `kernel`: a trained kernel.
# - `indexed`: `TRUE`, `FALSE`, or `NA` to use an index if it pays.
# - `look`: `"rough"` if the method needs only order statistics; `"fine"` if it
#   needs sums, for which a kernel with tails must look further.
new_points <- function(kernel, rows, indexed = getOption("conflocal.index", NA),
                       look = "rough") {
  x <- rows$x
  points <- list(size = nrow(x), dims = ncol(x))
  if (!is.null(rows$group)) points$keys <- vctrs::vec_unique(rows$group)
  queries <- new_queries(points, rows)
  c(points, lay_out(kernel, points, queries, indexed, look))
}

# Build what the engine needs to weigh points under this kernel.
# - `points`: the `size`, `dims` and `keys` of the points.
# - `queries`: the rows themselves, from `new_queries()`.
# Returns a list of the points' other fields.
lay_out <- function(kernel, points, queries, indexed, look) UseMethod("lay_out")

#' @export
lay_out.default <- function(kernel, points, queries, indexed, look) {
  shape <- engine_kernel(kernel, points$dims)
  build <- function(indexed) {
    c(list(kernel = shape), cpp_points(queries, shape, indexed))
  }
  if (rlang::is_bool(indexed)) {
    return(build(indexed))
  }
  if (points$size < index_limits$rows || points$dims > index_limits$dims) {
    return(build(FALSE))
  }
  layout <- build(TRUE)
  if (kernel$shape == "nearest") {
    return(layout)
  }
  # A trial query leaves its own row out, since a new row has none so near.
  at <- as.integer(round(seq(1, points$size, length.out = index_limits$trials)))
  probes <- list(
    x = queries$x[at, , drop = FALSE], group = queries$group[at], skip = at - 1L
  )
  visited <- cpp_local_sizes(c(points, layout), probes, look == "rough")[, 3]
  share <- sum(visited) / sum(layout$sizes[probes$group + 1L])
  single <- look == "rough" && kernel$shape == "gaussian"
  limit <- if (single) index_limits$share_single else index_limits$share
  if (share <= limit) layout else build(FALSE)
}

# A spatial index is tried with at least `rows` points in at most `dims`
# dimensions. It is kept if `trials` queries visit at most `share` of the
# points. A visit costs about three times what a point costs in a scan of them
# all, and twelve times if that scan is in single precision (`share_single`).
index_limits <- list(
  rows = 500, dims = 12, trials = 64, share = 0.3, share_single = 0.08
)

# A kernel as C++ reads it.
# - `width`: its bandwidth or, for the nearest kernel, its `k`.
engine_kernel <- function(kernel, dims, width = kernel_width(kernel)) {
  if (can(kernel, "vary_by_feature")) width <- rep_len(width, dims)
  list(shape = kernel$shape, width = as.double(width))
}

# The flag that tells `cpp_ridge_gram()` which of its two kernels is meant.
gram_is_laplace <- function(kernel) {
  c(gaussian = FALSE, laplace = TRUE)[[kernel$shape]]
}

# Queries at some rows, or at their anchors `x`.
# - `...`: further fields, for the C++ function that will be called.
new_queries <- function(points, rows, ..., x = rows$x) {
  group <- integer(nrow(rows$x))
  if (!is.null(points$keys)) {
    group <- vctrs::vec_match(rows$group, points$keys) - 1L
    group[is.na(group)] <- -1L
  }
  list(x = x, group = group, ...)
}

# Call a function of the engine, on points of any kernel. The engine's shortcuts
# do not work on tied points, so features with few distinct values are the
# slowest. But then new rows repeat too, so each distinct query is answered only
# once.
# Returns a value, or a matrix's row, for each new row.
run_engine <- function(engine, points, queries, ...) {
  run <- function(queries) {
    if (is.null(points[["weight"]])) {
      return(engine(points, queries, ...))
    }
    run_custom(engine, points, queries, ...)
  }
  ids <- repeat_ids(queries)
  if (is.null(ids)) {
    return(run(queries))
  }
  distinct <- lapply(queries, vctrs::vec_slice, vctrs::vec_unique_loc(ids))
  vctrs::vec_slice(run(distinct), ids)
}

# Number the distinct queries in order of appearance.
# Returns integers, or `NULL` if too few repeat for it to matter.
repeat_ids <- function(queries) {
  x <- queries$x
  count <- length(queries$group)
  if (nrow(x) != count) {
    return(NULL)
  }
  # A few columns can usually rule out repeats, at a fraction of the cost.
  for (column in spread_positions(ncol(x), 4L)) {
    if (2 * vctrs::vec_unique_count(x[, column]) >= count) {
      return(NULL)
    }
  }
  ids <- vctrs::vec_group_id(vctrs::new_data_frame(queries, count))
  if (2 * max(ids) < count) ids
}

# Just the features of some rows.
# - `index`: the rows to take, in order.
slice_features <- function(rows, index) {
  list(
    x = rows$x[index, , drop = FALSE],
    group = if (!is.null(rows$group)) vctrs::vec_slice(rows$group, index)
  )
}

# The effective number of points at each query.
effective_sizes <- function(points, queries) {
  run_engine(cpp_local_sizes, points, queries, FALSE)[, 2]
}

# Each row's kernel-weighted sums over the other rows, visiting each pair once.
# - `rows`: the rows that the `points` were made of.
# Returns the same as `cpp_pair_sums()`; or `NULL` if the points have a quicker
# way, or a kernel that may not be symmetric.
pair_sums <- function(kernel, points, rows, values = double(points$size),
                      lower = integer(points$size)) {
  dense <- identical(points[["boxes"]], double())
  if (dense && !can(kernel, "count_neighbours")) {
    cpp_pair_sums(
      points, new_queries(points, rows, values = values, lower = lower)
    )
  }
}
