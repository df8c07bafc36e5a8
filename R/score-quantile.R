#' The distance outside predicted quantiles as a score
#'
#' Conformalized quantile regression (CQR) scores a row by
#' `max(lower - y, y - upper)`, after putting crossed quantiles in order. A
#' threshold `t`, which may be negative, gives the interval `lower - t` to
#' `upper + t`.
#'
#' The model must predict quantiles: [learner_forest()], a ranger forest grown
#' with `quantreg = TRUE`, a `quantreg::rq()` fit with several `tau`,
#' [model_columns()] with `lower` and `upper`, or a function that returns the
#' columns `.lower` and `.upper`. Where it gives no point prediction, `.pred` is
#' the midpoint.
#'
#' @param probs Two increasing probabilities at which the model is asked for
#'   quantiles, or `NULL` for the central interval at `level`.
#' @inherit score_absolute return
#' @references
#' Romano, Y., Patterson, E. and Candès, E. J. (2019). Conformalized quantile
#' regression. *Advances in Neural Information Processing Systems*, 32. As
#' described by Da Veiga (2024).
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.3.1.
#' @family scores
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(mag ~ ., quakes[1:900, ],
#'   learner = learner_forest(num.trees = 100),
#'   method = method_split(), score = score_quantile()
#' )
#' predict(fit, quakes[901:905, ])
#' @export
score_quantile <- function(probs = NULL) {
  valid <- is.null(probs) || is.numeric(probs) && length(probs) == 2L &&
    isTRUE(all(diff(c(0, probs, 1)) > 0))
  if (!valid) {
    abort_argument(probs, "probs", "two increasing numbers between 0 and 1")
  }
  label <- "distance outside the predicted quantiles"
  new_score("quantile", label, probs = probs)
}

facts_score_quantile <- list(
  can = "go_negative",
  probs = function(score, level) {
    as.double(score$probs %||% c((1 - level) / 2, (1 + level) / 2))
  }
)

#' @export
score_band.conflocal_score_quantile <- function(score, rows) {
  if (is.null(rows$lower)) {
    abort_conflocal(
      "combination",
      "{.fn score_quantile} needs a model that predicts quantiles.",
      i = "Give one that returns {.var .lower} and {.var .upper}, or use
           {.fn score_normalized}, which adapts to any model."
    )
  }
  list(
    lower = pmin(rows$lower, rows$upper), upper = pmax(rows$lower, rows$upper),
    scale = rep(1, nrow(rows))
  )
}
