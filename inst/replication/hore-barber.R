# Section 5 of Hore and Barber (2024), "Conformal prediction with local weights:
# randomization enables robust guarantees", at level 0.9.
#
#   Rscript hore-barber.R [folder for results] [repetitions] [abalone]
#
# The last argument is a CSV file of the UCI abalone data, with the columns sex,
# length, diameter, height, whole_weight and rings. Without it, that experiment
# is left out. It needs the nnet package. The paper has 50 repetitions.

# The linter does not see the functions of common.R.
# nolint start: object_usage_linter.
source(system.file("replication", "common.R", package = "conflocal"))
arguments <- read_arguments(repetitions = 15)

# The only numbers in the section's text. All else is in pictures.
rules <- c("h = 1.5", "size 50 by equation 21", "size 50 by the authors' code")
paper <- for_each(paste0(rules[-1], ", d >= 10"), function(experiment) {
  measured(experiment, c("calLCP", "RLCP"), c(gap = 0.03, gap = 0.01))
})
claims <- c(
  "RLCP and calLCP cover 0.90. baseLCP covers more or less, by bandwidth.",
  "Narrow kernels even out local coverage, and wide ones do not.",
  "At h = 1.5, RLCP covers the inner and outer regions alike, but for the
   smallest d. calLCP is severely uneven, and baseLCP is erratic.",
  "At an effective size of 50, baseLCP is conservative but for the smallest d.",
  "On abalone, RLCP covers the three sexes about equally, and calLCP does not.
   RLCP's median width is slightly the narrowest at most bandwidths."
)

# The three methods, smoothed as in the paper. `measure` takes their intervals.
compare <- function(experiment, kernel, features, calibration, test, measure,
                    reference = NULL, anchor_kernel = kernel) {
  methods <- list(
    baseLCP = method_lcp(kernel, calibrate = FALSE, smooth = TRUE),
    calLCP = method_lcp(kernel, smooth = TRUE),
    RLCP = method_rlcp(anchor_kernel, smooth = TRUE)
  )
  for_named(methods, function(name, method) {
    fit <- conformalize(
      model_columns("pred"), calibration, method,
      features = features, outcome = "y", reference = reference
    )
    found <- intervals(fit, test)
    measured(experiment, name, c(
      coverage = mean(found$covered), measure(found),
      infinite = mean(is.infinite(found$width))
    ))
  })
}

# The paper writes N(mean, noise). Its authors' code takes the noise as a
# standard deviation, and so does this.
noises <- list(
  "setting 1" = function(x) rowSums(abs(sin(x))),
  "setting 2" = function(x) rowSums(4 / 3 * dnorm(2 * x / 3))
)

simulate <- function(d, noise, n = 2000) {
  draw <- function() {
    x <- matrix(rnorm(n * d), n)
    data.frame(x = I(x), y = rnorm(n, rowSums(x) / 2, noise(x)))
  }
  parts <- list(training = draw(), calibration = draw(), test = draw())
  model <- lm(y ~ x, parts$training)
  lapply(parts, function(part) cbind(part, pred = predict(model, part)))
}
raw <- features_columns(~x, scale = FALSE)

# Figures 1 and 2. Local coverage is within 0.4 of a point.
univariate <- function() {
  for_named(noises, function(setting, noise) {
    parts <- simulate(1, noise)
    local <- function(found) {
      near <- function(at) mean(found$covered[abs(parts$test$x - at) <= 0.4])
      c("near 0" = near(0), "near 1.5" = near(1.5))
    }
    for_each(c(0.1, 0.2, 0.4, 0.8, 1.6), function(h) {
      compare(
        paste0(setting, ", h = ", h), kernel_gaussian(h), raw,
        parts$calibration, parts$test, local
      )
    })
  })
}

# The authors' code does not solve equation 21, as `bandwidth_effective()` does.
# Its effective size is the harmonic mean of the rows' own, less one, where each
# row also weighs itself. Like theirs, this is solved once for each dimension.
harmonic_bandwidth <- function(d, anchored, size = 50, n = 2000) {
  x <- matrix(rnorm(n * d), n)
  steps <- anchored * matrix(rnorm(n * d), n)
  excess <- function(h) {
    centres <- x + h * steps
    squares <- outer(rowSums(centres^2), rowSums(x^2), "+") -
      2 * tcrossprod(centres, x)
    weights <- exp(-squares / (2 * h^2))
    log(1 / mean(rowSums(weights^2) / rowSums(weights)^2) / (size + 1))
  }
  exp(uniroot(function(t) excess(exp(t)), log(c(0.02, 6)), tol = 0.005)$root)
}

# Figures 3 and 4, at seven of the paper's eleven dimensions.
dimensions <- c(1, 5, 10, 20, 30, 40, 50)
multivariate <- function(harmonic) {
  rows <- for_each(seq_along(dimensions), function(i) {
    d <- dimensions[i]
    parts <- simulate(d, noises[["setting 1"]])
    inner <- rowSums(parts$test$x^2) <= qchisq(0.5, d)
    regions <- function(found) {
      c(inner = mean(found$covered[inner]), outer = mean(found$covered[!inner]))
    }
    by_rule <- function(rule, bandwidth, anchored = bandwidth) {
      compare(
        paste0(rule, ", d = ", d), kernel_gaussian(bandwidth), raw,
        parts$calibration, parts$test, regions, parts$training,
        kernel_gaussian(anchored)
      )
    }
    rbind(
      by_rule(rules[1], 1.5),
      by_rule(rules[2], bandwidth_effective(50)),
      by_rule(rules[3], harmonic$plain[i], harmonic$anchored[i])
    )
  })
  rbind(rows, for_each(rules[-1], function(rule) region_gap(rows, rule)))
}

# The regions are equally likely, so where coverage is 0.9 overall, each is off
# by half of their difference.
region_gap <- function(rows, rule) {
  high <- paste0(rule, ", d = ", dimensions[dimensions >= 10])
  for_each(c("calLCP", "RLCP"), function(method) {
    own <- rows[rows$experiment %in% high & rows$method == method, ]
    means <- tapply(own$value, own$quantity, mean)
    gap <- abs(means[["inner"]] - means[["outer"]]) / 2
    measured(paste0(rule, ", d >= 10"), method, c(gap = gap))
  })
}

# The authors' abalone script (rohanhore/RLCP, commit 3627bad) gives baseLCP and
# calLCP a box without absolute values: a row has weight if it exceeds the
# centre by at most `h`, however far below it lies. Sex is a number there, which
# must not exceed the centre's. The result has a row for each centre.
signed_box <- function(centres, rows, h) {
  code <- function(data) match(data$sex, c("female", "male", "infant"))
  inside <- outer(code(centres), code(rows), ">=")
  for (column in c("length", "diameter", "height", "whole_weight")) {
    inside <- inside & outer(centres[[column]], rows[[column]], "-") >= -h
  }
  inside
}

# `kernel_custom()` refuses a `box` that is not symmetric, so these are the two
# smoothed p-values from their definitions, at each test row's own score. As in
# the authors' script, a test row and a calibration row weigh each other by the
# box around the test row. The matrices have a column for each test row.
covered_by_hand <- function(calibration, test, box) {
  scores <- abs(calibration$y - calibration$pred)
  test_scores <- abs(test$y - test$pred)
  above <- outer(scores, test_scores, ">")
  below <- outer(scores, test_scores, "<")
  weights <- t(box(test, calibration))
  total <- colSums(weights) + 1

  among <- box(calibration, calibration)
  ranks <- (rowSums(among & outer(scores, scores, ">")) + (weights & above)) /
    (rowSums(among) + weights)
  test_ranks <- rep(colSums(weights & below) / total, each = length(scores))

  covered <- function(larger, tied, total) {
    (colSums(larger) + runif(nrow(test)) * (colSums(tied) + 1)) / total > 0.1
  }
  list(
    baseLCP = covered(weights & above, weights & !above & !below, total),
    calLCP = covered(ranks > test_ranks, ranks == test_ranks, nrow(ranks) + 1)
  )
}

with_signed_box <- function(experiment, calibration, test, h) {
  found <- covered_by_hand(calibration, test, function(centres, rows) {
    signed_box(centres, rows, h)
  })
  for_named(found, function(name, covered) {
    measured(experiment, paste0(name, ", signed box"), c(
      coverage = mean(covered), tapply(covered, test$sex, mean)
    ))
  })
}

# Figures 5 and 6. The paper does not describe its network or its forest.
abalone <- function(data) {
  parts <- divide(data, c(training = 1, calibration = 1, test = 1))
  formula <- y ~ sex + length + diameter + height + whole_weight
  linear <- lm(formula, parts$training)
  network <- nnet::nnet(
    formula, parts$training,
    size = 5, linout = TRUE, decay = 0.01, maxit = 200, trace = FALSE
  )
  forest <- ranger::ranger(formula, parts$training, num.trees = 200)
  models <- list(
    linear = function(part) predict(linear, part),
    network = function(part) predict(network, part)[, 1],
    forest = function(part) predict(forest, part)$predictions
  )
  features <- features_columns(
    ~ length + diameter + height + whole_weight,
    scale = FALSE, match = ~sex
  )
  by_sex <- function(found) {
    c(
      tapply(found$covered, parts$test$sex, mean),
      "median width" = median(found$width)
    )
  }
  for_named(models, function(name, model) {
    parts <- lapply(parts, function(part) cbind(part, pred = model(part)))
    for_each(1:6 / 20, function(h) {
      experiment <- paste0("abalone, ", name, ", h = ", h)
      rbind(
        compare(
          experiment, kernel_box(h), features, parts$calibration, parts$test,
          by_sex
        ),
        with_signed_box(experiment, parts$calibration, parts$test, h)
      )
    })
  })
}

read_abalone <- function(path) {
  data <- read.csv(path)
  data$sex <- factor(data$sex, c("F", "I", "M"), c("female", "infant", "male"))
  data$y <- data$rings
  data
}

set.seed(2)
harmonic <- list(
  plain = vapply(dimensions, harmonic_bandwidth, 0, anchored = FALSE),
  anchored = vapply(dimensions, harmonic_bandwidth, 0, anchored = TRUE)
)
runs <- rbind(
  run(arguments$repetitions, univariate),
  run(arguments$repetitions, multivariate, harmonic),
  if (!is.null(arguments$data)) {
    run(arguments$repetitions, abalone, read_abalone(arguments$data))
  }
)
report("hore-barber", runs, paper, claims, arguments$folder)
# nolint end
