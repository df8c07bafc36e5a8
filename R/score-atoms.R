# Finding the *atoms* of an outcome: values that it takes with positive
# probability, such as zero rainfall. Each atom is widened into an interval, its
# *cell* (src/core/methods/atoms.h). Outcomes are spread evenly over their
# cells, so the rest of the learned score sees a continuous outcome on a *line*.
#
# A *heap* is an atom so common, and so much commoner than its neighbours, that
# its probability gets a model of its own, as in a zero-inflated model. An *end*
# is an atom that is the least or the largest of the outcomes that are not
# heaps.

atom_limits <- list(
  # The rows, and the share of all, that a value must have to be an atom.
  rows = 5L, share = 0.01,
  # An end may have as few rows as this, if they are this share of the rows.
  end_rows = 2L, end_share = 0.1,
  # With so many rows for each distinct value, every common value is an atom.
  discrete = 10,
  # The rows and share that a heap must have. The least or the largest value
  # needs only `extreme_share`, if it stands out from its neighbours.
  heap_rows = 10L, heap_share = 0.1, extreme_share = 0.02,
  # The most heaps, and the fewest rows that must remain outside them.
  heaps = 3L, rest = 30L,
  # Beyond this size, every computed number is close to being whole.
  whole = 1e12
)

# Find the atoms of `y`, a double vector of reference outcomes.
# Returns `NULL`, or a list: the flags `whole` (are all whole numbers?) and
# `two` (are there just two values?); the atoms' `values`, whose cells run
# `from` and `to`; the `heaps`; and the `range` and `parts` of `line_parts()`.
find_atoms <- function(y) {
  seen <- rle(sort(as.double(y)))
  values <- seen$values
  counts <- seen$lengths
  whole <- all(values == round(values) & abs(values) < atom_limits$whole)
  discrete <- length(y) >= atom_limits$discrete * length(values)
  standing <- stands_out(counts, neighbour_counts(seen))
  heaps <- find_heaps(counts, standing)
  rest <- setdiff(seq_along(values), heaps)
  left <- sum(counts[rest])
  # Rounded measurements tie by chance, which is no sign of an end.
  can_end <- (whole | discrete | standing) & (
    is_common(counts, left) |
      counts >= max(atom_limits$end_rows, atom_limits$end_share * left))
  ends <- range(rest)
  ends[!can_end[ends]] <- NA
  # A whole number already has a cell of width one, which is enough for most.
  wide <- is_common(counts, length(y)) & if (whole) {
    stands_out(counts, neighbour_counts(seen, step = 1))
  } else {
    discrete | standing
  }
  listed <- sort(unique(c(which(wide), heaps, ends)))
  if (!whole && length(listed) == 0L) {
    return(NULL)
  }
  atoms <- c(
    list(
      whole = whole, two = length(values) == 2L, values = values[listed],
      heaps = values[heaps]
    ),
    atom_cells(seen, listed, whole / 2, listed %in% setdiff(which(wide), heaps))
  )
  c(atoms, line_parts(atoms, range(values[rest]), !is.na(ends)))
}

is_common <- function(counts, total) {
  counts >= max(atom_limits$rows, atom_limits$share * total)
}

# Is a count over twice its neighbours', by two standard errors?
stands_out <- function(counts, beside) counts - 2 * sqrt(counts) > 2 * beside

# The mean count of the values on either side of each.
# - `seen`: a list: rising `values`, and their counts as `lengths`.
# - `step`: `NULL` for the next values that were seen, or how far to look.
neighbour_counts <- function(seen, step = NULL) {
  places <- if (is.null(step)) seq_along(seen$values) else seen$values / step
  count <- function(way) {
    found <- seen$lengths[match(places + way, places)]
    replace(found, is.na(found), 0L)
  }
  (count(-1) + count(1)) / (2 - places %in% range(places))
}

# Choose the heaps among the distinct outcomes.
# - `counts`, `standing`: the count of each distinct outcome, in order, and
#   whether it stands out.
# Returns the positions of the heaps, commonest first.
find_heaps <- function(counts, standing) {
  n <- sum(counts)
  extreme <- seq_along(counts) %in% c(1L, length(counts))
  large <- counts >= max(atom_limits$heap_rows, atom_limits$heap_share * n)
  capping <- extreme & standing & counts >= atom_limits$extreme_share * n
  heaps <- which(large & (extreme | standing) | capping)
  heaps <- utils::head(heaps[order(-counts[heaps])], atom_limits$heaps)
  heaps[cumsum(counts[heaps]) <= n - atom_limits$rest]
}

# Choose cells so wide that an atom's rows, spread over its cell, are about as
# dense as the outcomes around it.
# - `listed`: the positions in `seen` of the atoms that get cells.
# - `margin`: the least distance that a cell reaches on each side of its atom.
# - `wide`: for each, is its cell to hold all of its rows at that density?
# Returns a list: `from` and `to`.
atom_cells <- function(seen, listed, margin, wide) {
  values <- seen$values[listed]
  counts <- seen$lengths[listed]
  upto <- cumsum(seen$lengths)
  sorted <- without_wild(inverse.rle(seen))
  outcome_at <- function(rank) sorted[clamp(rank, c(1, length(sorted)))]
  rows <- ifelse(wide, ceiling(counts / 2), 1)
  share <- ifelse(wide, 1, 0.5 * (margin == 0))
  down <- share * (values - outcome_at(upto[listed] - counts + 1 - rows))
  up <- share * (outcome_at(upto[listed] + rows) - values)
  inner <- seq_along(values)[-1]
  gaps <- diff(values) - 2 * margin
  between <- diff(upto[listed]) - counts[inner]
  # Atoms with next to nothing between them share the gap.
  closed <- 4 * between < pmin(counts[inner - 1L], counts[inner])
  # However near the next outcome is, rounding must not close a cell.
  least <- max(1e-6 * diff(range(sorted)), 1e-9 * abs(values))
  if (least == 0) least <- 1e-9 * min(abs(seen$values[seen$values != 0]), 1)
  least <- least * (margin == 0)
  down <- pmax(down - margin, least)
  up <- pmax(up - margin, least)
  down[inner] <- ifelse(closed, gaps / 2, pmin(down[inner], gaps / 4))
  up[inner - 1L] <- ifelse(closed, gaps / 2, pmin(up[inner - 1L], gaps / 4))
  # The least and the largest outcome have neighbours on one side only.
  down <- ifelse(listed == 1L, up, down)
  up <- ifelse(listed == length(upto), down, up)
  from <- values - margin - down
  to <- values + margin + up
  from[inner[closed]] <- to[inner[closed] - 1L]
  list(from = as.double(from), to = as.double(to))
}

# Cut the line at the heaps, and where the other outcomes stop.
# - `rest`: the range of the outcomes that are not heaps.
# - `ended`: for each side of that, is it an end?
# Returns a list: the outcomes' `range`, and `parts` with `cuts` and `roles` as
# in src/core/methods/ladder_builder.h.
line_parts <- function(atoms, rest, ended) {
  heaps <- atoms$heaps
  heaped <- match(heaps, atoms$values)
  open <- c(
    max(-Inf, atoms$from[ended[1] & atoms$values == rest[1]],
        atoms$to[heaped[heaps < rest[1]]]),
    min(Inf, atoms$to[ended[2] & atoms$values == rest[2]],
        atoms$from[heaped[heaps > rest[2]]])
  )
  range <- ifelse(is.finite(open), range(rest, heaps), open)
  cuts <- c(atoms$from[heaped], atoms$to[heaped], open[is.finite(open)])
  if (length(cuts) == 0L) {
    return(list(range = range))
  }
  cuts <- sort(unique(cuts))
  starts <- c(-Inf, cuts)
  roles <- match(starts, atoms$from[heaped], 0L)
  roles[roles == 0L & (starts < open[1] | starts >= open[2])] <- -1L
  list(range = range, parts = list(cuts = cuts, roles = roles))
}

# Outcomes as points on the line, drawn evenly from their cells.
spread_ties <- function(atoms, y) {
  if (is.null(atoms)) {
    return(y)
  }
  cells <- cpp_atom_cells(atoms, y)
  cells[, 1] + stats::runif(length(y)) * (cells[, 2] - cells[, 1])
}

describe_atoms <- function(atoms) {
  if (is.null(atoms)) {
    return(NULL)
  }
  whole <- atoms$whole && !(atoms$two && length(atoms$values) == 2L)
  shown <- if (whole) sort(atoms$heaps) else atoms$values
  named <- vapply(utils::head(shown, 5L), format, "", digits = 6)
  if (length(shown) > 5L) named <- c(named, paste(length(shown) - 5L, "more"))
  named <- paste(named, collapse = ", ")
  paste0(
    if (!whole) {
      named
    } else if (nzchar(named)) {
      paste("whole numbers, often exactly", named)
    } else {
      "whole numbers"
    },
    " (so coverage can be well above the level)"
  )
}
