# What the methods with a kernel share.

new_localized <- function(.name, .label, kernel, ..., .parent = NULL) {
  new_method(
    .name, .label,
    kernel = check_kernel(kernel), ...,
    .parent = c(.parent, "conflocal_localized")
  )
}

# Each such method also declares its `kernel_size`, the default effective number
# of neighbours. A local quantile rests on the rows that exceed it, and
# `k / (1 - level)` rows hold about `k` of those, which sets a minimum. Above
# that, the size grows as `sqrt(n)`, so that bias and noise both fall. It is
# capped at a fraction of `n`, so that the method stays local.
facts_localized <- list(
  can = function(method) {
    chooses <- abilities(method$kernel, "choose_features")
    c("weigh_nearby", "count_effective", "prefer_learned", chooses)
  },
  learns = function(method) learns(method$kernel),
  # If the package chose the learned score and the features name no column, that
  # score does most of the adapting. Rows are then better spent on training it.
  calibration_count = function(method, fit, n, share) {
    ours <- can(fit$score, "replace_plain") &&
      isTRUE(fit$features[["shares_size"]])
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

# The least effective size under the learned score, which is already local. The
# more rows have `taught` that score, the less is left for a kernel to find, and
# the more neighbours it takes to tell that from noise.
adapted_size <- function(taught, n) min(0.6 * n, 15 * sqrt(taught))

# Keep the calibration rows in the order of their scores.
# Returns a list: the `method`, with `scores` and `points`, and those `rows`.
sort_by_score <- function(method, rows, look) {
  method$scores <- sort(rows$score)
  rows <- slice_features(rows, order(rows$score))
  method$points <- new_points(method$kernel, rows, look = look)
  list(method = method, rows = rows)
}

# Which of the sorted scores tie with each of `scores`?
# Returns a list of counts: `tied` of the sorted scores are below each score,
# and `above` are at most it. The ties lie between those two positions.
score_ties <- function(sorted, scores) {
  list(
    tied = findInterval(scores, sorted, left.open = TRUE),
    above = findInterval(scores, sorted)
  )
}

# The scores at positions that count from zero, or infinity beyond either end.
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
