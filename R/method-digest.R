# What a fit keeps of its calibration rows.
#
# The *digest* has every calibration row, but only the columns that the method
# needs in order to calibrate again when more rows arrive. The *sample* has
# every column of a few rows, so that reports can show something without data.

# The digest of calibration rows, as a data frame: their predictions and scores,
# the columns of `data` that the method reads, and any features, groups and
# clusters.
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
