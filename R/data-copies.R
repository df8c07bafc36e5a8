# Telling duplicated rows from rows that agree by chance.

# Copies must make up this `share` of the rows, and exceed what chance explains
# by a factor of `margin` and by this many `rows`. A column with at most this
# many `values` may be an axis of a grid.
copy_limits <- list(share = 0.1, rows = 10L, margin = 3, values = 50L)

# Do far more rows repeat than chance would explain? Discrete data repeats by
# chance, but then many rows also agree in only their predictors, or in only
# their outcome. Duplicates show as many exact matches with few such near ones.
# - `keys`: the result of `row_keys()`, for rows with outcomes.
has_copies <- function(keys) {
  hashes <- cpp_row_hashes(keys)
  first <- vctrs::vec_unique_loc(hashes)
  copies <- nrow(keys) - length(first)
  if (ncol(keys) == 1L || copies < copy_limits$share * nrow(keys)) {
    return(FALSE)
  }
  copied <- sum(vctrs::vec_duplicate_detect(hashes)[first])
  sides <- list(keys[[1]], cpp_row_hashes(keys[-1]))
  near <- vapply(sides, function(x) {
    sum(vctrs::vec_duplicate_detect(x[first]))
  }, 0)
  # An exact rule on a grid of values, such as a tariff, has to repeat itself.
  values <- vapply(keys[-1], vctrs::vec_unique_count, 0)
  whole <- vapply(keys[-1], function(x) {
    is.character(x) || is_whole_vector(x)
  }, NA)
  if (near[2] == 0 && all(whole | values <= copy_limits$values) &&
    prod(values) <= copy_limits$margin * length(first)) {
    return(FALSE)
  }
  expected <- vapply(1:2, function(side) {
    # The chance that a near match is exact, raised to allow for dependence.
    shares <- tabulate(vctrs::vec_group_id(sides[[3 - side]])) / nrow(keys)
    agree <- max(0.5, sqrt(sum(shares^2)))
    (near[side] + 1) * agree / (1 - agree)
  }, 0)
  copied > copy_limits$margin * min(expected) + copy_limits$rows
}

# The keys that copies of a row share: its outcome, and these `columns`.
copy_keys <- function(rows, columns) {
  y <- rows[["y"]] %||% rows[["later"]] %||% double(nrow(rows))
  row_keys(c(list(y), rows$data[intersect(columns, names(rows$data))]))
}
