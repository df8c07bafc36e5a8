#' A kernel of your own
#'
#' Lets a localized method use any weights. They are computed for a block of new
#' rows at a time, so memory stays linear, but there is no index: a new row
#' costs a weight for every calibration row.
#'
#' Weights that are negative, not symmetric, zero between a row and itself, or
#' that depend on the other rows at hand are refused. The guarantee of randomly
#' localized conformal prediction (RLCP) also needs what cannot be checked: that
#' `draw()` samples from the density proportional to `weight(x, .)`, and that
#' this has the same total for every `x`.
#'
#' @param weight A function of two matrices of features, `a` and `b`. It returns
#'   the matrix of weights, with a row for each row of `a` and a column for each
#'   row of `b`. Features are standardized, unless you give
#'   `features_columns(scale = FALSE)`.
#' @param draw `NULL`, or for [method_rlcp()] a function of a matrix of features
#'   that returns a random [anchor][glossary] for each row, as a matrix of that
#'   shape.
#' @inherit kernels return
#' @references
#' Hore, R. and Barber, R. F. (2024). Conformal prediction with local weights:
#' randomization enables robust guarantees. *Journal of the Royal Statistical
#' Society, Series B*, 87(2), 549-578. arXiv:2310.07850. It states what RLCP
#' needs of a kernel.
#' @family kernels
#' @examples
#' cauchy <- kernel_custom(
#'   function(a, b) 1 / (1 + outer(a[, 1], b[, 1], "-")^2 / 0.3^2),
#'   function(x) x + rcauchy(nrow(x), scale = 0.3)
#' )
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:1000, ], method_rlcp(cauchy),
#'   features = ~mag
#' )
#' predict(fit, data.frame(mag = c(4.2, 5)))
#' @export
kernel_custom <- function(weight, draw = NULL) {
  if (missing(weight) || !is.function(weight)) {
    abort_conflocal(
      "argument", "{.arg weight} must be a function of two matrices."
    )
  }
  if (!is.null(draw) && !is.function(draw)) {
    abort_argument(draw, "draw", "a function of a matrix")
  }
  new_spec(
    "kernel", "custom", "your own",
    shape = "custom", weight = detached(weight),
    draw = detached(draw)
  )
}

facts_kernel_custom <- list(
  can = function(kernel) if (!is.null(kernel[["draw"]])) "draw_anchors",
  # Each anchor takes one normal, which becomes the seed of the user's `draw`.
  normals = 1L
)

#' @export
describe.conflocal_kernel_custom <- function(spec) spec$label

abort_kernel <- function(problem, ..., .envir = parent.frame()) {
  abort_conflocal("kernel", paste("The kernel", problem), ..., .envir = .envir)
}

custom_weights <- function(weight, a, b) {
  found <- withCallingHandlers(weight(a, b), error = function(error) {
    abort_kernel("failed to give weights.", parent = error)
  })
  shaped <- identical(dim(found), c(nrow(a), nrow(b))) ||
    length(found) == nrow(a) * nrow(b) && min(nrow(a), nrow(b)) == 1L
  if (!shaped || !is.numeric(found) && !is.logical(found)) {
    abort_kernel(
      "must give a matrix of {nrow(a)} by {nrow(b)} weights, not
       {show_value(found)}."
    )
  }
  ends <- range(found)
  if (!isTRUE(ends[1] >= 0 && ends[2] < Inf)) {
    abort_kernel("gave a weight that is negative, missing or infinite.")
  }
  matrix(as.double(found), nrow(a), nrow(b))
}

# The weight between each row of `a` and that row of `b`.
paired_weights <- function(weight, a, b) {
  at <- seq_len(nrow(a))
  # Only the diagonal is wanted, so small blocks waste little.
  paired <- unlist(lapply(unname(split(at, at %/% 64L)), function(i) {
    diag(custom_weights(weight, a[i, , drop = FALSE], b[i, , drop = FALSE]))
  }))
  if (any(paired == 0)) {
    abort_kernel("gives no weight between a row and itself, or its anchor.")
  }
  paired
}

#' @export
lay_out.conflocal_kernel_custom <- function(kernel, points, queries, indexed,
                                            look) {
  x <- queries$x[spread_positions(points$size, 60L), , drop = FALSE]
  whole <- custom_weights(kernel$weight, x, x)
  if (!isTRUE(all.equal(whole, t(whole)))) {
    abort_kernel(
      "must be symmetric: {.code weight(a, b)} is {.code t(weight(b, a))}."
    )
  }
  few <- seq_len(min(3L, nrow(x)))
  part <- x[few, , drop = FALSE]
  if (!isTRUE(all.equal(
    custom_weights(kernel$weight, part, part), whole[few, few, drop = FALSE]
  ))) {
    abort_kernel(
      "gives two rows a weight that depends on the other rows.",
      i = "Fix its bandwidth and scales, and draw nothing in {.arg weight}."
    )
  }
  paired_weights(kernel$weight, x, x)
  if (!is.null(kernel[["draw"]])) {
    anchors <- without_drawing(lapply(1:2, function(time) kernel$draw(x)))
    if (nrow(x) > 20L && identical(anchors[[1]], anchors[[2]])) {
      abort_kernel("must draw its anchors at random, by R's generator.")
    }
  }
  list(
    weight = kernel$weight, x = queries$x, groups = queries$group,
    sizes = tabulate(queries$group + 1L)
  )
}

# The most weights that are held at once.
custom_block <- 2^21

# As `run_engine()`, a block of new rows at a time.
# - `queries`: as from `new_queries()`. Any `self` replaces each query's weight
#   with itself.
run_custom <- function(engine, points, queries, ...) {
  rows <- seq_along(queries$group)
  each <- nrow(queries$x) / length(rows)
  size <- max(1, custom_block %/% (points$size * each))
  blocks <- unname(split(rows, (rows - 1) %/% size))
  vctrs::list_unchop(lapply(blocks, function(at) {
    asked <- rep((at - 1) * each, each = each) + seq_len(each)
    block <- lapply(queries, function(values) {
      vctrs::vec_slice(values, if (NROW(values) == length(rows)) at else asked)
    })
    given <- c(points[c("size", "groups", "sizes")], list(
      dims = 1L, weights = custom_weights(points$weight, points$x, block$x),
      self = block[["self"]] %||% paired_weights(
        points$weight, block$x, block$x
      )
    ))
    block$x <- matrix(seq_along(asked) - 1)
    engine(given, block, ...)
  }))
}

# The user's `draw` runs under a seed for each anchor, made from one normal.

#' @export
draw_anchors.conflocal_kernel_custom <- function(kernel, x, normals) {
  seeds <- floor(stats::pnorm(normals) * (.Machine$integer.max - 1))
  anchors <- x
  without_drawing(for (i in seq_len(nrow(x))) {
    set.seed(seeds[i])
    anchor <- kernel$draw(x[i, , drop = FALSE])
    if (length(anchor) != ncol(x) || !all(is.finite(anchor))) {
      abort_kernel(
        "must draw finite anchors, as a matrix shaped like its input."
      )
    }
    anchors[i, ] <- anchor
  })
  list(
    x = anchors, log_anchor_weight = double(nrow(x)),
    self = paired_weights(kernel$weight, x, anchors)
  )
}
