# The one-dimensional task of Deutschmann et al., "Adaptive conformal regression
# with Jackknife+ rescaled scores": Tables 1 and 3, at level 0.95.
#
#   Rscript deutschmann.R [folder for results] [repetitions]
#
# The generator as printed (section S.2.1) cannot give the paper's figures, as
# the first rows of the table show. Two readings bring it close, and both are
# our inference: the noise's frequency is 2 * pi rather than 2, and an
# interval's size is half of its width.

# The linter does not see the functions of common.R.
# nolint start: object_usage_linter.
source(system.file("replication", "common.R", package = "conflocal"))
arguments <- read_arguments(repetitions = 10)
level <- 0.95
quantities <- c("coverage", "size", "r2_sqi", "tau_sqi", "tau_si")

published <- function(experiment, method, ...) {
  measured(experiment, method, setNames(c(...), quantities))
}

# Table 1 for the first two methods, and Table 3 for the tuned one. Table 3 has
# a second run with 10 neighbours. The MADSplit figures for 2,000 rows are those
# of Table 2, as Table 1 repeats the ones for 500.
paper <- rbind(
  published("500 rows", "10 neighbours", 0.96, 0.18, 0.87, 0.91, 0.35),
  published("500 rows", "MADSplit", 0.952, 0.18, 0.80, 0.96, 0.344),
  published("500 rows", "LVD", 0.982, 0.21, 0.61, 0.86, 0.33),
  published("500 rows", "MI tuning", 0.95, 0.17, 0.84, 0.85, 0.34),
  published("2000 rows", "10 neighbours", 0.952, 0.171, 0.90, 0.96, 0.36),
  published("2000 rows", "MADSplit", 0.951, 0.184, 0.81, 0.93, 0.340),
  published("2000 rows", "LVD", 0.968, 0.174, 0.92, 0.96, 0.361),
  published("2000 rows", "MI tuning", 0.949, 0.157, 0.93, 0.92, 0.37)
)

simulate <- function(n, frequency = 2 * pi) {
  x <- runif(n)
  mean <- 0.1 + x^2 * sin(10 * x + 0.5)
  sd <- 0.1 * (0.01 + abs(sin(frequency * x + 0.3)))
  data.frame(x, mean, sd, y = rnorm(n, mean, sd))
}

# Section 4.1 scales LVD's kernel until a share `level` of the rows have an
# effective size of 2 / (1 - level), among `n` of the training rows.
lvd_bandwidth <- function(x, n) {
  x <- scale(x)
  squares <- outer(x[1:200], x[-(1:200)], `-`)^2
  short <- function(bandwidth) {
    weights <- exp(-squares / (2 * bandwidth^2))
    sizes <- rowSums(weights)^2 / rowSums(weights^2) * n / ncol(squares)
    quantile(sizes, 1 - level) - 2 / (1 - level)
  }
  uniroot(short, c(0.005, 5))$root
}

# Section 2.2 stands each decile of the widths at its "middle point". `r2_sqi`
# takes that as the median. This takes it as halfway between the decile's ends.
r2_midrange <- function(width, error) {
  edges <- unique(quantile(width, 0:10 / 10))
  decile <- droplevels(cut(width, edges, include.lowest = TRUE))
  middle <- tapply(width, decile, function(x) mean(range(x)))
  needed <- 2 * tapply(error, decile, quantile, level)
  1 - sum((middle - needed)^2) / sum((middle - mean(middle))^2)
}

measure <- function(experiment, method, lower, upper, y) {
  metrics <- interval_metrics(lower, upper, y, level)
  metrics$size <- metrics$width / 2
  metrics$r2_midrange <- r2_midrange(
    upper - lower, abs(y - (lower + upper) / 2)
  )
  measured(experiment, method, metrics[c(quantities, "r2_midrange")])
}

true_interval <- function(experiment, data) {
  reach <- qnorm((1 + level) / 2) * data$sd
  measure(
    experiment, "true interval", data$mean - reach, data$mean + reach, data$y
  )
}

repetition <- function() {
  training <- simulate(1000)
  # The defaults of scikit-learn's forest, which the paper uses.
  forest <- ranger::ranger(y ~ x, training, num.trees = 100, min.node.size = 1)
  predicted <- function(data) {
    cbind(data, pred = predict(forest, data)$predictions)
  }
  training <- predicted(training)
  test <- predicted(simulate(10000))
  raw <- features_columns(~x, scale = FALSE)
  tuned <- kernel_gaussian(bandwidth_mi("each"))
  methods <- list(
    "10 neighbours" = list(
      method = method_rescaled(kernel_nearest(10), prior = 0), features = raw
    ),
    "MADSplit" = list(
      method = method_split(), score = score_normalized(learner_nearest(10)),
      reference = training
    ),
    "LVD" = list(features = features_metric(~x), reference = training),
    "MI tuning" = list(
      method = method_rescaled(tuned, prior = 0), features = raw,
      reference = training
    )
  )
  results <- list(
    true_interval("generator as inferred", test),
    true_interval("generator as printed", simulate(10000, frequency = 2))
  )
  for (n in c(500, 2000)) {
    data <- predicted(simulate(n))
    shared <- list(forest, data, level = level)
    largest <- max(abs(data$y - data$pred))
    methods$LVD$method <- method_lcp(
      kernel_gaussian(lvd_bandwidth(training$x, n)),
      calibrate = FALSE
    )
    for (name in names(methods)) {
      fit <- do.call(conformalize, c(shared, methods[[name]]))
      bounds <- intervals(fit, test)
      # As in the paper, the largest error stands in for an infinite reach.
      reach <- replace(bounds$width / 2, is.infinite(bounds$width), largest)
      results[[length(results) + 1]] <- measure(
        paste(n, "rows"), name, test$pred - reach, test$pred + reach, test$y
      )
    }
  }
  do.call(rbind, results)
}

runs <- run(arguments$repetitions, repetition)
report("deutschmann", runs, paper, NULL, arguments$folder)
# nolint end
