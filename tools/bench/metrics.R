# The CPU time of interval_metrics(), as a ratio to baselines in the same run.
# Usage: Rscript tools/bench/metrics.R

library(conflocal)

cpu_time <- function(code, times = 1) {
  code <- substitute(code)
  frame <- parent.frame()
  timing <- system.time(for (i in seq_len(times)) eval(code, frame))
  timing[["user.self"]] / times
}

simulate_intervals <- function(n) {
  x <- matrix(runif(n * 10), n)
  list(x = x, half = 0.2 + 1.6 * x[, 1], y = rnorm(n, sd = 0.1 + x[, 1]))
}

report <- function(label, time, baseline) {
  cat(sprintf("%-56s %6.3f s, ratio %.3g\n", label, time, time / baseline))
}

set.seed(1)
with(simulate_intervals(1e4), report(
  "10,000 rows, against cor(method = \"kendall\")",
  cpu_time(interval_metrics(-half, half, y), times = 20),
  cpu_time(cor(half, abs(y), method = "kendall"))
))
with(simulate_intervals(1e6), {
  sorting <- cpu_time(sort(y), times = 3)
  report(
    "1,000,000 rows, against sort()",
    cpu_time(interval_metrics(-half, half, y)), sorting
  )
  report(
    "1,000,000 rows with 10 predictors, against sort()",
    cpu_time(interval_metrics(-half, half, y, x = x)), sorting
  )
})
