# Han, Tang, Ghosh and Liu, "Split localized conformal prediction": the three
# simulations and three of the tables, at level 0.9.
#
#   Rscript han.R [folder for results] [repetitions] [folder of data]
#
# The last folder holds bike.csv (UCI bike sharing, 10,886 rows, with the
# outcome `count`, the time split into numeric columns, and without the two
# counts that sum to the outcome) and protein.csv (UCI protein structure, with
# the outcome `RMSD`). Without it, those two are left out. They are large, so
# they get a third of the repetitions. The paper has 20. This script needs the
# modeldata and quantreg packages.

# The linter does not see the functions of common.R.
# nolint start: object_usage_linter.
source(system.file("replication", "common.R", package = "conflocal"))
arguments <- read_arguments(repetitions = 9)

published <- function(experiment, method, coverage, width, ...) {
  measured(experiment, method, c(coverage = coverage, width = width, ...))
}
paper <- rbind(
  # Figure 7, whose model is a quantile network. That panels (a) to
  # (c) are simulations 1 to 3, with the outcome rescaled, is our inference.
  published("simulation 1, forest", "SLCP on quantiles", 0.8888, 2.01),
  published("simulation 2, forest", "SLCP on quantiles", 0.8880, 1.02),
  published("simulation 3, forest", "SLCP on quantiles", 0.9034, 2.32),
  # Table 7, also with a network.
  published("bike, forest", "SLCP on quantiles", 0.8965, 0.54),
  published("bike, forest", "CQR", 0.8969, 0.57),
  # Table 1, which is the mean of 13 tables. Its linear model is a ridge.
  published("mean of tables, forest", "SLCP on quantiles", 0.9032, 1.38),
  published("mean of tables, forest", "CQR", 0.9033, 1.41),
  published("mean of tables, forest", "MADSplit", 0.8995, 1.82),
  published("mean of tables, forest", "CD-split", 0.9027, 1.36),
  published("mean of tables, linear", "CD-split", 0.8985, 2.16),
  published("mean of tables, linear", "SLCP on quantiles", 0.9082, 2.12),
  published("mean of tables, linear", "CQR", 0.8980, 2.25),
  published("mean of tables, linear", "MADSplit", 0.9013, 2.94)
)
claims <- c(
  "On a forest's mean, SLCP is shorter than split conformal prediction.",
  "On a forest's quantiles, SLCP is almost the same as CQR.",
  "On misspecified linear quantiles, SLCP still adapts, and CQR does not."
)

# Appendix E gives no law for x, and garbles the noise. These are the
# generators of the authors' code.
generators <- list(
  "simulation 1" = function(x, n) sin(x)^2 + 0.1 + 0.6 * sin(2 * x) * rnorm(n),
  "simulation 2" = function(x, n) 2 * sin(x)^2 + 0.1 + 0.15 * x * rnorm(n),
  "simulation 3" = function(x, n) {
    outliers <- 25 * (runif(n) < 0.01) * rnorm(n)
    rpois(n, sin(x)^2 + 0.1) + 0.08 * x * rnorm(n) + outliers
  }
)

# A model is a function of the training rows. It returns `predict`, which gives
# the mean and the two quantiles, and `held_out` means for those rows.
probs <- c(0.05, 0.95)
forest_model <- function(training) {
  # The paper tunes by cross-validation. One predictor needs large leaves.
  predictors <- ncol(training) - 1
  forest <- ranger::ranger(
    y ~ ., training,
    num.trees = 100, quantreg = TRUE, mtry = ceiling(predictors / 2),
    min.node.size = if (predictors == 1) 100 else 5, verbose = FALSE
  )
  list(held_out = forest$predictions, predict = function(data) {
    cbind(
      predict(forest, data)$predictions,
      predict(forest, data, type = "quantiles", quantiles = probs)$predictions
    )
  })
}
linear_model <- function(training, formula = y ~ .) {
  mean <- lm(formula, training)
  quantiles <- quantreg::rq(formula, probs, training, method = "fn")
  list(
    held_out = training$y - rstandard(mean, type = "predictive"),
    predict = function(data) {
      cbind(predict(mean, data), predict(quantiles, data))
    }
  )
}

# Smooth quantiles of one predictor, in place of the paper's network.
spline_model <- function(training) {
  linear_model(training, y ~ splines::ns(x, df = 8))
}

compare <- function(experiment, parts, train) {
  columns <- reformulate(setdiff(names(parts$training), "y"))
  model <- train(parts$training)
  parts <- lapply(parts, function(part) {
    part[c("pred", "lower", "upper")] <- model$predict(part)
    part
  })
  held_out <- transform(parts$training, pred = model$held_out)
  on_mean <- list(model = model_columns("pred"))
  on_quantiles <- list(
    model = model_columns("pred", "lower", "upper"), score = score_quantile()
  )
  # Algorithm 1. Section 3.4 takes the median distance as the bandwidth, but the
  # authors' code divides it by sqrt(2 * log(300)), for its batch of 300 rows.
  slcp <- function(bandwidth) {
    list(
      method = method_slcp(kernel_gaussian(bandwidth), tails = "each"),
      features = columns, reference = parts$training
    )
  }
  x <- scale(parts$training[all.vars(columns)])
  narrow <- median(dist(x[sample.int(nrow(x), 300), ])) / sqrt(2 * log(300))
  error_scale <- scale_of(held_out, columns)
  methods <- list(
    "split" = c(on_mean, list(method = method_split())),
    "MADSplit" = c(on_mean, list(
      method = method_split(), score = score_normalized(error_scale)
    )),
    # The authors' code (aaronhan223/SLCP, commit 011bc6c) adds 1 to the scale.
    "MADSplit, scale + 1" = c(on_mean, list(
      method = method_split(),
      score = score_normalized(function(data) error_scale(data) + 1)
    )),
    "CQR" = c(on_quantiles, list(method = method_split())),
    "SLCP on the mean" = c(on_mean, slcp(bandwidth_median())),
    "SLCP on the mean, narrow" = c(on_mean, slcp(narrow)),
    "SLCP on quantiles" = c(on_quantiles, slcp(bandwidth_median())),
    "SLCP on quantiles, narrow" = c(on_quantiles, slcp(narrow)),
    "CD-split" = c(on_mean, list(
      method = method_density("cd"), features = features_learned(columns),
      reference = held_out
    )),
    "LVD" = c(on_mean, list(
      method = method_lcp(calibrate = FALSE),
      features = features_metric(columns), reference = parts$training
    )),
    "SLCP, our defaults" = c(on_mean, list(
      method = method_slcp(), features = features_learned(columns),
      reference = held_out
    ))
  )
  for_named(methods, function(name, method) {
    shared <- list(data = parts$calibration, outcome = "y")
    fit <- do.call(conformalize, c(shared, method))
    sets <- suppressWarnings(conformal_sets(fit, parts$test))
    y <- parts$test$y[sets$.row]
    covered <- tapply(
      sets$.pred_lower <= y & y <= sets$.pred_upper, sets$.row, any
    )
    width <- tapply(sets$.pred_upper - sets$.pred_lower, sets$.row, sum)
    # LVD has some infinite intervals, which its width leaves out.
    published(
      experiment, name, mean(covered), mean(width[is.finite(width)]),
      infinite = mean(is.infinite(width))
    )
  })
}

# MADSplit's scale: a forest of the training rows' absolute errors.
scale_of <- function(rows, columns) {
  forest <- ranger::ranger(
    x = rows[all.vars(columns)], y = abs(rows$y - rows$pred),
    num.trees = 50, min.node.size = 50, verbose = FALSE
  )
  function(data) predict(forest, data)$predictions
}

usual_models <- list(forest = forest_model, linear = linear_model)

# Widths are in units of the mean absolute outcome, as in section 5.3.
repetition <- function(name, data, models = usual_models) {
  parts <- divide(data, c(training = 0.6, calibration = 0.2, test = 0.2))
  unit <- mean(abs(parts$training$y))
  parts <- lapply(parts, function(part) transform(part, y = part$y / unit))
  for_named(models, function(model, train) {
    compare(paste0(name, ", ", model), parts, train)
  })
}

simulations <- function(n = 7000) {
  for_named(generators, function(name, generate) {
    x <- runif(n, 0, 5)
    models <- usual_models
    if (name == "simulation 3") models$spline <- spline_model
    repetition(name, data.frame(x, y = generate(x, n)), models)
  })
}

with_outcome <- function(data, outcome) {
  names(data)[names(data) == outcome] <- "y"
  as.data.frame(data)
}
concrete <- with_outcome(modeldata::concrete, "compressive_strength")

runs <- rbind(
  run(arguments$repetitions, simulations),
  run(arguments$repetitions, repetition, "concrete", concrete)
)
if (!is.null(arguments$data)) {
  few <- max(2, arguments$repetitions %/% 3)
  outcomes <- c(bike = "count", protein = "RMSD")
  runs <- rbind(runs, for_named(outcomes, function(name, outcome) {
    data <- read.csv(file.path(arguments$data, paste0(name, ".csv")))
    run(few, repetition, name, with_outcome(data, outcome))
  }))

  # Each of the first few repetitions of the three tables gives one mean.
  tables <- runs[!startsWith(runs$experiment, "simulation"), ]
  tables$turn <- with(
    tables, ave(value, experiment, method, quantity, FUN = seq_along)
  )
  tables$experiment <- sub(".*,", "mean of tables,", tables$experiment)
  means <- aggregate(value ~ ., tables[tables$turn <= few, ], mean)
  runs <- rbind(runs, means[order(means$experiment, means$method), names(runs)])
}
report("han", runs, paper, claims, arguments$folder)
# nolint end
