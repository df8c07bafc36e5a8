# Sets with gaps. A score's sets may have `pieces`: a list with, for each
# row, the rising ends of its pieces in turn. The bounds are then their hull.

# The pieces of all sets, as a data frame of `.row`, `.pred_lower` and
# `.pred_upper`.
set_pieces <- function(bounds) {
  n <- length(bounds$.pred_lower)
  hulls <- vctrs::data_frame(
    .row = seq_len(n), .pred_lower = bounds$.pred_lower,
    .pred_upper = bounds$.pred_upper
  )
  counts <- lengths(bounds[["pieces"]]) / 2
  if (sum(counts) == 0) {
    return(hulls)
  }
  ends <- matrix(unlist(bounds$pieces), 2L)
  long <- vctrs::vec_rep_each(hulls, pmax(counts, 1))
  long[counts[long$.row] > 0, -1] <- list(ends[1, ], ends[2, ])
  long
}

# Bounds with their `pieces` and the hull of those.
# - `row`, `lower`, `upper`: each piece's row and ends, in order.
# - `centre`: for each row, the point to report if it has no piece.
pieced_bounds <- function(row, lower, upper, centre) {
  n <- length(centre)
  bounds <- list(.pred_lower = centre, .pred_upper = centre)
  bounds$.pred_lower[rev(row)] <- rev(lower)
  bounds$.pred_upper[row] <- upper
  owner <- structure(rep(row, each = 2L), levels = as.character(seq_len(n)))
  class(owner) <- "factor"
  c(bounds, list(
    .empty = tabulate(row, n) == 0L,
    pieces = unname(split(c(rbind(lower, upper)), owner))
  ))
}

# Each set's total `width`, and by how much it `miss`es its outcome.
measure_sets <- function(bounds, y) {
  miss <- function(x, y) pmax(x$.pred_lower - y, y - x$.pred_upper, 0)
  if (is.null(bounds[["pieces"]])) {
    width <- bounds$.pred_upper - bounds$.pred_lower
    width[is.infinite(bounds$.pred_lower)] <- Inf
    return(list(width = width, miss = miss(bounds, y)))
  }
  long <- set_pieces(bounds)
  misses <- miss(long, y[long$.row])
  nearest <- order(long$.row, misses)
  list(
    width = c(rowsum(long$.pred_upper - long$.pred_lower, long$.row)),
    miss = misses[nearest[!duplicated(long$.row)]]
  )
}

is_covered <- function(bounds, y) measure_sets(bounds, y)$miss == 0

interval_columns <- c(".pred", ".pred_lower", ".pred_upper")
