# What the methods with a kernel share.

new_localized <- function(.name, .label, kernel, ..., .parent = NULL) {
  new_method(
    .name, .label,
    kernel = check_kernel(kernel), ...,
    .parent = c(.parent, "conflocal_localized")
  )
}

# Each such method also declares its `kernel_size`. A neighbourhood of
# `k / (1 - level)` rows holds about `k` misses, which is what a local quantile
# rests on. Beyond that a size grows as the root of `n`, so that bias and noise
# both fall, and it stays a part of `n`, so that it is still local.
facts_localized <- list(
  can = function(method) {
    chooses <- abilities(method$kernel, "choose_features")
    c("weigh_nearby", "count_effective", "prefer_learned", chooses)
  },
  learns = function(method) learns(method$kernel),
  # Where the score is ours and no column is named, learning does the adapting,
  # and rows are better spent on that.
  calibration_count = function(method, fit, n, share) {
    ours <- can(fit$score, "stand_in") && isTRUE(fit$features[["shares_size"]])
    count <- if (ours) sparing_count else calibration_count
    count(n, share, fit$level)
  }
)

#' @export
method_resolve.conflocal_localized <- function(method, parts) {
  localized_parts(parts)
}

# The user's `parts`, with the default score and features of a kernel method.
localized_parts <- function(parts) {
  parts$score <- parts$score %||% score_absolute()
  parts$features <- parts$features %||% features_learned()
  parts
}

#' @export
method_train.conflocal_localized <- function(method, reference, context) {
  with_trained_kernel(method, reference, context)
}

# As `method_train()`, for the method's kernel alone.
with_trained_kernel <- function(method, reference, context) {
  context$method <- method
  context$size <- fact(method, "kernel_size", context$n, context$level)
  if (can(context$fit$score, "learn_distribution")) {
    context$size <- max(context$size, adapted_size(nrow(reference), context$n))
  }
  method$kernel <- kernel_train(method$kernel, reference, context)
  method
}

# The least effective size under a score that has itself adapted. The more rows
# have `taught` it, the less is left for a kernel to find, and the more rows it
# takes to tell that from noise.
adapted_size <- function(taught, n) min(0.6 * n, 15 * sqrt(taught))

# Keep the calibration rows in the order of their scores.
# Returns the method, with `scores` and `points`; and the `rows` in that order.
sort_by_score <- function(method, rows, look) {
  method$scores <- sort(rows$score)
  rows <- slice_features(rows, order(rows$score))
  method$points <- new_points(method$kernel, rows, look = look)
  list(method = method, rows = rows)
}

# Which of the sorted scores tie with each of `scores`?
# Returns a list: they are the rows `tied` up to `above`, counting from zero.
score_ties <- function(sorted, scores) {
  list(
    tied = findInterval(scores, sorted, left.open = TRUE),
    above = findInterval(scores, sorted)
  )
}

# The scores of rows that count from zero, and infinity off either end.
score_at <- function(sorted, row) {
  threshold <- sorted[pmax(row, 0L) + 1L]
  threshold[row < 0L] <- -Inf
  threshold[row >= length(sorted)] <- Inf
  threshold
}

#' @export
method_remedy.conflocal_localized <- function(method, rows, level, n, counted) {
  bandwidth <- method$kernel[["bandwidth"]]
  size <- max(30 / (1 - level), if (is.list(bandwidth)) 2 * bandwidth$size)
  wider <- if (n < 12 / (1 - level)) {
    sprintf("Add %s (there are %s)", counted, format_count(n))
  } else if (is.null(bandwidth)) {
    "Use a kernel with more rows in reach"
  } else {
    sprintf(
      "Widen the kernel, for example with `bandwidth_effective(%.0f)`",
      signif(size, 2)
    )
  }
  c(
    sprintf(
      "Those rows have too few %s nearby%s for %s coverage.", counted,
      if (is.null(rows$group)) "" else ", with their matched levels,",
      format_percent(level)
    ),
    paste0(wider, if ("lower" %in% names(rows)) ", or use `method_slcp()`", ".")
  )
}

#' @export
describe.conflocal_localized <- function(spec) {
  c(
    paste0(spec$label, if (isTRUE(spec$smooth)) ", smoothed"),
    Kernel = describe(spec$kernel)[1]
  )
}
