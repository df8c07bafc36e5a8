# What shows that a model has seen some rows, where it has kept none of them.
#
# Its *signs* may be the `mean` or the `variance` of its outcomes; the `pattern`
# in which its classes came; `marks`, which are values that its predictors had,
# or `cuts` halfway between two that were neighbours; and values among which are
# some `outcomes` of its `count` rows.
model_signs <- c("mean", "variance", "marks", "cuts", "outcomes", "count")

shows_signs <- function(signs, rows) {
  numbers <- Filter(rlang::is_bare_double, as.list(rows$data))
  matches <- function(held, values) {
    columns <- intersect(names(held), names(numbers))
    shares_values(held[columns], lapply(numbers[columns], values))
  }
  has_mean(rows$y, signs[["mean"]]) ||
    has_variance(rows$y, signs[["variance"]]) ||
    has_pattern(rows$y, signs[["pattern"]]) ||
    matches(signs[["marks"]], identity) ||
    matches(signs[["cuts"]], midpoints) ||
    shares_values(list(signs[["outcomes"]]), list(rows$y), signs[["count"]])
}

midpoints <- function(x) {
  x <- sort(unique(as_single(x)))
  (x[-1] + x[-length(x)]) / 2
}

as_single <- function(x) {
  readBin(writeBin(x, raw(), size = 4L), "double", length(x), size = 4L)
}

# Do outcomes have this mean, so exactly that other rows hardly could?
has_mean <- function(y, mean) {
  if (!is_number(mean) || length(y) < seen_limits$rows) {
    return(FALSE)
  }
  slack <- 2e-7 * abs(mean)
  # Means of other rows are spread about this widely, and may lie on a grid.
  spread <- stats::sd(y) / sqrt(length(y))
  step <- min(diff(sort(unique(y))), Inf) / length(y)
  isTRUE(abs(mean(y) - mean) <= slack && max(slack, step) < 1e-3 * spread)
}

# As `has_mean()`. Outcomes with few values can share a variance by chance.
has_variance <- function(y, variance) {
  is_number(variance) && vctrs::vec_unique_count(y) > 2L * seen_limits$rows &&
    abs(stats::var(y) - variance) < 1e-11 * variance
}

# Do classes come in this order, which is too irregular for chance or a design?
# - `pattern`: classes, numbered as they first appear.
has_pattern <- function(y, pattern) {
  length(pattern) > 8L && identical(pattern, c(vctrs::vec_group_id(y))) &&
    vctrs::vec_unique_count(stats::embed(pattern, 8L)) > 20 + 8 * max(pattern)
}

# Do rows have values that the training rows had, beyond chance? Only values
# with many digits can tell. They are compared in single precision.
# - `marks`, `values`: lists of double vectors, for the same variables.
# - `count`: `NULL`, or the most marks that can be a training row's.
shares_values <- function(held, values, count = NULL) {
  if (sum(lengths(held)) == 0L) {
    return(FALSE)
  }
  as_rows <- function(values) {
    column <- rep(seq_along(values), lengths(values))
    x <- as_single(as.double(unlist(values, use.names = FALSE)))
    rows <- vctrs::data_frame(y = x, data = vctrs::data_frame(column = column))
    vctrs::vec_slice(rows, which(abs(x - signif(x, 4L)) > 1e-6 * abs(x)))
  }
  sketch <- new_sketch(as_rows(values), "column")
  sketch$untied[1] <- TRUE
  counts <- meet_sketch(sketch, vctrs::vec_unique(as_rows(held)))$counts
  share <- min(1, count / counts[["rows"]])
  counts[c("rows", "chance")] <- ceiling(share * counts[c("rows", "chance")])
  counts[["matched"]] >= seen_limits$rows && is_overlap(sketch, counts)
}
