# Detecting a model's training rows when the model has kept none of them.
#
# A model's *signs* are traces that its training rows leave in it:
#   mean, variance  those of the training outcomes
#   pattern         the order in which the training classes came
#   marks           for each predictor, some values that it took (the name is
#                   stored in saved fits)
#   cuts            for each predictor, midpoints of neighbouring values
#   outcomes        values that include outcomes of its `count` training rows
model_signs <- c("mean", "variance", "marks", "cuts", "outcomes", "count")

# Do any of a model's signs show that it was trained on these rows?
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
  # A match could be luck unless it is far finer than the standard error, and
  # than the grid on which a mean of discrete outcomes lies.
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

# Do rows share more values with the training rows than chance would explain?
# Only values with many digits count. They are compared in single precision.
# - `held`, `values`: lists of double vectors, from the model and from the rows.
# - `count`: `NULL`, or the most values in `held` that training rows can have.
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
