# Speed and accuracy of mutual_information() and bandwidth_mi().
#
#   Rscript mutual-information.R
#
# Every time is a ratio to a baseline from the same run, on two threads. The
# ratio of processor times is the steadier one on a busy machine.

library(conflocal)
RcppParallel::setThreadOptions(numThreads = 2)
options(cli.progress_show_after = Inf)
set.seed(1)

# Seconds for one call, on the clock and in the processor: the best of 3 rounds.
seconds <- function(run, calls = 1) {
  rounds <- replicate(3, system.time(for (i in seq_len(calls)) run()))
  c(min(rounds["elapsed", ]), min(rounds["user.self", ])) / calls
}

report <- function(what, time, baseline, target = NA) {
  ratio <- time / baseline
  data.frame(
    what,
    seconds = signif(time[1], 3), ratio = round(ratio[1], 2),
    cpu_ratio = round(ratio[2], 2), target, met = ratio[1] <= target
  )
}

gaussian_pairs <- function(n, rho = 0.6) {
  x <- rnorm(n)
  list(x = x, y = rho * x + sqrt(1 - rho^2) * rnorm(n))
}

estimate_seconds <- function(pairs) {
  calls <- 2e5 / length(pairs$x)
  seconds(function() mutual_information(pairs$x, pairs$y), calls)
}

growth <- function(name, change) {
  time <- function(n) estimate_seconds(lapply(gaussian_pairs(n), change))
  report(paste("100,000 over 10,000 pairs,", name), time(1e5), time(1e4), 20)
}

noisy_rows <- function(n, columns) {
  x <- matrix(runif(n * columns), n)
  data.frame(x = I(x), pred = 0, y = rnorm(n, sd = 0.1 + x[, 1]))
}

tuning_seconds <- function(tune, n, columns) {
  calibration <- noisy_rows(n, columns)
  reference <- noisy_rows(n, columns)
  grid <- exp(seq(log(0.005), log(5), length.out = 20))
  method <- method_rescaled(kernel_gaussian(bandwidth_mi(tune, grid)))
  seconds(function() {
    suppressWarnings(classes = "conflocal_warning_grid", conformalize(
      model_columns("pred"), calibration, method,
      features = ~x, outcome = "y", reference = reference
    ))
  })
}

# One estimate's error is mostly sampling noise, so many are summarized.
accuracy <- function(rho) {
  error <- log(1 - rho^2) / 2 +
    replicate(100, do.call(mutual_information, gaussian_pairs(5000, rho)))
  data.frame(
    rho,
    bias = round(mean(error), 4), sd = round(sd(error), 4),
    share_within_0.03 = mean(abs(error) <= 0.03)
  )
}

cat("Error on 5,000 Gaussian pairs, over 100 samples\n")
print(do.call(rbind, lapply(c(0, 0.6, 0.9, 0.99), accuracy)), row.names = FALSE)

estimates <- 20000 * estimate_seconds(gaussian_pairs(1000))
each <- function(columns) {
  report(
    sprintf("\"each\", %d component(s), over 20,000 estimates", columns),
    tuning_seconds("each", 1000, columns), estimates, 1
  )
}

cat("\nTime (\"each\" has 1,000 rows and 20 bandwidths)\n")
print(row.names = FALSE, rbind(
  growth("untied", identity),
  growth("rounded", round),
  each(1),
  each(3),
  report(
    "\"reference\", 100,000 over 10,000 rows",
    tuning_seconds("reference", 1e5, 2), tuning_seconds("reference", 1e4, 2)
  )
))
