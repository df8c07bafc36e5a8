# Predictive distributions, which give quantiles and the CDF.
#
# Each calibration row implies an outcome for a new row: the one at which the
# new row would have the same signed score. The predictive distribution is the
# weighted distribution of these implied outcomes.
#
# A *pool* is a set of weighted calibration scores, with the new rows that use
# it. Split conformal has one pool, and Mondrian conformal one for each group.
# Below, `kept` is the digest (method-digest.R), or CV+'s signed scores.

# Weighted quantiles of the implied outcomes, on the model's scale.
# - `levels`: the share of the weight that each must reach: a half or more.
# - `upward`: a flag for each: is weight summed from the lowest outcome up?
# - `guarded`: a flag: does the new row count too, as the most extreme outcome?
# Returns a matrix with a row for each of `rows`.
method_quantiles <- function(method, score, kept, rows, levels, upward,
                             guarded) {
  UseMethod("method_quantiles")
}

# The weight of the implied outcomes that lie below some point.
# - `first`: a function that says which do: see `count_first()`.
# Returns a list of double vectors: the weight `below`, that of all the outcomes
# in `total`, and the row's `own_weight`.
method_weights <- function(method, kept, rows, first) {
  UseMethod("method_weights")
}

# Divide new rows into pools.
# Returns a list of pools. Each has its new rows' positions `at` and their
# `own_weight`, and the sorted calibration `scores` with their `weights`.
method_pools <- function(method, kept, rows) UseMethod("method_pools")

new_pool <- function(scores, weights, at, own_weight = 1) {
  weights <- weights %||% rep(1, length(scores))
  own_weight <- rep_len(own_weight, length(at))
  c(ranked(scores, weights), list(at = at, own_weight = own_weight))
}

#' @export
method_pools.default <- function(method, kept, rows) {
  weights <- weights_in_clusters(method, kept[["cluster"]])
  list(new_pool(kept$signed, weights, seq_len(nrow(rows))))
}

#' @export
method_quantiles.default <- function(method, score, kept, rows, levels, upward,
                                     guarded) {
  pooled_quantiles(method, score, kept, rows, levels, upward, guarded)
}

# As `method_quantiles()`, from the method's pools.
pooled_quantiles <- function(method, score, kept, rows, levels, upward,
                             guarded) {
  scores <- matrix(0, nrow(rows), length(levels))
  for (pool in method_pools(method, kept, rows)) {
    own_weight <- guarded * pool$own_weight
    if (all(own_weight == own_weight[1])) own_weight <- own_weight[1]
    negated <- list(
      scores = -rev(pool$scores),
      weights = vctrs::vec_slice(pool$weights, rev(seq_along(pool$scores)))
    )
    for (up in unique(upward)) {
      asked <- rep(levels[upward == up], each = length(own_weight))
      found <- conformal_quantile(if (up) pool else negated, asked, own_weight)
      scores[pool$at, upward == up] <- (2 * up - 1) *
        rep(found, each = length(pool$at) / length(own_weight))
    }
  }
  outcomes_at(score, rows, scores, upward, guarded)
}

# The outcomes at a matrix of signed scores, rounded away from the middle.
outcomes_at <- function(score, rows, scores, upward, guarded) {
  for (j in seq_along(upward)) {
    # A score below the floor of zero gives the floor only if it is rounded up.
    up <- upward[j] || !guarded
    scores[, j] <- score_outcomes(score, rows, scores[, j], up)
  }
  scores
}

#' @export
method_weights.default <- function(method, kept, rows, first) {
  pooled_weights(method, kept, rows, first)
}

# As `method_weights()`, from the method's pools.
pooled_weights <- function(method, kept, rows, first) {
  pools <- method_pools(method, kept, rows)
  found <- lapply(pools, function(pool) {
    band <- vctrs::vec_slice(rows[names(rows) %in% band_columns], pool$at)
    sums <- cpp_running_weights(as.matrix(pool$weights)[, 1])
    vctrs::data_frame(
      below = sums[count_first(band, pool$scores, first, pool$at) + 1],
      total = sums[length(sums)], own_weight = pool$own_weight
    )
  })
  as.list(vctrs::list_unchop(found, indices = lapply(pools, `[[`, "at")))
}

# For each row, count the `sorted` scores for which `first` holds, by bisection.
# - `first`: a function of a band (see score.R), a score for each of its rows,
#   and their positions `at`. It must be `TRUE` up to some score, and `FALSE`
#   after it.
count_first <- function(band, sorted, first, at = seq_along(band$pred)) {
  n <- length(sorted)
  count <- double(length(at))
  for (step in if (n > 0L) 2^(floor(log2(n)):0)) {
    tried <- count + step
    holds <- tried <= n & first(band, sorted[pmin(tried, n)], at)
    count <- count + step * (holds %in% TRUE)
  }
  count
}

# Each fold's band, centred on its prediction. In CV+, a calibration row implies
# an outcome through the model that left its fold out.

signed_fold_bands <- function(method, rows) {
  bands <- fold_bands(method$refits, rows)
  bands$lower <- bands$upper <- bands$pred
  bands
}

#' @export
method_quantiles.conflocal_method_cv <- function(method, score, kept, rows,
                                                 levels, upward, guarded) {
  found <- lapply(poolings(method), function(method) {
    fold_quantiles(method, score, rows, levels, upward, guarded)
  })
  Reduce(function(a, b) outermost(a, b, upward), found)
}

# Of two matrices of quantiles, those that lie further from the middle.
outermost <- function(a, b, upward) {
  ifelse(matrix(upward[col(a)], nrow(a)), pmax(a, b), pmin(a, b))
}

fold_quantiles <- function(method, score, rows, levels, upward, guarded) {
  kept <- method$pooled$signed
  n <- length(kept)
  sizes <- method$pooled$sizes
  total <- n + guarded * own_votes(method)
  votes <- pmax(0, n + 1 - conformal_rank(total - 1, levels))
  if (!guarded) kept <- pmax(kept, 1 - fact(score, "infinity"))
  negated <- -kept[order(rep(seq_along(sizes), sizes), -kept)]
  t(in_blocks(rows, fold_height(method, rows), function(rows) {
    bands <- signed_fold_bands(method, rows)
    found <- matrix(0, length(levels), nrow(rows))
    for (up in unique(upward)) {
      folds <- list(
        scores = if (up) kept else negated, sizes = sizes, cross = FALSE
      )
      found[upward == up, ] <-
        cpp_fold_sides(folds, bands, votes[upward == up], up)
    }
    found
  }))
}

#' @export
method_weights.conflocal_method_cv <- function(method, kept, rows, first) {
  sizes <- method$pooled$sizes
  folds <- split(kept, rep(seq_along(sizes), sizes))
  rows$at <- seq_len(nrow(rows))
  below <- in_blocks(rows, fold_height(method, rows), function(rows) {
    bands <- signed_fold_bands(method, rows)
    Reduce(`+`, lapply(seq_along(folds), function(k) {
      count_first(unstacked_band(bands, k), folds[[k]], first, rows$at)
    }))
  })
  each <- rep(1, nrow(rows))
  list(
    below = c(below), total = each * length(kept),
    own_weight = each * own_votes(method)
  )
}
