#' Mutual information between two variables
#'
#' Estimates how much `x` tells about `y`, by the first nearest-neighbour
#' estimator of Kraskov, Stögbauer and Grassberger. It is zero for independent
#' variables and, unlike a correlation, sees dependence of any form, such as
#' errors whose spread changes with a predictor.
#'
#' Numeric columns are standardized, and distance is the largest difference in
#' any column. With `n_x` and `n_y` the numbers of other rows that are strictly
#' nearer in `x` and in `y` than a row's `k`-th neighbour is in both, the
#' estimate is
#' `digamma(k) + digamma(n) - mean(digamma(n_x + 1) + digamma(n_y + 1))`.
#'
#' Ties need no jitter, so the result is not random. Rows that coincide are
#' always counted, distances that differ only by rounding count as equal, and
#' `k` gives way to one more than the number of rows counted in both variables.
#' None of this changes the estimate for untied data. Rows with different levels
#' of a factor are never neighbours.
#'
#' For two vectors the time grows as `n * log(n)`. With more columns it grows
#' faster, towards `n^2`, and the estimate is biased towards zero.
#'
#' @param x,y Vectors, matrices or data frames with the same number of rows, and
#'   no missing or infinite values. Columns may be numbers, dates, factors, text
#'   or logical values.
#' @param k A whole number below the number of rows: which neighbour sets the
#'   scale. A larger one gives less variance and more bias.
#' @return A number, in nats. Sampling error, about 0.015 for 5,000 pairs, can
#'   make it slightly negative.
#' @references
#' Kraskov, A., Stögbauer, H. and Grassberger, P. (2004). Estimating mutual
#' information. *Physical Review E*, 69, 066138.
#' \doi{10.1103/PhysRevE.69.066138}
#' @seealso [bandwidth_mi()], which tunes a kernel with it.
#' @examples
#' set.seed(1)
#' x <- runif(2000)
#' error <- rnorm(2000, sd = x)
#' cor(x, error)
#' mutual_information(x, error)
#' mutual_information(x, error / x)
#'
#' mutual_information(iris[1:4], iris$Species)
#' @export
mutual_information <- function(x, y, k = 3) {
  k <- check_count(k)
  x <- information_columns(x, "x")
  y <- information_columns(y, "y")
  n <- length(x[[1]])
  if (length(y[[1]]) != n) {
    abort_conflocal(
      "argument", "{.arg x} and {.arg y} must have the same number of rows.",
      x = "They have {n} and {length(y[[1]])}."
    )
  }
  if (n <= k) {
    abort_conflocal(
      "argument", "{.code k = {k}} takes at least {k + 1} rows, not {n}.",
      i = "Add rows, or lower {.arg k}."
    )
  }
  ksg_estimate(x, y, k)
}

# Check a variable, and split it into its columns.
# Returns a list of vectors: double for numbers, integer for levels.
information_columns <- function(x, arg) {
  if (is.matrix(x)) x <- as.data.frame(unclass(x))
  if (is.data.frame(x) && ncol(x) > 0L) {
    return(do.call(c, lapply(unname(as.list(x)), information_columns, arg)))
  }
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  levelled <- is_categorical(x) || is.logical(x)
  if (!levelled && !is.numeric(unclass(x)) || length(dim(x)) > 1L) {
    abort_argument(
      x, arg, "one or more columns of numbers, dates, factors or text"
    )
  }
  bad <- sum(is_unusable(x))
  if (bad > 0L) {
    abort_conflocal(
      "argument", "{.arg {arg}} has {bad} missing or infinite value{?s}.",
      i = "Drop those rows from both {.arg x} and {.arg y}."
    )
  }
  list(if (levelled) match(x, unique(x)) else as.double(x))
}
