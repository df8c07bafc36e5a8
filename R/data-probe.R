# The one probe of whether a row's answer changes with the other rows. Terms,
# outcomes, models and whole fits all go through it.

#' Which of some rows' values change with their batch, or their place in it?
#'
#' The rows are answered all together, in reverse, in part, and some of them
#' alone. Failing on only some of those batches is a change too.
#' @param answer A function of a data frame, which gives a named list of values
#'   with an element or a row for each of its rows.
#' @param known `NULL`, or some of those values as a larger batch gave them.
#' @return Names of the values. Those that are random do not count.
#' @noRd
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

#' @param first The rows' first value. Its extremes show a cap or a maximum that
#'   the batch has set.
#' @return A list of positions.
#' @noRd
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

#' The positions of a few rows that lack values, each in other columns
#' @noRd
gapped_rows <- function(data) {
  gaps <- lapply(Filter(is.atomic, as.list(data)), is_unusable)
  kinds <- vctrs::vec_unique_loc(vctrs::new_data_frame(gaps, n = nrow(data)))
  utils::head(intersect(kinds, which(Reduce(`|`, gaps, FALSE))), probe_size / 2)
}

#' The positions of a few rows from all over `data`, and of some with gaps
#' @noRd
probed_rows <- function(data) {
  union(spread_positions(nrow(data), probe_size), gapped_rows(data))
}

#' The names of the values that change when they are found again
#' @param find A function that gives a named list. It is run under other seeds.
#' @noRd
random_values <- function(find, repeats = 8L) {
  found <- without_drawing(lapply(seq_len(repeats), function(seed) {
    set.seed(seed)
    find()
  }))
  unique(unlist(lapply(found[-1], differing, found[[1]], found[[1]])))
}

#' The names of the values that differ by more than single precision explains
#' @param guide Values of the same kind, whose spread sets the tolerance.
#' @noRd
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

#' Does a function find what was found elsewhere, chance aside?
#' @param here A function that gives a named list of values.
#' @param there What they should be.
#' @noRd
answers_alike <- function(here, there) {
  find <- function() Filter(is.numeric, quietly(here()))
  found <- without_drawing(find())
  differ <- differing(there, found, found)
  length(differ) == 0L || all(differ %in% random_values(find))
}

probe_size <- 8L

#' The first of some versions of `x` that answers as it does, or else `x`
#' @param answer A function of a version, which gives a named list of values.
#' @param ... Functions that make the versions.
#' @noRd
first_alike <- function(x, answer, ...) {
  for (make in list(...)) {
    version <- quietly(make())
    found <- if (!is.null(version)) without_drawing(quietly(answer(version)))
    if (!is.null(found) && answers_alike(function() answer(x), found)) {
      return(version)
    }
  }
  x
}

#' Those of some columns that change no answer
#'
#' Each is given other values, and is then taken away or replaced. The columns
#' are tried together, and then by halves.
#' @param answer A function of a data frame.
#' @param instead `NULL`, or a list with the one value that replaces each.
#' @noRd
idle_columns <- function(answer, data, names, instead = NULL) {
  ask <- function(data) with_own_seed(quietly(answer(data)))
  usual <- if (length(names) > 0L && nrow(data) > 0L) ask(data)
  # A column's effect may not show at the values that these rows have.
  varied <- lapply(data[names], function(x) {
    if (is.numeric(x)) 2 * x + 1 else if (is.logical(x)) !x else x
  })
  is_idle <- function(names) {
    left <- data[setdiff(names(data), names)]
    left <- with_columns(left, lapply(instead[names], rep, nrow(data)))
    isTRUE(all.equal(ask(left), usual)) &&
      isTRUE(all.equal(ask(with_columns(data, varied[names])), usual))
  }
  search <- function(idle, names) {
    if (length(names) == 0L || is_idle(c(idle, names))) {
      return(c(idle, names))
    }
    # So many numbers are a matrix's, and trying each would take too long.
    if (!length(names) %in% 2:100) {
      return(idle)
    }
    Reduce(search, split(names, seq_along(names) > length(names) / 2), idle)
  }
  numeric <- vapply(data[names], is.numeric, NA)
  if (!is.null(usual)) Reduce(search, split(names, numeric), character())
}
