# The few calibration rows that a fit keeps, so that `summary()` and `plot()`
# have something to show without data.

sample_limits <- list(rows = 1000L, least_rows = 100L, cells = 30000L)

#' Thin rows to a size that adds little to a fit
#' @noRd
sample_rows <- function(rows) {
  cells <- sum(vapply(c(rows, rows$data), NCOL, 0L))
  size <- max(sample_limits$least_rows, sample_limits$cells %/% cells)
  size <- min(size, sample_limits$rows)
  vctrs::vec_slice(rows, spread_positions(nrow(rows), size))
}

#' At most `size` of `n` positions, one from each of `size` equal stretches
#'
#' No random number is drawn. Golden-ratio offsets keep the choice from falling
#' in step with data that has a period.
#' @noRd
spread_positions <- function(n, size) {
  if (n <= size) {
    return(seq_len(n))
  }
  edges <- floor(seq(0, size) / size * n)
  offsets <- (seq_len(size) * (sqrt(5) - 1) / 2) %% 1
  edges[-length(edges)] + floor(offsets * diff(edges)) + 1
}

#' Give rows a fresh set of the method's random numbers
#' @noRd
with_draws <- function(fit, rows) {
  draws <- method_draws(fit$method, nrow(rows), fit$features)
  if (is.null(draws)) rows else with_columns(rows, list(draws = draws))
}
