# Searches for rows that are covered more or less often than the rest.

conditional_limits <- list(
  least_rows = 50L, search_rows = 5000L, levels = 20L,
  slab_share = 0.1, slab_rows = 20L, slab_axes = 50L, slab_directions = 200L
)

# Any columns as a standardized matrix with no missing values. Only a factor's
# commonest levels get a column, so that an identifier costs little. Columns
# that are constant, or not numbers or text, are left out.
# - `columns`: a named list or a data frame, with `n` rows.
covariate_matrix <- function(columns, n) {
  columns <- Map(covariate_columns, columns, names(columns))
  columns <- lapply(unlist(unname(columns), recursive = FALSE), function(x) {
    known <- is.finite(x)
    spread <- stats::sd(x[known])
    if (is.finite(spread) && spread > 0) {
      replace((x - mean(x[known])) / spread, !known, 0)
    }
  })
  do.call(cbind, c(list(matrix(0, n, 0L)), Filter(length, columns)))
}

covariate_columns <- function(x, name) {
  if (!is.atomic(x) || is.complex(x)) {
    return(NULL)
  }
  if (is.matrix(x)) {
    parts <- lapply(seq_len(ncol(x)), function(j) {
      covariate_columns(x[, j], paste0(name, "[", j, "]"))
    })
    return(unlist(parts, recursive = FALSE))
  }
  if (!is_categorical(x)) {
    return(stats::setNames(list(as.double(x)), name))
  }
  x <- as.character(x)
  seen <- vctrs::vec_count(x, sort = "location")
  levels <- seen$key[order(-seen$count)]
  levels <- utils::head(levels, conditional_limits$levels)
  columns <- lapply(levels, function(level) as.double(x %in% level))
  stats::setNames(columns, sprintf("%s = %s", name, levels))
}

conditional_metrics <- function(x, covered, level) {
  if (nrow(x) < conditional_limits$least_rows || ncol(x) == 0L) {
    return(list(worst_slab = NA_real_, ert = NA_real_))
  }
  list(
    worst_slab = worst_slab(x, covered),
    ert = excess_risk(x, covered, level)
  )
}

# The coverage in the worst slab: the rows between two parallel hyperplanes. The
# slab is found on some rows and measured on the others, to avoid bias.
worst_slab <- function(x, covered) {
  limits <- conditional_limits
  search <- sample.int(nrow(x), min(nrow(x) %/% 2L, limits$search_rows))
  seen <- x[search, , drop = FALSE]
  directions <- slab_directions(seen, covered[search])
  least <- max(limits$slab_rows, ceiling(limits$slab_share * length(search)))
  slabs <- cpp_worst_slabs(seen %*% directions, covered[search], least)
  worst <- which.min(slabs[3L, ])
  position <- drop(x %*% directions[, worst])
  inside <- slabs[1L, worst] <= position & position <= slabs[2L, worst]
  average(covered[-search][inside[-search]])
}

# The directions to search, as columns. Random directions miss the effect of one
# predictor among many, so the axes and the trend of coverage are tried too.
slab_directions <- function(x, covered) {
  limits <- conditional_limits
  p <- ncol(x)
  if (p == 1L) {
    return(matrix(1))
  }
  trend <- drop(crossprod(x, covered - mean(covered)))
  axes <- utils::head(order(-abs(trend)), limits$slab_axes)
  cbind(
    outer(seq_len(p), axes, `==`), trend,
    matrix(stats::rnorm(p * limits$slab_directions), p)
  )
}

# The excess risk of the target coverage, under the absolute loss. No row's
# `chance` depends on whether that row was covered, which is why the result has
# mean zero under conditional coverage.
excess_risk <- function(x, covered, level) {
  n <- nrow(x)
  training <- sample.int(n, min(n, conditional_limits$search_rows))
  grown <- grow_forest(
    unname(x[training, , drop = FALSE]), as.double(covered[training]),
    list(
      num.trees = 50, mtry = ceiling(sqrt(ncol(x))),
      min.node.size = ceiling(max(20, length(training) / 5)),
      replace = FALSE, sample.fraction = 0.5
    )
  )
  chance <- forest_mean(grown$forest, x)
  chance[training] <- grown$held_out
  chance[is.na(chance)] <- level
  mean(sign(chance - level) * (covered - level))
}
