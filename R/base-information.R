# The nearest-neighbour estimate of mutual information, due to Kraskov,
# Stoegbauer and Grassberger (KSG).

# Estimate the mutual information of `x` and `y` from `k` neighbours.
# - `x`, `y`: lists, as from `information_columns()`.
# - `precision`: the relative rounding error of the numbers.
ksg_estimate <- function(x, y, k, precision = 2 * .Machine$double.eps) {
  # Levels are set further apart than any two standardized numbers can be.
  apart <- 2 * sqrt(length(x[[1]]))
  columns <- lapply(c(x, y), function(column) {
    if (is.integer(column)) {
      return(list(values = column * apart, offset = 0))
    }
    standardize_column(column, precision)
  })
  blur <- precision * max(1, vapply(columns, `[[`, 0, "offset"))
  values <- lapply(columns, `[[`, "values")
  cpp_mutual_information(values, length(x), k, blur, apart)
}

# Centre a column on its median, and scale it by its standard deviation.
# Returns a list: the `values`, and the `offset` that was taken from them, in
# standard deviations. A column that varies only by rounding becomes zero.
standardize_column <- function(x, precision) {
  # A power of two rescales exactly, and keeps the squares in range.
  x <- x / 2^floor(log2(max(abs(x), .Machine$double.xmin)) - 1)
  # The mean would follow an outlier, and round the other values together.
  middle <- (length(x) + 1L) %/% 2L
  centre <- sort.int(x, partial = middle)[middle]
  x <- x - centre
  spread <- stats::sd(x)
  if (spread <= precision * abs(centre)) {
    return(list(values = 0 * x, offset = 0))
  }
  list(values = x / spread, offset = abs(centre) / spread)
}
