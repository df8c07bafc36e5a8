# Quantiles, density sets, the learned metric and the kernel class, each beside
# the default or the plain choice.
#
#   Rscript distributions.R
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
set.seed(1)

report <- function(what, value) cat(sprintf("%-56s %.3g\n", what, value))
evaluate <- function(fit, new) suppressWarnings(conformal_evaluate(fit, new))

two_modes <- function(n) {
  x <- stats::runif(n)
  side <- ifelse(stats::runif(n) < 0.3 + 0.4 * x, 1, -1)
  data.frame(x = x, y = 3 * side + stats::rnorm(n, sd = 0.3))
}
found <- replicate(5, {
  data <- two_modes(4000)
  new <- two_modes(4000)
  methods <- list(method_auto(), method_density(), method_density("cd"))
  sapply(methods, function(method) {
    fit <- conformal_fit(y ~ x, data, method = method)
    unlist(evaluate(fit, new)[c("width", "coverage")])
  })
})
found <- apply(found, 1:2, mean)
report(c("HPD-split's size over the default's", "CD-split's"), {
  found[1, -1] / found[1, 1]
})
report(c("HPD-split's coverage", "CD-split's"), found[2, -1])

# Two of 20 columns set the mean and the spread.
wide <- function(n) {
  x <- matrix(stats::runif(20 * n, -1, 1), n)
  noise <- 0.3 * exp(1.5 * (x[, 1] + x[, 2])) * stats::rnorm(n)
  data.frame(x, y = 2 * x[, 1] + x[, 2] + noise)
}
model <- stats::lm(y ~ ., wide(500))
found <- rowMeans(replicate(5, {
  data <- wide(5000)
  new <- wide(2000)
  sapply(list(features_columns(), features_metric(), ~ X1 + X2), function(x) {
    fit <- conformalize(model, data, method_rlcp(), features = x)
    bounds <- suppressWarnings(predict(fit, new))
    finite <- is.finite(bounds$.pred_upper)
    bounds <- bounds[finite, ]
    interval_metrics(
      bounds$.pred_lower, bounds$.pred_upper, new$y[finite]
    )$interval_score
  })
}))
report("RLCP's score on the metric, over all columns'", found[2] / found[1])
report("On the two true columns", found[3] / found[1])

data <- wide(5000)
new <- wide(1000)
cost <- function(...) {
  seconds(function() predict(conformalize(model, data, ...), new))
}
default <- cost()
report(
  "Time of RLCP on the metric, over the default's",
  cost(method_rlcp(), features = features_metric()) / default
)
report(
  "Time of the kernel class, over the default's",
  cost(method_conditional(kernel = kernel_gaussian())) / default
)

new <- wide(20000)
fits <- list(
  default = conformal_fit(y ~ ., data),
  RLCP = conformalize(model, data, method_rlcp()),
  "CV+" = conformal_fit(y ~ ., data, learner_linear(), method_cv())
)
for (name in names(fits)) {
  nine <- seconds(function() conformal_quantiles(fits[[name]], new, 1:9 / 10))
  one <- seconds(function() predict(fits[[name]], new))
  report(paste("Nine quantiles over one interval:", name), nine / one)
}
