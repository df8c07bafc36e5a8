# What the engine's benchmarks share. Each script finds this file beside itself.
library(conflocal)
RcppParallel::setThreadOptions(numThreads = 2)
options(cli.progress_show_after = Inf)

# The median elapsed time of `run()`, in seconds.
seconds <- function(run, times = 3) {
  stats::median(vapply(seq_len(times), function(i) {
    gc()
    system.time(suppressWarnings(run()))[["elapsed"]]
  }, 0))
}

# Gaussian RLCP as fast as R can do it: one matrix product for each block of new
# rows, and then one `exp()` and one `cumsum()` for each, over rows that were
# sorted by score once. It is meant to be run on a tuned BLAS.
plain_rlcp <- function(x, scores, new_x, bandwidth, level = 0.9, block = 250) {
  descending <- order(-scores)
  x <- x[descending, , drop = FALSE] / bandwidth
  x <- cbind(x, 1, -rowSums(x * x) / 2)
  candidates <- c(Inf, scores[descending], -Inf)
  thresholds <- double(nrow(new_x))
  rows <- seq_along(thresholds)
  for (at in split(rows, ceiling(rows / block))) {
    steps <- matrix(stats::rnorm(length(at) * ncol(new_x)), length(at))
    anchors <- new_x[at, , drop = FALSE] / bandwidth + steps
    # Weights are relative to the new row's own.
    offsets <- (rowSums(steps * steps) - rowSums(anchors * anchors)) / 2
    exponents <- tcrossprod(x, cbind(anchors, offsets, 1))
    for (i in seq_along(at)) {
      mass <- cumsum(c(1, exp(exponents[, i])))
      passed <- sum(mass <= (1 - level) * mass[length(mass)])
      thresholds[at[i]] <- candidates[passed + 1]
    }
  }
  thresholds
}

# The baseline's time for all of `new`, from its time on `sample` of the rows.
baseline_seconds <- function(data, new, bandwidth, sample) {
  x <- as.matrix(data[feature_names(data)])
  new_x <- as.matrix(new[seq_len(sample), feature_names(new)])
  run <- function(rows) {
    seconds(function() {
      plain_rlcp(x, abs(data$y), new_x[rows, , drop = FALSE], bandwidth)
    })
  }
  set_up <- run(integer())
  set_up + (run(seq_len(sample)) - set_up) * nrow(new) / sample
}

feature_names <- function(data) setdiff(names(data), c("y", "guess"))

simulate <- function(n, dims, draw = stats::rnorm) {
  data <- as.data.frame(matrix(draw(n * dims), n))
  data$guess <- 0
  data$y <- stats::rnorm(n) * (0.5 + abs(data$V1))
  data
}

calibrate <- function(data, method, ...) {
  conformalize(
    model_columns("guess"), data, method,
    features = features_columns(~ . - guess, scale = FALSE), outcome = "y", ...
  )
}

# The most memory that this process has held, in MB. Linux only.
peak_memory <- function() {
  if (!file.exists("/proc/self/status")) {
    return(NA)
  }
  line <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  round(as.numeric(gsub("[^0-9]", "", line)) / 1024)
}
