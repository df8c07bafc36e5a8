# The kernel-weighted distribution of the reference rows' signed scores, for
# each side of an interval.
#
# A *layout* is the reference rows, sorted by one side's score and prepared for
# the engine. For a point prediction the lower side's scores are minus the upper
# side's, so one layout serves both, read from its two ends in one pass.

# Prepare the reference `rows`. For `look`, see `new_points()`.
# - `sides`: a list of `lower` and `upper` signed scores.
# Returns a list of layouts. Each has its sorted `values`, its `points`, and the
# side that it serves from the `bottom` and, negated, from the `top`.
new_local_distribution <- function(kernel, rows, sides, look) {
  layout <- function(bottom, top = NULL) {
    by_value <- order(sides[[bottom]])
    list(
      values = sides[[bottom]][by_value], bottom = bottom, top = top,
      points = new_points(kernel, slice_features(rows, by_value), look = look)
    )
  }
  if (all(sides$lower == -sides$upper)) {
    list(layout("upper", "lower"))
  } else {
    list(layout("lower"), layout("upper"))
  }
}

# Collect the sides from each layout.
# - `read`: a function of a layout that returns a list: the result for its
#   bottom side, then that for its top side.
by_side <- function(distribution, read) {
  sides <- list()
  for (layout in distribution) {
    served <- c(layout$bottom, layout$top)
    sides[served] <- read(layout)[seq_along(served)]
  }
  sides[c("lower", "upper")]
}

# Local quantiles.
# - `probs`: a probability for each side, by name.
# - `strict`: a flag. If `FALSE`, the smallest value whose cumulative weight
#   reaches the probability; if `TRUE`, exceeds it, and infinity if none does.
local_quantiles <- function(distribution, rows, probs, strict = FALSE) {
  by_side(distribution, function(layout) {
    asked <- unname(c(probs[layout$bottom], probs[layout$top], NA)[1:2])
    queries <- new_queries(layout$points, rows)
    at <- run_engine(
      cpp_local_quantiles, layout$points, queries, asked, !strict
    )
    n <- length(layout$values)
    # Where no row has weight, all count alike.
    rank <- if (strict) floor_count(asked * n) + 1 else ceiling_count(asked * n)
    rank <- pmax(rank, 1)
    even <- ifelse(rank > n, 0, c(rank[1], n + 1 - rank[2]))
    lapply(1:2, function(end) {
      row <- at[, end]
      row[is.na(row)] <- even[end]
      values <- c(1, -1)[end] * layout$values[pmax(row, 1)]
      replace(values, which(row == 0), Inf)
    })
  })
}

# The share of the local weight that lies strictly below each of `sides`.
local_cdf <- function(distribution, rows, sides) {
  by_side(distribution, function(layout) {
    n <- length(layout$values)
    first <- score_ties(layout$values, sides[[layout$bottom]])$tied
    last <- rep(n, length(first))
    if (!is.null(layout$top)) {
      last <- findInterval(-sides[[layout$top]], layout$values)
    }
    below <- run_engine(
      cpp_local_shares, layout$points,
      new_queries(layout$points, rows, first = first, last = last)
    )
    unweighted <- is.nan(below)
    below[unweighted] <- (cbind(first, n - last) / n)[unweighted]
    list(below[, 1], below[, 2])
  })
}

local_means <- function(distribution, rows) {
  by_side(distribution, function(layout) {
    overall <- rep(mean(layout$values), nrow(rows))
    queries <- new_queries(layout$points, rows, overall = overall)
    means <- run_engine(
      cpp_local_means, layout$points, queries, layout$values, 0
    )
    list(means, -means)
  })
}
