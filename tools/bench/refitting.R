# Speed and memory of the refitting methods, against lm() in the same run.
#
#   Rscript tools/bench/refitting.R
#
# Each of our timings covers conformal_fit() and predict(). Memory is the peak
# of a fresh R process, and is reported only on Linux.
library(conflocal)
RcppParallel::setThreadOptions(numThreads = 2)

simulate <- function(n, columns = 20) {
  x <- matrix(rnorm(n * columns), n)
  data.frame(x, y = rowSums(x) + rnorm(n))
}

# The best of several runs, in elapsed and in processor seconds.
seconds <- function(run, times = 3) {
  timings <- replicate(times, system.time(run()))
  c(elapsed = min(timings[3, ]), processor = min(timings[1, ] + timings[2, ]))
}

report <- function(what, ours, baseline, target) {
  cat(sprintf(
    "%s: %.3f s against %.1f s: %.0fx (%.0fx by processor time; target %dx)\n",
    what, ours[1], baseline[1], baseline[1] / ours[1], baseline[2] / ours[2],
    target
  ))
}

linear_intervals <- function(data, new, method) {
  predict(conformal_fit(y ~ ., data, learner_linear(), method), new)
}

if (identical(commandArgs(TRUE), "memory")) {
  set.seed(1)
  new <- simulate(150000)
  found <- linear_intervals(simulate(150000), new, method_cv())
  status <- "/proc/self/status"
  lines <- if (file.exists(status)) readLines(status)
  peak <- grep("^VmHWM", lines, value = TRUE)
  cat(sprintf(
    "CV+, 150,000 by 150,000 rows: %.0f MB (target 1,000), coverage %.3f\n",
    as.numeric(c(gsub("[^0-9]", "", peak), NA)[1]) / 1024,
    mean(found$.pred_lower <= new$y & new$y <= found$.pred_upper)
  ))
  quit(save = "no")
}

set.seed(1)
data <- simulate(2000)
new <- simulate(1000)
rank <- ceiling(0.9 * (nrow(data) + 1))

# One lm() and one predict() for each training row.
jackknife_by_lm <- function() {
  ends <- vapply(seq_len(nrow(data)), function(i) {
    pred <- predict(lm(y ~ ., data[-i, ]), rbind(data[i, ], new))
    error <- abs(data$y[i] - pred[1])
    c(error - pred[-1], pred[-1] + error)
  }, double(2 * nrow(new)))
  apply(ends, 1, function(values) sort(values, partial = rank)[rank])
}

baseline <- seconds(function() expected <<- jackknife_by_lm(), 1)
jackknife <- function() linear_intervals(data, new, method_jackknife())
stopifnot(all.equal(
  with(jackknife(), c(-.pred_lower, .pred_upper)), unname(expected)
))
report("Jackknife+, 2,000 by 1,000 rows", seconds(jackknife), baseline, 50)

full_by_lm <- function(augmented) {
  grid <- seq(min(data$y), max(data$y), length.out = 100)
  range(Filter(x = grid, function(y) {
    augmented$y[nrow(augmented)] <- y
    errors <- abs(residuals(lm(y ~ ., augmented)))
    sum(errors < errors[nrow(augmented)]) < rank
  }))
}

# The grid costs the same for every new row, so five stand for all of them.
baseline <- seconds(times = 1, function() {
  for (i in 1:5) full_by_lm(rbind(data, new[i, ]))
})
for (rows in c(1000, 20)) {
  report(
    sprintf("Exact full conformal, 2,000 by %d rows", rows),
    seconds(function() linear_intervals(data, new[1:rows, ], method_full())),
    baseline * rows / 5, 100
  )
}

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
system2(file.path(R.home("bin"), "Rscript"), c(shQuote(script), "memory"))

cat("CV+, processor microseconds for each new row:\n")
new <- simulate(50000)
cases <- data.frame(
  rows = c(1500, 15000, 150000, 15000, 15000), folds = c(10, 10, 10, 5, 20)
)
cases$cost <- mapply(function(rows, folds) {
  fit <- conformal_fit(
    y ~ ., simulate(rows), learner_linear(), method_cv(folds)
  )
  1e6 * seconds(function() predict(fit, new), 2)[["processor"]] / nrow(new)
}, cases$rows, cases$folds)
cases$relative <- cases$cost / cases$cost[1]
print(cases, digits = 3, row.names = FALSE)
