# The dense engine: 10,000 calibration rows by 10,000 new rows, on standard
# normal features. Run it with Rscript.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
set.seed(1)

# First, while nothing else has raised the peak.
large <- calibrate(simulate(50000, 10), method_rlcp(kernel_gaussian(0.95)))
invisible(suppressWarnings(predict(large, simulate(50000, 10))))
cat("Peak memory for 50,000 by 50,000 rows, d = 10:", peak_memory(), "MB\n\n")

results <- lapply(c(2, 10, 50), function(dims) {
  data <- simulate(10000, dims)
  new <- simulate(10000, dims)
  reference <- simulate(10000, dims)
  kernel <- kernel_gaussian(0.3 * sqrt(dims))
  fit <- calibrate(data, method_rlcp(kernel))
  rlcp <- function(threads, simd) {
    RcppParallel::setThreadOptions(numThreads = threads)
    options(conflocal.simd = simd)
    seconds(function() predict(fit, new), 9)
  }
  baseline <- baseline_seconds(data, new, kernel$bandwidth, 2000)
  times <- c(
    one_thread = rlcp(1, TRUE), portable = rlcp(2, FALSE),
    vector = rlcp(2, TRUE)
  )
  whole <- function(method, ...) {
    seconds(function() predict(calibrate(data, method, ...), new))
  }
  others <- c(
    lcp = whole(method_lcp(kernel)),
    slcp = whole(method_slcp(kernel), reference = reference),
    rescaled = whole(method_rescaled(kernel))
  )
  list(
    speed_up = c(
      d = dims, baseline_s = baseline, vector_s = times[["vector"]],
      baseline / rev(times)
    ),
    cost = c(d = dims, others / times[["vector"]])
  )
})
cat("Gaussian RLCP's predict(), as a speed-up over vectorised R:\n")
print(signif(t(sapply(results, `[[`, "speed_up")), 3))
cat("\nFitting and predicting, as a multiple of RLCP's time:\n")
print(signif(t(sapply(results, `[[`, "cost")), 3))
