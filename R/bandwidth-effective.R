#' The bandwidth that gives each interval a set number of rows
#'
#' Finds the bandwidth at which the kernel gives weight to about `size` rows, on
#' average, as in Hore and Barber (2024, equation 21). It is estimated from
#' distinct pairs of [reference rows][glossary]. Rows in sparse regions get
#' fewer: `predict(details = TRUE)` reports each one's `.n_eff`.
#'
#' With more than about five features, most rows have far fewer neighbours than
#' that average suggests. Under [method_lcp()], many rows then have almost no
#' weight but their own. Under [method_rlcp()] with a Gaussian kernel and
#' \eqn{d} features, the average stays below \eqn{0.87^d} of the rows at any
#' bandwidth, where a factor counts as one feature for each level. If `size` is
#' more than that, the kernel is left so wide that nothing is localized, and
#' `print()` says so.
#'
#' The remedy is to use fewer features, such as [features_learned()] or
#' [features_pca()]. You can also match a factor exactly with
#' [features_columns()], or give the bandwidth as a number.
#'
#' @param size A number of rows, or `NULL` for the method's default, which grows
#'   with the number of rows and with the level, and is larger under
#'   [score_learned()]: see `vignette("localization")`. If it is as many as
#'   there are, the kernel is so wide that all count alike.
#' @return A bandwidth rule, for a kernel such as [kernel_gaussian()].
#' @references
#' Hore, R. and Barber, R. F. (2024). Conformal prediction with local weights:
#' randomization enables robust guarantees. *Journal of the Royal Statistical
#' Society, Series B*, 87(2), 549-578. arXiv:2310.07850.
#' @family bandwidths
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ],
#'   method = method_rlcp(kernel_gaussian(bandwidth_effective(300))),
#'   features = ~mag
#' )
#' @export
bandwidth_effective <- function(size = NULL) {
  new_bandwidth(
    "effective", "effective size",
    size = if (!is.null(size)) check_positive(size)
  )
}

#' @export
describe.conflocal_bandwidth_effective <- function(spec) {
  size <- format_count(round(as.double(spec$size)))
  missed <- if (isTRUE(spec[["unreached"]])) {
    "is out of reach, so distance plays no part: see ?bandwidth_effective"
  }
  paste(c(spec$label, size, missed), collapse = " ")
}

effective_limits <- list(
  # The most rows whose neighbours are counted, and the fewest neighbours that
  # each needs in the sample for its count to be stable.
  rows = 2000, neighbours = 10,
  # The range of bandwidths to search, as multiples of the rows' diameter.
  search = c(1e-12, 100)
)

#' @export
bandwidth_train.conflocal_bandwidth_effective <- function(bandwidth, kernel,
                                                          rows, context) {
  bandwidth$size <- bandwidth$size %||% min(context$size, context$n)
  # Sample just enough rows for each to have some neighbours at this share.
  share <- bandwidth$size / context$n
  wanted <- max(effective_limits$rows, effective_limits$neighbours / share)
  count <- min(nrow(rows), ceiling(wanted))
  rows <- draw_batch(rows, count)
  anchored <- can(context$method, "weigh_at_anchors")
  share_at <- effective_share(kernel, rows, anchored)
  extent <- sqrt(sum(apply(rows$x, 2L, function(x) diff(range(x)))^2))
  bandwidth$value <- if (extent == 0) {
    1
  } else {
    solve_share(share_at, share, extent, ncol(rows$x))
  }
  widest <- extent * effective_limits$search[2]
  if (extent > 0 && share < 1 && bandwidth$value > widest) {
    bandwidth$unreached <- TRUE
  }
  bandwidth
}

# Make a function that gives the effective size over `n` at a bandwidth. That
# share is `E[E[K | X]^2] / E[K^2]`. Squaring a row's mean weight would multiply
# each pair by itself, and keep the estimate above one over the number of rows.
# So only products of different pairs are used.
# - `anchored`: a flag: is the second row of a pair an RLCP anchor?
effective_share <- function(kernel, rows, anchored) {
  x <- rows$x
  m <- nrow(x)
  if (anchored) {
    normals <- matrix(stats::rnorm(m * fact(kernel, "normals", ncol(x))), m)
    steps <- fact(kernel, "steps", normals, ncol(x))$steps
  }
  asked <- round(seq(1, m, length.out = min(m, effective_limits$rows)))
  function(bandwidth) {
    others <- list(x = x, group = rows$group)
    if (anchored) others$x <- take_steps(x, steps, bandwidth)
    points <- new_points(with_bandwidth(kernel, bandwidth), others)
    queries <- new_queries(points, slice_features(rows, asked))
    queries$skip <- as.integer(asked - 1)
    sizes <- cpp_local_sizes(points, queries, TRUE)
    sizes <- sizes[sizes[, 2] > 0, , drop = FALSE]
    if (nrow(sizes) == 0L) {
      return(0)
    }
    squared_totals <- exp(2 * (sizes[, 1] - max(sizes[, 1])))
    (sum(squared_totals) / sum(squared_totals / sizes[, 2]) - 1) / max(1, m - 2)
  }
}

# Find the bandwidth at which `share_at()` reaches `share`. Where no bandwidth
# does, because rows repeat or are matched in small groups, the result is one
# beyond which nothing changes.
# - `extent`: the diameter of the rows.
solve_share <- function(share_at, share, extent, dims) {
  limits <- log(extent * effective_limits$search)
  if (share >= 1) {
    return(exp(limits[2]))
  }
  gap <- function(log_h) log(max(share_at(exp(log_h)), share / 1e3) / share)
  at <- log(extent / 5) + log(share) / dims
  found <- gap(at)
  repeat {
    step <- if (found > 0) -1 else 1
    beyond <- gap(at + step)
    if (found * beyond <= 0) break
    flat <- step < 0 && abs(beyond - found) < 1e-9 && at < limits[2] - 12
    at <- at + step
    found <- beyond
    if (flat || at < limits[1] || at > limits[2]) {
      return(exp(at))
    }
  }
  # The share grows as the bandwidth to the power `dims`, so more dimensions
  # need a finer tolerance.
  ends <- if (step > 0) c(found, beyond) else c(beyond, found)
  exp(stats::uniroot(
    gap, sort(c(at, at + step)),
    f.lower = ends[1], f.upper = ends[2], tol = 0.01 / sqrt(dims)
  )$root)
}
