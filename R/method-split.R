#' Split conformal prediction
#'
#' Uses one threshold for every row: the `ceiling(level * (n + 1))`-th smallest
#' of the `n` calibration scores, or infinity when there are too few. It is the
#' simplest method, and the one that the others are measured against. Widths
#' vary only if the score makes them, as [score_normalized()] does.
#'
#' @param tails A string or two numbers: how misses are shared between the
#'   sides. `"joint"` uses one threshold for both. `"each"` calibrates each side
#'   alone, with half of the misses. Two shares that sum to one, such as
#'   `c(0.2, 0.8)`, give the lower and upper side unequal parts. `"lower"` and
#'   `"upper"` give only that bound, and leave the other infinite.
#' @return A method, for [conformalize()] or [conformal_fit()].
#' @family methods
#' @examples
#' model <- lm(mag ~ depth + stations, quakes[1:500, ])
#' fit <- conformalize(model, quakes[501:900, ], method_split(tails = "each"))
#' predict(fit, quakes[901:905, ])
#' @export
method_split <- function(tails = "joint") {
  new_method("split", "Split conformal", shares = check_tails(tails))
}

#' @export
method_calibrate.conflocal_method_split <- function(method, rows) {
  method$sorted <- tails_calibrate(signed_scores(rows), method$shares)
  method
}

#' @export
method_threshold.conflocal_method_split <- function(method, rows, level,
                                                    details) {
  threshold <- tails_threshold(method$sorted, method$shares, level)
  if (is.null(method$shares)) {
    return(list(.threshold = threshold$upper))
  }
  list(.threshold_lower = threshold$lower, .threshold_upper = threshold$upper)
}

#' @export
method_p.conflocal_method_split <- function(method, rows) {
  tails_p(method$sorted, method$shares, signed_scores(rows))
}

#' @export
describe.conflocal_method_split <- function(spec) {
  c(spec$label, describe_tails(spec$shares))
}
