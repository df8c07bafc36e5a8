# Testing whether the result for one row depends on the other rows in its batch.
#
# Such dependence would break exchangeability. To *probe* a term, an outcome, a
# model or a whole fit is to run it on a few rows, in several batches, and see.

# Find the values that change with a row's batch, or with its place in it. The
# rows are run all together, in reverse, in part, and some of them alone.
# Failing on only some of those batches counts as a change.
# - `answer`: a function of a data frame, which gives a named list of values
#   with an element or a row for each of its rows.
# - `known`: `NULL`, or some of those values as a larger batch gave them.
# Returns names of the values. Those that are random do not count.
batch_faults <- function(answer, data, known = NULL) {
  n <- nrow(data)
  if (n < 2L) {
    return(character())
  }
  ask <- function(at) quietly(answer(vctrs::vec_slice(data, at)))
  without_drawing({
    whole <- ask(seq_len(n))
    faults <- if (is.null(whole)) c(names(known), "value")[1] else character()
    whole[names(known)] <- known
    for (at in if (length(whole) > 0L) probe_batches(data, whole[[1]])) {
      if (all(names(whole) %in% faults)) break
      expected <- lapply(whole, vctrs::vec_slice, at)
      faults <- union(faults, differing(ask(at), expected, whole))
    }
    if (length(faults) > 0L) {
      faults <- setdiff(faults, random_values(function() ask(seq_len(n))))
    }
    faults
  })
}

# Choose the batches that `batch_faults()` compares with the whole.
# - `first`: the first of the rows' values. The rows at its extremes are run
#   alone, to reveal a cap or a maximum that the batch has set.
# Returns a list of positions.
probe_batches <- function(data, first) {
  n <- nrow(data)
  alone <- c(
    n, utils::head(vctrs::vec_unique_loc(first), 3L), gapped_rows(data),
    if (is.numeric(first)) {
      (c(which.min(first), which.max(first)) - 1L) %% n + 1L
    }
  )
  unique(c(list(rev(seq_len(n))[-1], seq_len(n %/% 2L)), as.list(alone)))
}

# The positions of a few incomplete rows, each with other columns missing.
gapped_rows <- function(data) {
  gaps <- lapply(Filter(is.atomic, as.list(data)), is_unusable)
  kinds <- vctrs::vec_unique_loc(vctrs::new_data_frame(gaps, n = nrow(data)))
  utils::head(intersect(kinds, which(Reduce(`|`, gaps, FALSE))), probe_size / 2)
}

# The positions of a few rows from all over `data`, and of some incomplete ones.
probed_rows <- function(data) {
  union(spread_positions(nrow(data), probe_size), gapped_rows(data))
}

# The names of the values that are random, and so change from run to run.
# - `find`: a function that gives a named list. It is run under other seeds.
random_values <- function(find, repeats = 8L) {
  found <- without_drawing(lapply(seq_len(repeats), function(seed) {
    set.seed(seed)
    find()
  }))
  unique(unlist(lapply(found[-1], differing, found[[1]], found[[1]])))
}

# The names of the values that differ by more than single precision explains.
# - `guide`: values of the same kind, whose spread sets the tolerance.
differing <- function(found, expected, guide) {
  Filter(function(name) {
    a <- found[[name]]
    b <- expected[[name]]
    if (length(a) > 0L && all(is.na(a), is.na(b))) {
      return(FALSE)
    }
    if (!is.numeric(b) || !is.numeric(a) || length(a) != length(b)) {
      return(!isTRUE(all.equal(a, b, check.attributes = FALSE)))
    }
    spread <- apply(as.matrix(guide[[name]]), 2L, stats::sd, na.rm = TRUE)
    spread <- rep(replace(spread, !is.finite(spread), 0), each = NROW(b))
    slack <- 1e-4 * spread + ifelse(spread > 0, 1e-12, 1e-6) * abs(b)
    slack <- slack + pmin(1e-6 * abs(b), 0.01 * spread)
    any(is.na(a) != is.na(b) | abs(a - b) > slack, na.rm = TRUE)
  }, names(expected))
}

# Does a function reproduce some values, apart from those that are random?
# - `here`: a function that gives a named list of values.
# - `there`: what they should be.
answers_alike <- function(here, there) {
  find <- function() Filter(is.numeric, quietly(here()))
  found <- without_drawing(find())
  differ <- differing(there, found, found)
  length(differ) == 0L || all(differ %in% random_values(find))
}

# How many rows a probe uses.
probe_size <- 8L

# Find which of the columns `names` do not affect the result. Each is made
# constant, and numbers are also shifted, since their effect may not show at the
# values that these rows have. The columns are tried together, then by halves.
# - `answer`: a function of a data frame.
# - `constant`: a function that gives a column one value throughout.
idle_columns <- function(answer, data, names, constant = constant_column) {
  ask <- function(columns) {
    with_own_seed(quietly(answer(with_columns(data, columns))))
  }
  usual <- if (length(names) > 0L && nrow(data) > 0L) ask(list())
  is_idle <- function(names) {
    moved <- lapply(Filter(is.numeric, data[names]), function(x) 2 * x + 1)
    isTRUE(all.equal(ask(lapply(data[names], constant)), usual)) &&
      (length(moved) == 0L || isTRUE(all.equal(ask(moved), usual)))
  }
  search <- function(idle, names) {
    if (is_idle(c(idle, names))) {
      return(c(idle, names))
    }
    # So many columns are a matrix's, and trying each would take too long.
    if (!length(names) %in% 2:300) {
      return(idle)
    }
    Reduce(search, split(names, seq_along(names) > length(names) / 2), idle)
  }
  numeric <- vapply(data[names], is.numeric, NA)
  if (!is.null(usual)) Reduce(search, split(names, numeric), character())
}

# A column of the same type and length, which holds one made-up value.
constant_column <- function(x) {
  if (is.factor(x)) {
    return(factor(rep(1L, length(x)), ordered = is.ordered(x)))
  }
  if (!is.atomic(x)) {
    return(vctrs::vec_init(x, NROW(x)))
  }
  ones <- as.vector(rep(1L, length(x)), typeof(x))
  attributes(ones) <- attributes(unname(x))
  ones
}
