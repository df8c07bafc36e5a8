# method_conditional() against one quantile regression from scratch a new row.
# Target: at least 20 times faster with 2,000 rows and 10 basis columns.
#
#   Rscript tools/bench/conditional.R

library(conflocal)

# Nine columns, which the intercept makes ten.
simulate <- function(n) {
  x <- matrix(rnorm(n * 9), n)
  data <- data.frame(guess = 0, y = rnorm(n, sd = exp(x[, 1] / 2)))
  data$x <- x
  data
}

# The median over three runs.
seconds <- function(run) {
  median(replicate(3, system.time(run())[["elapsed"]]))
}

compare <- function(n, new_rows = 5000, baseline_rows = ceiling(40000 / n)) {
  calibration <- simulate(n)
  new <- simulate(new_rows)
  calibrate <- function() {
    conformalize(
      model_columns("guess"), calibration, method_conditional(~x),
      outcome = "y"
    )
  }
  # With a huge score for the new row, its fitted value is the threshold.
  from_scratch <- function() {
    vapply(seq_len(baseline_rows), function(i) {
      x <- cbind(1, rbind(calibration$x, new$x[i, ]))
      solved <- quantreg::rq.fit(x, c(abs(calibration$y), 1e4), tau = 0.9)
      sum(x[n + 1, ] * solved$coefficients)
    }, 0)
  }
  fit <- calibrate()
  found <- predict(fit, new[seq_len(baseline_rows), ], details = TRUE)
  stopifnot(all.equal(found$.threshold, from_scratch(), tolerance = 1e-6))

  baseline <- seconds(from_scratch) / baseline_rows
  do.call(rbind, lapply(1:2, function(threads) {
    RcppParallel::setThreadOptions(numThreads = threads)
    per_row <- seconds(function() predict(fit, new)) / new_rows
    data.frame(
      rows = n, threads = threads, fit_ms = 1e3 * seconds(calibrate),
      row_us = 1e6 * per_row, rq_fit_us = 1e6 * baseline,
      ratio = baseline / per_row
    )
  }))
}

set.seed(1)
results <- rbind(compare(2000), compare(20000))
print(results, digits = 3, row.names = FALSE)
slowest <- min(results$ratio[results$rows == 2000])
cat(sprintf(
  "Target of 20x: %s (%.0fx)\n", if (slowest >= 20) "met" else "MISSED", slowest
))
