#' Split localized conformal prediction
#'
#' Split localized conformal prediction (SLCP) takes local quantiles of the
#' reference rows' signed errors as a first band, which the calibration rows
#' then widen or narrow by one amount. Choose it when errors are biased or
#' skewed in places. The band need not be centred on the prediction, or even
#' contain it. Nothing is drawn at prediction time, and by default a sparse
#' neighbourhood does not make an interval infinite.
#'
#' @section Definition:
#' Each side has a signed score \eqn{v}: by default the outcome less the
#' prediction for the upper side, and the reverse for the lower. With \eqn{K}
#' the kernel and sums over the [reference rows][glossary], its distribution
#' near \eqn{x} is
#' \deqn{F(v \mid x) =
#' \frac{\sum_{j : v_j \le v} K(X_j, x)}{\sum_j K(X_j, x)}.}{
#' F(v | x) = sum(K(X_j, x) : v_j <= v) / sum(K(X_j, x)).}
#' Let \eqn{q(x)} be its quantile at `(1 + level) / 2`, or as `tails` shares the
#' misses. With `adjust = "shift"`, that side's bound is
#' \deqn{v \le q(x) + Q^+(v_i - q(X_i)),}{v <= q(x) + Q+(v_i - q(X_i)),}
#' where \eqn{Q^+}{Q+} is the conformal quantile (see [method_split()]) over the
#' calibration rows. `tails = "each"`, as in the paper, takes it for each side
#' at that side's level. `"joint"` takes it once, of the larger of each row's
#' two differences.
#'
#' \eqn{q} aims at the `level` of the fit, and stays fixed when `predict()` asks
#' for another, so bands are nested.
#'
#' @section Guarantee:
#' If the calibration rows and the new row are [exchangeable][glossary],
#' coverage is at least `level` on average over new rows, however poor the local
#' quantiles are.
#'
#' @inheritParams method_lcp
#' @param adjust A string: what calibration adjusts.
#'   * `"shift"` adds a constant to the local quantile.
#'   * `"scale"` multiplies the local quantile by a constant. The quantile is
#'     first raised to at least a thousandth of the reference rows' mean
#'     absolute score.
#'   * `"mean"` adds a constant to the local mean.
#'   * `"level"` moves the level of the local quantile. This one can be
#'     infinite, when errors often exceed all those of their neighbours.
#' @inheritParams method_split
#' @param batch A whole number of reference rows to use, drawn once; or `NULL`
#'   for all of them.
#' @inherit method_split return
#' @references
#' Han, X., Tang, Z., Ghosh, J. and Liu, Q. (2022). Split localized conformal
#' prediction. arXiv:2206.13092. Proposition 3.1 and Theorem 3.4.
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:1000, ], method_slcp(tails = "each"))
#' predict(fit, data.frame(mag = c(4.2, 5)), details = TRUE)
#' @export
method_slcp <- function(kernel = kernel_gaussian(), adjust = "shift",
                        tails = "joint", batch = NULL) {
  new_localized(
    "slcp", "SLCP (split localized conformal prediction)", kernel,
    adjust = check_choice(adjust, c("shift", "scale", "mean", "level")),
    tails = check_tails(tails),
    batch = if (!is.null(batch)) check_count(batch)
  )
}

facts_method_slcp <- list(
  can = "weigh_clusters", learns = "outcomes",
  kernel_size = function(method, n, level) {
    min(0.5 * n, max(12 / (1 - level), 1.2 * sqrt(n / (1 - level))))
  },
  details = function(method, features) c(two_sides, list(.n_eff = double()))
)

#' @export
method_train.conflocal_method_slcp <- function(method, reference, context) {
  context$n <- min(method$batch, nrow(reference))
  method <- with_trained_kernel(method, reference, context)
  reference <- draw_batch(reference, context$n)
  sides <- reference$sides
  method$distribution <- new_local_distribution(
    method$kernel, reference, sides,
    look = if (method$adjust %in% c("mean", "level")) "fine" else "rough"
  )
  method$probs <- tail_levels(method$tails, context$level)
  method$floor <- max(mean(abs(c(sides$lower, sides$upper))) / 1000, 1e-100)
  method
}

# The local quantile or mean that each side's signed score is measured against.
slcp_base <- function(method, rows) {
  if (method$adjust == "mean") {
    return(local_means(method$distribution, rows))
  }
  quantiles <- local_quantiles(method$distribution, rows, method$probs)
  if (method$adjust != "scale") {
    return(quantiles)
  }
  lapply(quantiles, pmax, method$floor)
}

slcp_scores <- function(method, rows) {
  sides <- rows$sides
  sides <- switch(method$adjust,
    # Equal shares must tie, whatever order their weights were summed in.
    level = lapply(local_cdf(method$distribution, rows, sides), round, 12),
    scale = Map(`/`, sides, slcp_base(method, rows)),
    Map(`-`, sides, slcp_base(method, rows))
  )
  two_sided(sides$lower, sides$upper)
}

#' @export
method_calibrate.conflocal_method_slcp <- function(method, rows) {
  scores <- slcp_scores(method, rows)
  method$sorted <- tails_calibrate(scores, method$tails, rows[["weight"]])
  method
}

#' @export
method_threshold.conflocal_method_slcp <- function(method, rows, level,
                                                   details) {
  theta <- tails_threshold(method$sorted, method$tails, level)
  bounds <- switch(method$adjust,
    level = local_quantiles(
      method$distribution, rows, pmin(unlist(theta), 1),
      strict = TRUE
    ),
    scale = Map(extend, 0, theta, slcp_base(method, rows)),
    Map(extend, slcp_base(method, rows), theta)
  )
  found <- list(.threshold_lower = bounds[[1]], .threshold_upper = bounds[[2]])
  if (details) {
    points <- method$distribution[[1]]$points
    sizes <- effective_sizes(points, new_queries(points, rows))
    found$.n_eff <- ifelse(sizes == 0, points$size, sizes)
  }
  found
}

#' @export
method_p.conflocal_method_slcp <- function(method, rows) {
  tails_p(method$sorted, method$tails, slcp_scores(method, rows))
}

#' @export
method_remedy.conflocal_method_slcp <- function(method, rows, level, n,
                                                counted) {
  c(
    "Too many calibration errors exceed those of all reference rows nearby.",
    "Widen the kernel, or use `adjust = \"shift\"`."
  )
}

#' @export
describe.conflocal_method_slcp <- function(spec) {
  c(
    NextMethod(),
    Adjust = spec$adjust, describe_tails(spec$tails),
    Batch = if (!is.null(spec$batch)) paste(format_count(spec$batch), "rows")
  )
}
