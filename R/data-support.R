# Summarizing a fit's own rows, so that new rows can be compared with them.
#
# The *support* is that summary: a list of `checks`, and the mean size of the
# clusters, `each`. A check calls some values of one `column` *odd*, such as
# those that are missing or out of range. data-support-warning.R applies it.
#   kind         which values are odd: see `odd_values`
#   bound        the number, or the levels, that values are compared with
#   count, rows  how many of the fit's own rows were odd, and out of how many
#   least        the least share of new rows that is worth a warning

support_limits <- list(
  # The chance that exchangeable rows are warned of, by all the checks together.
  risk = 0.005,
  # The least odds ratio of being odd, between new rows and the fit's own.
  odds = 3,
  # The least share of new rows that must be odd: in general, and for a check of
  # a column's tail. A tail holds the share `tail` of the fit's own rows.
  least = c(read = 0.05, tail = 0.9), tail = 0.01,
  # Ties at a column's extreme are added to its tail, up to this share of rows.
  ties = 0.1,
  # New levels are not checked if more than this share of rows would have one.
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

# Summarize a fit's own rows as a support.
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

# Count the rows whose level occurs in no other cluster, with a margin for
# error. This gives the Good-Turing estimate of how often a level will be new.
# - `group`: an integer vector: each row's cluster.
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

# Checks of a column's range, and also of its tails, which outliers can't widen.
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

# Round numbers to about a hundredth of `spread`, so that no real value is kept.
# - `way`: -1 to round down, and 1 up.
blurred <- function(x, spread, way) {
  unit <- 10^floor(log10(spread / 30))
  moved <- way * unit * ceiling(way * x / unit)
  ifelse(is.finite(moved) & way * moved >= way * x, moved, x)
}

# Update a support with further calibration rows.
# - `columns`: a data frame of their columns, from `forge()`.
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
