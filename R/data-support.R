# What a fit's rows support, and how often they were odd. New rows are judged
# against this in data-support-warning.R.
#
# A support has its `checks`, and the mean size of its clusters, `each`. A check
# is of one `column`, and has:
#   kind         which values are odd: see `odd_values`
#   bound        the number, or the levels, that they are judged by
#   count, rows  how many of how many of the fit's own rows were odd
#   least        the least share of new rows that is worth a warning

support_limits <- list(
  # The chance that exchangeable rows are warned of, by all the checks together.
  risk = 0.005,
  # New rows must be odd at so many times the odds of the fit's own.
  odds = 3,
  # The least share: of odd values, and of values in the outer `tail` of a
  # column.
  least = c(read = 0.05, tail = 0.9), tail = 0.01,
  # The most ties at a column's end that its tail may lie beyond, as a share.
  ties = 0.1,
  # Where new values are commoner than this, they are no sign of anything.
  unseen = 0.4,
  # The most new rows that are screened.
  rows = 500L
)

# For each kind of check, which of a column's values are odd. `NA` is not.
odd_values <- list(
  missing = function(x, check) is_unusable(x),
  unseen = function(x, check) !as.character(x) %in% c(check$bound, NA),
  below = function(x, check) support_numbers(x) < check$bound,
  above = function(x, check) support_numbers(x) > check$bound
)

is_odd <- function(check, x) {
  odd <- odd_values[[check$kind]](x, check)
  if (length(odd) == 0L) logical(NROW(x)) else odd & !is.na(odd)
}

# - `data`: a data frame of the columns that the fit reads.
# - `ranges`: a flag: should new rows keep to their ranges?
# - `cluster`: each row's cluster, or `NULL`.
new_support <- function(data, ranges, cluster = NULL) {
  group <- vctrs::vec_group_id(cluster %||% seq_len(nrow(data)))
  read <- Filter(is.atomic, as.list(data))
  levelled <- Filter(is_categorical, read)
  checks <- c(
    Map(missing_check, read, names(read)),
    Map(level_check, levelled, names(levelled), list(group)),
    if (ranges) do.call(c, unname(Map(range_checks, read, names(read))))
  )
  list(
    checks = unname(Filter(length, checks)),
    each = max(1, nrow(data) / max(1, attr(group, "n")))
  )
}

new_check <- function(column, kind, count, rows, least = "read", ...) {
  list(
    column = column, kind = kind, count = count, rows = rows,
    least = support_limits$least[[least]], ...
  )
}

missing_check <- function(x, name) {
  new_check(name, "missing", sum(is_unusable(x)), NROW(x))
}

# The rows whose level would be unseen without their own group. This is Good and
# Turing's estimate, with a margin for its error.
# Returns a count, or `NULL` if new levels are the rule.
lone_rows <- function(x, group) {
  known <- !is.na(x)
  level <- vctrs::vec_group_id(x[known])
  pairs <- vctrs::data_frame(level = level, group = group[known])
  clusters <- tabulate(level[vctrs::vec_unique_loc(pairs)])
  count <- sum(clusters[level] == 1L) + sqrt(2 * sum(clusters == 2L))
  if (count < support_limits$unseen * length(x)) count
}

level_check <- function(x, name, group) {
  count <- lone_rows(as.character(x), group)
  if (!is.null(count)) {
    new_check(name, "unseen", count, length(x), bound = sorted_levels(x))
  }
}

# A column's finite numbers, or `NULL`. A matrix goes by its first column.
support_numbers <- function(x) {
  if (is.double(x) || is.integer(x) && !is.factor(x)) {
    x <- as.double(if (is.matrix(x)) x[, 1] else x)
    replace(x, is.infinite(x), NA)
  }
}

# Checks of each end of a column, and of its tail: one wild value hides an end.
range_checks <- function(x, name) {
  x <- sort(support_numbers(x))
  n <- length(x)
  if (n == 0L) {
    return(NULL)
  }
  # A few ties at an end, such as zeros, would hide its tail too.
  ties <- c(sum(x == x[1]), sum(x == x[n]))
  ties[ties > support_limits$ties * n] <- 1
  depth <- pmin(n, ties + ceiling(support_limits$tail * n))
  inner <- x[c(depth[1], n + 1 - depth[2])]
  spread <- abs(diff(inner))
  side <- function(kind, way, ends) {
    bounds <- blurred(ends + c(0, way * spread / 50), spread, way)
    count <- sum(way * x > way * bounds[2])
    list(
      new_check(name, kind, 0, n, bound = bounds[1]),
      if (count > 0) new_check(name, kind, count, n, "tail", bound = bounds[2])
    )
  }
  c(side("below", -1, c(x[1], inner[1])), side("above", 1, c(x[n], inner[2])))
}

# Round numbers to about a hundredth of `spread`, so as to keep no row's own.
# - `way`: -1 to round down, and 1 up.
blurred <- function(x, spread, way) {
  unit <- 10^floor(log10(spread / 30))
  moved <- way * unit * ceiling(way * x / unit)
  ifelse(is.finite(moved) & way * moved >= way * x, moved, x)
}

# The support after more calibration rows.
# - `columns`: their forged columns.
widen_support <- function(support, columns) {
  if (!is.null(support)) {
    support$checks <- lapply(support$checks, widen_check, columns)
  }
  support
}

widen_check <- function(check, columns) {
  x <- columns[[check$column]]
  odd <- is_odd(check, x)
  check$rows <- check$rows + NROW(x)
  if (!any(odd)) {
    return(check)
  }
  x <- vctrs::vec_slice(x, odd)
  way <- unname(c(below = -1, above = 1)[check$kind])
  if (check$kind == "unseen") {
    check$count <- check$count + sum(!vctrs::vec_duplicate_detect(x))
    check$bound <- c(check$bound, unique(as.character(x)))
  } else if (!is.na(way) && check$count == 0) {
    end <- way * max(way * support_numbers(x))
    check$bound <- blurred(end, 30 * abs(end - check$bound), way)
  } else {
    check$count <- check$count + sum(odd)
  }
  check
}
