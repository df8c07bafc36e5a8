#' A forest as the kernel
#'
#' Grows a forest on the reference rows' errors, and calls two rows similar when
#' they share leaves: the weight is the mean over trees of one over the leaf's
#' size, where they share it. It needs no bandwidth, and ignores features that
#' say nothing of the error. With [features_learned()], it is grown on the
#' model's predictors as well as the two learned features.
#'
#' A leaf's size is its number of [reference rows][glossary]. The trees split on
#' the errors' ranks, signed and absolute in turn, so they follow both bias and
#' spread. The kernel is not a density, so [method_rlcp()] cannot use it.
#'
#' @inherit kernels return
#' @references
#' Amoukou, S. I. and Brunel, N. J. B. (2023). Adaptive conformal prediction by
#' reweighting nonconformity score. arXiv:2303.12695. They localize with a
#' forest's weights; the way the trees are grown here is this package's own.
#' @family kernels
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ ., quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ], method_slcp(kernel_forest()))
#' @export
kernel_forest <- function() {
  new_spec("kernel", "forest", "forest", shape = "forest")
}

# Rows times trees must fit in an integer.
forest_kernel_limit <- 2.5e7

facts_kernel_forest <- list(can = "choose_features", learns = "outcomes")

#' @export
describe.conflocal_kernel_forest <- function(spec) spec$label

#' @export
kernel_train.conflocal_kernel_forest <- function(kernel, reference, context) {
  if (context$n > forest_kernel_limit) {
    abort_conflocal(
      "limit",
      "{.fn kernel_forest} weighs at most {format_count(forest_kernel_limit)}
       rows.",
      i = "Use a sample of the rows, or {.fn kernel_gaussian}."
    )
  }
  sides <- reference$sides
  targets <- Filter(length, list(sides$upper - sides$lower, reference$score))
  # Averaging over trees spreads the weight over several leaves' worth of rows.
  node <- max(5, context$size / 4 * nrow(reference) / context$n)
  x <- reference$x
  settings <- c(smooth_settings(x, 40, node), oob.error = FALSE)
  kernel$forest <- join_forests(lapply(targets, function(target) {
    grow_forest(x, normal_scores(target), settings)$forest
  }))
  sizes <- diff(cpp_leaf_members(kernel$forest, x)$starts)
  kernel$leaf_weights <- 1 / (pmax(sizes, 1) * length(kernel$forest$roots))
  kernel
}

#' @export
lay_out.conflocal_kernel_forest <- function(kernel, points, queries, indexed,
                                            look) {
  c(
    kernel[c("forest", "leaf_weights")],
    list(groups = queries$group, sizes = tabulate(queries$group + 1L)),
    cpp_leaf_members(kernel$forest, queries$x)
  )
}
