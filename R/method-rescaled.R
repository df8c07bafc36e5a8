#' Jackknife+ rescaled scores
#'
#' Divides each calibration score by the mean score of its neighbours, and
#' multiplies by the mean score near the new row. Choose it when calibration
#' rows are few: they serve as their own neighbours, and a local mean needs far
#' fewer rows than a local quantile. Scores must not be negative, which rules
#' out [score_quantile()].
#'
#' @section Definition:
#' With \eqn{K} the kernel, \eqn{p} the `prior` and \eqn{m_i} the mean of all
#' calibration scores but \eqn{s_i}, the local mean without row \eqn{i} is
#' \deqn{\sigma_{-i}(z) = \frac{p m_i + \sum_{j \ne i} K(X_j, z) s_j}
#' {p + \sum_{j \ne i} K(X_j, z)}.}{
#' sigma_i(z) = (p m_i + sum(K(X_j, z) s_j)) / (p + sum(K(X_j, z))), j != i.}
#' The threshold for a new row \eqn{x} is the conformal quantile \eqn{Q^+}{Q+}
#' (see [method_split()]) of the rescaled scores:
#' \deqn{t(x) = Q^+(s_i \sigma_{-i}(x) / \sigma_{-i}(X_i)).}{
#' t(x) = Q+(s_i sigma_i(x) / sigma_i(X_i)).}
#' An outcome below the floor of [score_learned()] gives an infinite term. In
#' the means, it counts as the largest score of the [reference rows][glossary].
#'
#' @section Guarantee:
#' If the calibration rows and the new row are [exchangeable][glossary],
#' coverage is at least `2 * level - 1` on average over new rows, as for the
#' jackknife+. In practice it is near `level`.
#'
#' @param kernel A kernel: see [kernels] and [kernel_forest()]. `NULL` gives the
#'   paper's `kernel_nearest(10)` or, with [score_learned()],
#'   [kernel_gaussian()]. That score has already adapted to the predictors, and
#'   a mean over only ten neighbours would add noise to it.
#' @param prior A number, zero or more: the weight given to the overall mean
#'   score in each local mean. It steadies the means where rows are sparse. The
#'   paper has zero.
#' @inherit method_split return
#' @references
#' Deutschmann, N., Rigotti, M. and Rodríguez Martínez, M. (2023). Adaptive
#' conformal regression with Jackknife+ rescaled scores. arXiv:2305.19901.
#' Proposition 3.
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:1000, ], method_rescaled(),
#'   features = ~mag
#' )
#' predict(fit, data.frame(mag = c(4.2, 5)))
#' @export
method_rescaled <- function(kernel = NULL, prior = 0.1) {
  new_localized(
    "rescaled", "Jackknife+ rescaled scores", kernel %||% kernel_nearest(10),
    prior = check_positive(prior, zero = TRUE), chooses = is.null(kernel)
  )
}

facts_method_rescaled <- list(
  can = "tune_on_calibration",
  kernel_size = function(method, n, level) min(0.5 * n, max(30, 2 * sqrt(n))),
  coverage = function(method, level) max(0, 2 * level - 1),
  guarantee = function(method, level, sets) {
    paste(
      marginal_guarantee(sets, 2 * level - 1), "In practice, coverage is near",
      paste0(format_percent(level), ".")
    )
  }
)

#' @export
method_resolve.conflocal_method_rescaled <- function(method, parts) {
  if (can(parts$score, "go_negative")) {
    abort_conflocal(
      "combination",
      "{.fn method_rescaled} divides by mean scores, so it can't use a score
       that may be negative.",
      i = "Use {.fn score_absolute}, or keep this score with {.fn method_slcp}."
    )
  }
  parts <- NextMethod()
  if (isTRUE(method$chooses) && can(parts$score, "learn_distribution")) {
    parts$method$kernel <- kernel_gaussian()
  }
  parts
}

#' @export
bind_columns.conflocal_method_rescaled <- function(spec, setting) {
  spec$kernel$bandwidth <- bind_columns(spec$kernel[["bandwidth"]], setting)
  spec
}

#' @export
method_train.conflocal_method_rescaled <- function(method, reference, context) {
  method <- NextMethod()
  method$infinity <- fact(context$fit$score, "infinity")
  scores <- reference[["score"]]
  method$largest <- max(scores[scores < method$infinity], 0)
  method
}

#' @export
method_calibrate.conflocal_method_rescaled <- function(method, rows) {
  infinite <- rows$score >= method[["infinity"]] %||% Inf
  rows$score[infinite] <- method[["largest"]]
  scores <- rows$score
  kernels <- list(method$kernel)
  part <- rep(1L, length(scores))
  if (is.list(method$kernel[["bandwidth"]])) {
    if (identical(method$kernel$bandwidth[["tune"]], "each")) {
      method$kernel$bandwidth <- tune_without_each(
        method$kernel$bandwidth, method$kernel, rows, method$prior
      )
    }
    each <- method$kernel$bandwidth[["each"]] %||% kernel_width(method$kernel)
    bandwidths <- vctrs::vec_count(each)$key
    kernels <- lapply(bandwidths, with_bandwidth, kernel = method$kernel)
    part <- rep_len(match(each, bandwidths), length(scores))
  }
  ratios <- double(length(scores))
  for (j in seq_along(kernels)) {
    ratios[part == j] <- rescaled_ratios(
      kernels[[j]], rows, scores, method$prior, which(part == j)
    )
  }
  ratios[infinite] <- Inf
  by_ratio <- order(part, ratios)
  method$points <- new_points(
    kernels[[1]], slice_features(rows, by_ratio),
    look = "fine"
  )
  method$terms <- list(
    scores = scores[by_ratio], others = mean_of_others(scores)[by_ratio],
    ratios = ratios[by_ratio], sorted = sort(ratios), prior = method$prior,
    ends = cumsum(tabulate(part)),
    kernels = lapply(kernels[-1], engine_kernel, ncol(rows$x))
  )
  method
}

#' @export
method_threshold.conflocal_method_rescaled <- function(method, rows, level,
                                                       details) {
  points <- method$points
  queries <- new_queries(points, rows)
  rank <- conformal_rank(points$size, level)
  found <- list(.threshold = Inf)
  if (rank <= points$size) {
    threshold <- run_engine(
      cpp_rescaled_threshold, points, queries, method$terms, rank
    )
    # A score divided and multiplied by one mean must still tie with itself.
    found$.threshold <- with_ties(threshold)
  }
  if (details) found$.n_eff <- effective_sizes(points, queries)
  found
}

#' @export
method_p.conflocal_method_rescaled <- function(method, rows) {
  scores <- rows$score / (1 + tie_slack)
  queries <- new_queries(method$points, rows, scores = scores)
  run_engine(cpp_rescaled_p, method$points, queries, method$terms)
}

#' @export
method_remedy.conflocal_method_rescaled <- function(method, rows, level, n,
                                                    counted) {
  c(
    paste("Too many", counted, "err where all of their neighbours do not."),
    "Use a positive `prior`, or a wider kernel."
  )
}
