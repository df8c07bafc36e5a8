# The dense engine: 10,000 calibration rows by 10,000 new rows, on standard
# normal features. Run it with an R that has a tuned BLAS, such as OpenBLAS.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
set.seed(1)

# First, while nothing else has raised the peak.
large <- calibrate(simulate(50000, 10), method_rlcp(kernel_gaussian(0.95)))
invisible(suppressWarnings(predict(large, simulate(50000, 10))))
cat("Peak memory for 50,000 by 50,000 rows, d = 10:", peak_memory(), "MB\n\n")

cat("BLAS:", basename(extSoftVersion()[["BLAS"]]), "\n")

# The speed-up over R with each kind of vector code, the quickest first. Each is
# the median of three rounds in which all take turns, and so meet the same load.
speed_ups <- function(data, new, kernel) {
  fit <- calibrate(data, method_rlcp(kernel))
  on.exit(options(conflocal.simd = NULL))
  rlcp <- function(path) {
    options(conflocal.simd = path)
    seconds(function() predict(fit, new), 1)
  }
  apply(MARGIN = 1, FUN = stats::median, replicate(3, {
    baseline <- baseline_seconds(data, new, kernel$bandwidth, 1500)
    times <- vapply(rev(conflocal:::simd_paths()), rlcp, 0)
    c(seconds = times[[1]], baseline / times)
  }))
}

results <- sapply(c(2, 10, 50, 128, 512, 1024), function(dims) {
  data <- simulate(10000, dims)
  new <- simulate(10000, dims)
  reference <- simulate(10000, dims)
  kernel <- kernel_gaussian(0.3 * sqrt(dims))
  whole <- function(method, ...) {
    run <- function() predict(calibrate(data, method, ...), new)
    seconds(run, if (dims > 128) 1 else 5)
  }
  others <- c(
    lcp = whole(method_lcp(kernel)),
    slcp = whole(method_slcp(kernel), reference = reference),
    rescaled = whole(method_rescaled(kernel))
  )
  others <- others / whole(method_rlcp(kernel))
  c(d = dims, speed_ups(data, new, kernel), others)
})
writeLines(c(
  "Gaussian RLCP's predict(), and its speed-ups over R; then the time of other",
  "methods to fit and predict, as a multiple of RLCP's to do the same:"
))
print(signif(t(results), 3))
