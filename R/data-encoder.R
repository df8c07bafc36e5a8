# Learning from rows how to encode variables as numbers: see data-matrix.R.

# Learn how to encode a data frame as numbers.
# - `frame`: a data frame from `terms_frame()`.
# - `order_by`: `NULL` for one-hot columns. For trees, a numeric vector: a
#   factor then becomes one column, with the mean of `order_by` in each level.
# - `pool`: a flag: does a level that only one row has count as "other"? Such
#   rows are the best guide to those with levels that are yet to be seen.
# - `fill`: a flag: does a missing number count as its column's mean, and a
#   missing level as "other"?
# - `most`: the most levels that are coded separately. With more, a level that
#   has less than one in `most` of the rows counts as "other".
# Returns a list with a coding for each variable.
new_encoder <- function(frame, order_by = NULL, pool = FALSE, fill = FALSE,
                        most = Inf) {
  Map(function(x, name) {
    coding <- if (is_categorical(x)) {
      level_coding(x, name, order_by, pool, most)
    } else {
      number_coding(x, name)
    }
    if (fill) coding$fill <- if (is_categorical(x)) TRUE else finite_means(x)
    coding
  }, frame, names(frame))
}

number_coding <- function(x, name) {
  if (!is.numeric(unclass(x)) && !is.logical(x)) {
    abort_conflocal(
      "column", "Can't turn {.var {name}} into numbers.",
      i = "Make it a numeric, date, factor or numeric matrix column."
    )
  }
  suffix <- if (is.matrix(x)) colnames(x) %||% seq_len(ncol(x))
  list(names = paste0(name, suffix))
}

level_coding <- function(x, name, order_by, pool, most = Inf) {
  levels <- sorted_levels(x)
  counts <- tabulate(level_numbers(x, levels), length(levels))
  kept <- if (pool && any(counts > 1L)) counts > 1L else counts >= 0L
  merged <- sum(kept) > most
  levels <- levels[if (merged) counts * most >= sum(counts) else kept]
  if (length(levels) == 0L) levels <- ""
  if (is.null(order_by)) {
    coding <- list(names = paste0(name, levels), levels = levels)
    return(c(coding, if (merged) list(merged = TRUE)))
  }
  level <- level_numbers(x, levels)
  means <- tapply(order_by, factor(level, seq_along(levels)), mean)
  others <- c(mean(order_by), if (pool) order_by[level > length(levels)])
  list(names = name, levels = levels, codes = c(as.vector(means), mean(others)))
}

finite_means <- function(x) {
  x <- matrix(as.double(x), NROW(x))
  means <- colMeans(replace(x, !is.finite(x), NA), na.rm = TRUE)
  replace(means, is.na(means), 0)
}

# Apply an encoder to a data frame, to give a double matrix with named columns.
encode <- function(encoder, frame) {
  x <- design_matrix(encoder, frame)
  names <- unlist(lapply(encoder, `[[`, "names"), use.names = FALSE)
  dimnames(x) <- list(NULL, names)
  x
}

# Which columns of the encoded matrix are one-hot?
one_hot_columns <- function(encoder) {
  unlist(use.names = FALSE, lapply(encoder, function(coding) {
    rep(!is.null(coding$levels) && is.null(coding$codes), length(coding$names))
  }))
}

# The mean and standard deviation of each column's finite values.
# - `fixed`: a logical vector: the columns to leave as they are.
column_scales <- function(x, fixed) {
  x[!is.finite(x)] <- NA
  centre <- unname(colMeans(x, na.rm = TRUE))
  spread <- unname(apply(x, 2L, stats::sd, na.rm = TRUE))
  constant <- is.na(spread) | spread <= rounding_error(centre)
  list(
    replace(centre, fixed | is.na(centre), 0),
    replace(spread, fixed | constant, 1)
  )
}
