#' Localized conformal prediction
#'
#' Localized conformal prediction (LCP) takes a quantile of the calibration
#' scores, weighted by closeness to the new row, at a level that is adjusted to
#' keep coverage. Choose it for local weights without the randomness of
#' [method_rlcp()]: it draws nothing, unless smoothed.
#'
#' @section Definition:
#' Add the new row \eqn{x}, with a trial score \eqn{t}, as row \eqn{n + 1}. With
#' \eqn{K} the kernel and sums over all \eqn{n + 1} rows, a row's local rank is
#' \deqn{T_i = \frac{\sum_{j : s_j < s_i} K(X_j, X_i)}{\sum_j K(X_j, X_i)}.}{
#' T_i = sum(K(X_j, X_i) : s_j < s_i) / sum(K(X_j, X_i)).}
#' The threshold is the supremum of the \eqn{t} for which
#' \deqn{T_{n+1} \le Q^+(T_1, \ldots, T_n),}{T_(n+1) <= Q+(T_1, ..., T_n),}
#' where \eqn{Q^+}{Q+} is the conformal quantile of [method_split()]. Hore and
#' Barber call this calLCP, for calibrated LCP. Their baseLCP, which is
#' `calibrate = FALSE`, asks only that \eqn{T_{n+1}}{T_(n+1)} be below `level`:
#' it is [method_rlcp()] with the row as its own [anchor][glossary].
#'
#' @section Guarantee:
#' If the calibration rows and the new row are [exchangeable][glossary],
#' coverage is at least `level` on average over new rows, with any kernel. The
#' model, features and bandwidth must be learned from other rows. baseLCP has no
#' guarantee.
#'
#' @param kernel A kernel: see [kernels] and [kernel_forest()].
#' @param calibrate A flag: adjust the level? Without that it is baseLCP.
#' @inheritParams method_rlcp
#' @inherit method_split return
#' @references
#' Guan, L. (2023). Localized conformal prediction: a generalized inference
#' framework for conformal prediction. *Biometrika*, 110(1), 33-50. As described
#' by Hore and Barber (2024).
#'
#' Hore, R. and Barber, R. F. (2024). Conformal prediction with local weights:
#' randomization enables robust guarantees. *Journal of the Royal Statistical
#' Society, Series B*, 87(2), 549-578. arXiv:2310.07850. Sections 2.1 and 2.2.
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:1000, ], method_lcp(), features = ~mag)
#' predict(fit, data.frame(mag = c(4.2, 5)))
#' @export
method_lcp <- function(kernel = kernel_gaussian(), calibrate = TRUE,
                       smooth = FALSE) {
  check_flag(smooth)
  if (check_flag(calibrate)) {
    new_localized(
      "lcp", "LCP (localized conformal prediction)", kernel,
      smooth = smooth
    )
  } else {
    new_localized(
      "base_lcp", "baseLCP (localized, not calibrated)", kernel,
      smooth = smooth, draws = 1L,
      .parent = c("conflocal_anchored", "conflocal_method_lcp")
    )
  }
}

facts_method_lcp <- list(
  can = "rank_only",
  kernel_size = function(method, n, level) {
    min(0.8 * n, max(20 / (1 - level), 2.8 * sqrt(n / (1 - level))))
  }
)

facts_method_base_lcp <- list(
  coverage = NA_real_,
  guarantee = function(method, level, sets) {
    paste(
      "None: baseLCP has no guarantee, and may cover more or less than",
      paste0(format_percent(level), "."), "Use `calibrate = TRUE` for one."
    )
  }
)

#' @export
method_calibrate.conflocal_method_lcp <- function(method, rows) {
  sorted <- sort_by_score(method, rows, "fine")
  method <- sorted$method
  tied <- score_ties(method$scores, method$scores)$tied
  queries <- new_queries(method$points, sorted$rows, tied = tied)
  sums <- pair_sums(method$kernel, method$points, sorted$rows, lower = tied)
  sums <- if (is.null(sums)) {
    run_engine(cpp_lcp_sums, method$points, queries, 0L)
  } else {
    cbind(sums[, 3], sums[, 1] + 1)
  }
  method$sums <- list(
    below = sums[, 1], total = sums[, 2], sorted = sort(sums[, 1] / sums[, 2])
  )
  if (can(method$kernel, "count_neighbours")) {
    inner <- run_engine(cpp_lcp_sums, method$points, queries, -1L)
    # A row with fewer than k neighbours takes in a new row at any distance.
    k <- method$kernel$k
    method$sums <- c(method$sums, list(
      radius = ifelse(sums[, 2] < k, Inf, sums[, 3]),
      inner_below = inner[, 1], inner_total = inner[, 2],
      inner_radius = inner[, 3]
    ))
  }
  method
}

#' @export
method_threshold.conflocal_method_lcp <- function(method, rows, level,
                                                  details) {
  queries <- anchored_queries(method, rows)
  row <- run_engine(
    cpp_lcp_threshold, method$points, queries, method$sums, 1 - level
  )
  c(
    list(.threshold = score_at(method$scores, row)),
    if (details) list(.n_eff = effective_sizes(method$points, queries))
  )
}

#' @export
method_p.conflocal_method_lcp <- function(method, rows) {
  ties <- score_ties(method$scores, rows$score)
  queries <- c(anchored_queries(method, rows), ties)
  run_engine(cpp_lcp_p, method$points, queries, method$sums)
}
