#' Split conformal prediction
#'
#' Uses one threshold for every row. Choose it when simplicity matters most, or
#' as the baseline for other methods. Widths vary only if the score makes them,
#' as [score_normalized()] does.
#'
#' @section Definition:
#' Let \eqn{s(x, y)} be the score, \eqn{s_1, \ldots, s_n}{s_1, ..., s_n} its
#' values on the [calibration rows][glossary], and \eqn{1 - \alpha}{1 - alpha}
#' the `level`. The set for a new row \eqn{x} is
#' \deqn{C(x) = \{y : s(x, y) \le Q^+(s_1, \ldots, s_n)\}.}{
#' C(x) = {y : s(x, y) <= Q+(s_1, ..., s_n)}.}
#' The *conformal quantile* \eqn{Q^+}{Q+} is the \eqn{r}-th smallest of the
#' \eqn{n} values, or infinity if \eqn{r > n}, where
#' \deqn{r = \lceil (1 - \alpha)(n + 1) \rceil.}{
#' r = ceiling((1 - alpha) (n + 1)).}
#' The other methods' pages use this notation.
#'
#' @section Guarantee:
#' Coverage is at least `level` if the calibration rows and the new row are
#' *exchangeable*, as independent draws from one distribution are, and neither
#' the model nor the score has seen them. That is an average over new rows, not
#' a promise for each.
#'
#' It is an average over calibration sets too, so about half of them fall a
#' little short: see [coverage_distribution()]. For independent rows,
#' `confidence` raises \eqn{r} until yours reaches `level` with that
#' probability. Separate tails share the risk `1 - confidence` as they share the
#' misses.
#'
#' @param tails A string or two numbers: how misses are shared between the
#'   sides. `"joint"` uses one threshold for both. `"each"` calibrates each side
#'   alone, with half of the misses. Two shares that sum to one, such as
#'   `c(0.2, 0.8)`, give the lower and upper side unequal parts. `"lower"` and
#'   `"upper"` give only that bound, and leave the other infinite.
#' @param confidence `NULL`, or a number between 0 and 1: the probability, over
#'   the draw of the calibration rows, that coverage is at least `level`.
#' @return A method, for [conformalize()] or [conformal_fit()].
#' @references
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 1.4.1.
#'
#' Vovk, V., Gammerman, A. and Shafer, G. (2005). *Algorithmic Learning in a
#' Random World*. Springer. As described by Da Veiga (2024).
#' @family methods
#' @examples
#' model <- lm(mag ~ depth + stations, quakes[1:500, ])
#' fit <- conformalize(model, quakes[501:900, ], method_split(tails = "each"))
#' predict(fit, quakes[901:905, ])
#'
#' conformalize(model, quakes[501:900, ], method_split(confidence = 0.95))
#' @export
method_split <- function(tails = "joint", confidence = NULL) {
  new_method(
    "split", "Split conformal",
    tails = check_tails(tails),
    confidence = if (!is.null(confidence)) check_probability(confidence)
  )
}

facts_method_split <- list(
  can = function(method) {
    independent <- !is.null(method$confidence)
    c("give_distribution", "rank_only", if (!independent) "weigh_clusters")
  },
  rows_needed = function(method, level) {
    share <- least_share(method)
    risk <- (1 - method$confidence) * share
    confident <- ceiling_count(log(risk) / log1p(-(1 - level) * share))
    max(rows_for_tails(method, level), confident)
  },
  guarantee = function(method, level, sets) {
    if (is.null(method$confidence)) {
      return(marginal_guarantee(sets, level))
    }
    paste0(
      "With probability at least ", format_percent(method$confidence), " over ",
      "the draw of the calibration rows, ", sets, " cover at least ",
      format_percent(level), " of new rows drawn independently from the same ",
      "distribution: on average over new rows, not for each one."
    )
  }
)

#' @export
method_calibrate.conflocal_method_split <- function(method, rows) {
  method$sorted <- tails_calibrate(rows, method$tails, rows[["weight"]])
  method
}

#' @export
method_threshold.conflocal_method_split <- function(method, rows, level,
                                                    details) {
  threshold <- tails_threshold(method$sorted, method$tails, level)
  if (!is.null(method$confidence)) {
    tails <- method$tails %||% 1
    confident <- Map(
      confident_quantile,
      method$sorted, (1 - level) * tails, (1 - method$confidence) * tails
    )
    threshold <- Map(max, threshold, confident)
  }
  if (is.null(method$tails)) {
    return(list(.threshold = threshold$upper))
  }
  list(.threshold_lower = threshold$lower, .threshold_upper = threshold$upper)
}

# The least score whose miscoverage exceeds `alpha` with at most that `risk`.
# The score of rank `r` misses more than `alpha` of new rows just when at most
# `n - r` of the `n` scores fell in the top `alpha` of their distribution.
confident_quantile <- function(sorted, alpha, risk) {
  n <- length(sorted)
  safe <- stats::pbinom(seq_len(n) - 1, n, alpha) <= with_ties(risk)
  if (any(safe)) sorted[n + 1 - sum(safe)] else Inf
}

#' @export
method_p.conflocal_method_split <- function(method, rows) {
  tails_p(method$sorted, method$tails, rows, method$confidence)
}

#' @export
describe.conflocal_method_split <- function(spec) {
  c(
    spec$label, describe_tails(spec$tails),
    Confidence = if (!is.null(spec$confidence)) format_percent(spec$confidence)
  )
}
