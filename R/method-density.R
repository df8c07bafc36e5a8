#' Sets that follow the outcome's density
#'
#' Highest predictive density (HPD) and conditional density (CD) sets keep the
#' outcomes that are likeliest given the predictors. Choose them when the
#' outcome has several modes, so that one interval is mostly empty space.
#' [conformal_sets()] gives the pieces of each set, and `predict()` their hull.
#' Evaluation and plots use the pieces. A set need not hold `.pred`.
#'
#' @section Definition:
#' Both run [method_split()] on a score made from a density
#' \eqn{f(y \mid x)}{f(y | x)}. HPD-split scores an outcome by the mass of all
#' that are denser:
#' \deqn{s(x, y) = \int_{z : f(z \mid x) > f(y \mid x)} f(z \mid x) \, dz.}{
#' s(x, y) = the integral of f(z | x) over the z with f(z | x) > f(y | x).}
#' CD-split takes \eqn{s(x, y) = -f(y \mid x)}{s(x, y) = -f(y | x)}, and
#' calibrates within clusters of rows whose densities have a like profile: one
#' cluster for each 100 calibration rows, or more at a high level, and at
#' most 20. If a threshold admits a density of zero, the set is the whole line.
#'
#' The density is a smoothed histogram of 128 cells, from the [reference
#' rows][glossary] that share a row's leaves in a forest. It is a histogram
#' either of the outcomes themselves or of the scaled errors, whichever fits
#' held-out rows better.
#'
#' @section Guarantee:
#' If the calibration rows and the new row are [exchangeable][glossary],
#' coverage is at least `level` on average, however poor the density is. The
#' density itself is not calibrated, so there are no [conformal_quantiles()].
#'
#' @param type A string: `"hpd"` for HPD-split, or `"cd"` for CD-split.
#' @inherit method_split return
#' @references
#' Izbicki, R., Shimizu, G. and Stern, R. B. (2022). CD-split and HPD-split:
#' efficient conformal regions in high dimensions. *Journal of Machine Learning
#' Research*, 23(87), 1-32. As cited by Hore and Barber (2024): see
#' [method_rlcp()].
#'
#' Han, X., Tang, Z., Ghosh, J. and Liu, Q. (2022). Split localized conformal
#' prediction. arXiv:2206.13092. It describes and compares CD-split.
#'
#' The estimate of the density is this package's own.
#' @family methods
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(waiting ~ before,
#'   data.frame(waiting = faithful$waiting[-1], before =
#'   faithful$eruptions[-272]), method = method_density(), level = 0.8
#' )
#' conformal_sets(fit, data.frame(before = c(2, 4.5)))
#' @export
method_density <- function(type = "hpd") {
  labels <- c(hpd = "HPD-split", cd = "CD-split")
  type <- check_choice(type, names(labels))
  kind <- c(if (type == "cd") "conflocal_grouped", "conflocal_method_split")
  new_method("density", labels[[type]], type = type, .parent = kind)
}

facts_method_density <- list(cannot = "rank_only")

#' @export
method_resolve.conflocal_method_density <- function(method, parts) {
  score <- parts$score %||% score_normalized()
  banded <- can(score, "go_negative") || can(score, "learn_distribution")
  if (banded || !is.null(parts$features[["match"]])) {
    abort_conflocal(
      "combination",
      "{.fn method_density} learns the error's shape itself.",
      i = "Leave out {.arg match}, and give no score but {.fn score_absolute} or
           {.fn score_normalized}."
    )
  }
  features <- parts$features %||% features_learned()
  list(method = method, score = density_score(method$type, score, features))
}

#' @export
method_groups.conflocal_method_density <- function(method, rows) rows["pool"]

#' @export
method_remedy.conflocal_method_density <- function(method, rows, level, n,
                                                   counted) {
  c(
    paste(
      "Too many calibration outcomes lie beyond all the reference rows', or",
      "too few rows are in a cluster of CD-split."
    ),
    "Add rows, or lower `level`."
  )
}
