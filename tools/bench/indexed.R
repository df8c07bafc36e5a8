# The spatial index: two uniform features and an effective size of 200, with as
# many new rows as calibration rows. Run it with Rscript.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
set.seed(1)

kernel <- kernel_gaussian(bandwidth_effective(200))
methods <- list(
  rlcp = method_rlcp(kernel), slcp = method_slcp(kernel),
  rescaled_nearest = method_rescaled(), lcp = method_lcp(kernel),
  rescaled_gaussian = method_rescaled(kernel)
)

time_methods <- function(n, times) {
  data <- simulate(n, 2, runif)
  new <- simulate(n, 2, runif)
  reference <- simulate(n, 2, runif)
  vapply(methods, function(method) {
    fit <- NULL
    fitting <- seconds(times = times, function() {
      fit <<- calibrate(data, method, reference = reference)
    })
    c(fit = fitting, predict = seconds(function() predict(fit, new), times))
  }, double(2))
}

small <- time_methods(1e5, 3)
baseline <- baseline_seconds(
  simulate(1e5, 2, runif), simulate(1e5, 2, runif), sqrt(200 / 4e5 / pi), 300
)
cat(sprintf(
  "RLCP on 100,000 rows: predict() is %.0f times plain R (%.0f s);\n%s\n\n",
  baseline / small["predict", "rlcp"], baseline,
  sprintf("with the fit, %.0f times.", baseline / sum(small[, "rlcp"]))
))

data <- simulate(1e5, 2, runif)
model <- lm(y ~ V1 + V2, simulate(1000, 2, runif))
fit <- conformalize(model, data, methods$rlcp, features = ~ V1 + V2)
row <- data[1, ]
repeated <- function(object) {
  seconds(function() for (i in 1:500) predict(object, row), 5)
}
cat(sprintf(
  "One row from a 100,000-row fit: %.1f times predict.lm().\n\n",
  repeated(fit) / repeated(model)
))

middle <- colSums(time_methods(2e5, 3))
cat("Fitting and predicting 200,000 rows, as a multiple of RLCP's time:\n")
print(signif(middle / middle[["rlcp"]], 3))

large <- time_methods(1e6, 1)
cat("Seconds, and the growth from 100,000 rows to 1,000,000:\n")
print(signif(cbind(
  fit_1e5 = small["fit", ], predict_1e5 = small["predict", ],
  fit_1e6 = large["fit", ], predict_1e6 = large["predict", ],
  predict_growth = large["predict", ] / small["predict", ],
  total_growth = colSums(large) / colSums(small)
), 3))
cat("Peak memory:", peak_memory(), "MB\n")
