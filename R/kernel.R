# The generics and facts of a kernel. `lay_out()` is in kernel-engine.R.

check_kernel <- function(kernel) {
  check_family(kernel, "kernel", "kernel_gaussian(0.5)")
}

# The bandwidth of a trained kernel, or its number of neighbours.
kernel_width <- function(kernel) {
  bandwidth <- kernel[["bandwidth"]] %||% kernel[["k"]]
  if (is.list(bandwidth)) bandwidth$value else bandwidth
}

with_bandwidth <- function(kernel, bandwidth) {
  kernel$bandwidth <- bandwidth
  kernel
}

facts_kernel <- list(
  learns = function(kernel) learns(kernel[["bandwidth"]]),
  # For a kernel that can draw anchors: the standard normals that one random
  # step takes in `dims` dimensions, and the function that makes steps of them.
  # See kernel-anchors.R.
  normals = function(kernel, dims) dims,
  steps = NULL
)

# Learn a kernel from the reference rows.
# - `context`: as in `method_train()`, with `n` the number of rows that will be
#   weighed, the `method`, and the effective `size` that suits it.
kernel_train <- function(kernel, reference, context) UseMethod("kernel_train")

#' @export
kernel_train.default <- function(kernel, reference, context) {
  bandwidth <- kernel[["bandwidth"]]
  if (is.list(bandwidth)) {
    kernel$bandwidth <- bandwidth_train(bandwidth, kernel, reference, context)
  } else if (length(bandwidth) > 1L) {
    features <- context$fit$features$names
    if (length(bandwidth) != length(features)) {
      abort_conflocal(
        "combination",
        "{.fn kernel_box} has {length(bandwidth)} bandwidths for
         {length(features)} feature{?s}.",
        i = "Give one bandwidth, or one for each of {.var {features}}."
      )
    }
    if (setequal(names(bandwidth), features)) {
      kernel$bandwidth <- bandwidth[match(features, names(bandwidth))]
    }
  }
  kernel
}

#' @export
describe.conflocal_kernel <- function(spec) {
  bandwidth <- spec$bandwidth
  width <- kernel_width(spec)
  paste0(
    spec$label, ", bandwidth",
    if (!is.null(width)) paste("", format_names(format_number(width))),
    if (is.list(bandwidth)) paste0(" (", describe(bandwidth)[1], ")")
  )
}
