# What a fit keeps of its calibration rows: a digest of all, so that more can
# join them, and a sample, so that reports have something to show without data.

# All that a method may know of calibration rows.
# Returns a data frame: their predictions and values, the method's own `data`,
# and any features, pools and clusters.
calibration_digest <- function(fit, rows) {
  columns <- fit$method[["columns"]]
  rows$data <- rows$data[names(rows$data) %in% columns | anyNA(columns)]
  known <- c("pred", "score", "sides", "signed", "x", "group", "pool")
  own <- outcome_kind(fit$outcome)$digested
  rows[names(rows) %in% c(known, "cluster", "represents", "data", own)]
}

bind_digests <- function(old, new) {
  shared <- intersect(names(old$data), names(new$data))
  old$data <- old$data[shared]
  new$data <- new$data[shared]
  stacked_rows(list(old, new))
}

sample_limits <- list(
  rows = 1000L, least_rows = 100L, cells = 30000L, refitted_rows = 200L
)

# Thin rows to a size that adds little to a fit.
sample_rows <- function(rows) {
  cells <- sum(vapply(c(rows, rows$data), NCOL, 0L))
  cells <- cells + sum(rapply(as.list(rows[["bands"]]), NCOL))
  size <- max(sample_limits$least_rows, sample_limits$cells %/% cells)
  size <- min(size, sample_limits$rows)
  vctrs::vec_slice(rows, spread_positions(nrow(rows), size))
}
