# The examples of Da Veiga (2024), "Tutorial on conformal prediction and related
# methods", at level 0.9.
#
#   Rscript tutorial.R [folder for results] [repetitions]
#
# The quickest experiments take ten times the repetitions, and the Beta law
# fifty times. This script needs the lpSolve and quantreg packages.

# The linter does not see the functions of common.R.
# nolint start: object_usage_linter.
source(system.file("replication", "common.R", package = "conflocal"))
arguments <- read_arguments(repetitions = 20)

# The tutorial's two tables. Each figure is from one run.
single_runs <- function(experiment, method, coverage) {
  data.frame(experiment, method, quantity = "coverage", value = coverage)
}
splits <- c(15, 50, 85)
split_name <- function(n) paste0("split, ", n, " of 100 rows train")
shifts <- c("split", "weighted for 0.3", "weighted for 0.8")
paper <- rbind(
  single_runs(split_name(splits), "polynomial", c(0.933, 0.918, 0.931)),
  single_runs(split_name(splits), "forest", c(0.869, 0.943, 0.955)),
  single_runs("shift to 0.3", shifts, c(1, 0.91, 1)),
  single_runs("shift to 0.8", shifts, c(0.735, 0.247, 0.863))
)
claims <- c(
  "Split and jackknife+ intervals shrink as the training rows grow.",
  "Rescaled scores are much more adaptive, and CQR is highly similar to them.",
  "Jackknife+ coverage is centred on 0.9. With d near n it is erratic, and is 1
   in about half of the runs."
)

# The tutorial writes N(0, 0.2 |x|), which we read as a standard deviation.
truth <- function(x) x^3 + 2 * exp(-6 * (x - 0.3)^2)
noise <- function(x) 0.2 * abs(x)
at <- function(x) data.frame(x, y = rnorm(length(x), truth(x), noise(x)))
simulate <- function(n, from = -1) at(runif(n, from, 1))

# The test rows are evenly spaced quantiles of x. The law of y is known, so each
# interval's coverage is computed, and has no sampling error.
spaced <- (1:1000 - 0.5) / 1000
grid <- qunif(spaced, -1, 1)
assess <- function(fit, x = grid) {
  found <- intervals(fit, data.frame(x, y = truth(x)))
  found$covered <- pnorm(found$upper, truth(x), noise(x)) -
    pnorm(found$lower, truth(x), noise(x))
  found
}
overall <- function(found) {
  c(coverage = mean(found$covered), "median width" = median(found$width))
}

# A single run of the tutorial's is judged by where it falls among ours.
with_rank <- function(rows) {
  keys <- c("experiment", "method", "quantity")
  both <- merge(rows, paper, keys, sort = FALSE)
  rbind(rows, data.frame(
    both[c("experiment", "method")],
    quantity = "share of runs at or below the paper's",
    value = as.numeric(both$value.x <= both$value.y)
  ))
}

# The tutorial does not give its polynomial's degree.
powers <- function(degree) reformulate(sprintf("I(x^%d)", 1:degree), "y")
polynomial <- powers(6)
spline_of <- function(x, y) {
  spline <- smooth.spline(x, y)
  function(data) predict(spline, data$x)$y
}

# Section 1.4.1.
small_split <- function() {
  data <- simulate(100)
  with_rank(for_each(splits, function(n) {
    models <- list(
      polynomial = lm(polynomial, data[1:n, ]),
      forest = ranger::ranger(y ~ x, data[1:n, ], num.trees = 100)
    )
    for_named(models, function(name, model) {
      fit <- conformalize(model, data[-(1:n), ], method_split())
      measured(split_name(n), name, overall(assess(fit)))
    })
  }))
}

# Sections 1.4.2 and 1.4.3.
small_refits <- function() {
  refit <- function(n, name, method) {
    fit <- conformal_fit(polynomial, simulate(n), learner_linear(), method)
    measured(paste("polynomial,", n, "rows"), name, overall(assess(fit)))
  }
  rbind(
    refit(15, "full", method_full()),
    for_each(c(15, 50, 200, 500), function(n) {
      refit(n, "jackknife+", method_jackknife())
    })
  )
}

# Section 1.4.1: given the calibration rows, coverage is Beta(l, n + 1 - l).
beta_sizes <- c(15, 50, 500)
beta_name <- function(n) paste0("Beta law, ", n, " calibration rows")
beta_law <- function(model) {
  for_each(beta_sizes, function(n) {
    fit <- conformalize(model, simulate(n), method_split(), outcome = "y")
    coverage <- mean(assess(fit)$covered)
    law <- coverage_distribution(n, 0.9)
    measured(beta_name(n), "split", c(
      coverage = coverage,
      "share below the 5% point" = coverage < law$q05,
      "share below the median" = coverage < law$median,
      "share below the 95% point" = coverage < law$q95,
      "share reaching 0.9" = coverage >= 0.9
    ))
  })
}
beta_theory <- for_each(beta_sizes, function(n) {
  l <- ceiling((n + 1) * 0.9)
  measured(beta_name(n), "split", c(
    coverage = l / (n + 1),
    "share below the 5% point" = 0.05,
    "share below the median" = 0.5,
    "share below the 95% point" = 0.95,
    "share reaching 0.9" = pbeta(0.9, l, n + 1 - l, lower.tail = FALSE)
  ))
})

# Figure 2.1.
many_predictors <- function() {
  for_each(c(10, 50, 98), function(d) {
    beta <- runif(d, -sqrt(10), sqrt(10))
    draw <- function(n) {
      x <- matrix(rnorm(n * d), n)
      data.frame(x = I(x), y = rnorm(n, x %*% beta))
    }
    fit <- conformal_fit(y ~ x, draw(100), learner_linear(), method_jackknife())
    coverage <- mean(intervals(fit, draw(500))$covered)
    measured(paste("100 rows, d =", d), "jackknife+", c(
      coverage = coverage,
      "share below 0.8" = coverage < 0.8, "share at 1" = coverage == 1
    ))
  })
}

# Section 2.2. New rows outside [0, 1] have no density ratio, so the shifted
# laws are cut off there.
covariate_shift <- function() {
  training <- simulate(1000, from = 0)
  calibration <- simulate(1000, from = 0)
  model <- spline_of(training$x, training$y)
  towards <- function(centre) {
    method_weighted(function(data) dnorm(data$x, centre, 0.1))
  }
  methods <- setNames(list(method_split(), towards(0.3), towards(0.8)), shifts)
  fits <- lapply(methods, function(method) {
    conformalize(model, calibration, method, outcome = "y")
  })
  with_rank(for_each(c(0.3, 0.8), function(centre) {
    ends <- pnorm(0:1, centre, 0.1)
    x <- qnorm(qunif(spaced, ends[1], ends[2]), centre, 0.1)
    for_named(fits, function(name, fit) {
      measured(paste("shift to", centre), name, overall(assess(fit, x)))
    })
  }))
}

# The limit of that table with endless rows and the true mean, where the noise
# has the standard deviation `sd(x)`. Calibration rows lie in [0, 1], but here
# the new rows' laws are whole, as the tutorial states them.
shift_limit <- function(quantity, sd) {
  coverage <- function(reach, density, from, to) {
    mass <- function(fn) integrate(fn, from, to)$value
    mass(function(x) (2 * pnorm(reach / sd(x)) - 1) * density(x)) /
      mass(density)
  }
  around <- function(centre) function(x) dnorm(x, centre, 0.1)
  laws <- setNames(list(dunif, around(0.3), around(0.8)), shifts)
  for_named(laws, function(name, density) {
    short <- function(reach) coverage(reach, density, 0, 1) - 0.9
    reach <- uniroot(short, c(0.001, 1), tol = 1e-8)$root
    for_each(c(0.3, 0.8), function(centre) {
      limit <- coverage(reach, around(centre), centre - 0.6, centre + 0.6)
      measured(paste("shift to", centre), name, setNames(limit, quantity))
    })
  })
}

# Section 2.3's sizes, with every method. Those that refit use all 1,500 rows,
# and a polynomial of degree 10, which has closed forms.
each_method <- function() {
  training <- simulate(1000)
  calibration <- simulate(500)
  spline <- spline_of(training$x, training$y)
  scale <- spline_of(training$x, abs(training$y - spline(training)))
  held_out <- function(method, ..., model = spline) {
    conformalize(
      model, calibration, method, ...,
      outcome = "y", reference = training
    )
  }
  basis <- y ~ splines::bs(x, knots = -4:4 / 5, Boundary.knots = c(-1, 1))
  refit <- function(method, formula = powers(10), learner = learner_linear()) {
    conformal_fit(formula, rbind(training, calibration), learner, method)
  }
  fits <- list(
    "split" = held_out(method_split()),
    "jackknife" = refit(method_jackknife("plain")),
    "jackknife+" = refit(method_jackknife()),
    "CV+" = refit(method_cv()),
    "full" = refit(method_full()),
    "out-of-bag" = refit(
      method_oob(), y ~ x, learner_forest(num.trees = 200, min.node.size = 50)
    ),
    "normalized score" = held_out(method_split(), score_normalized(scale)),
    "CQR" = held_out(
      method_split(), score_quantile(),
      model = quantreg::rq(basis, c(0.05, 0.95), training)
    ),
    "aggregated score" = held_out(method_split(), score_aggregate(list(
      flat = function(data) rep(1, nrow(data)),
      spline = function(data) scale(data)^2
    ))),
    "sum-of-squares score" = held_out(method_split(), score_sos(features = ~x)),
    "Mondrian" = held_out(method_mondrian(~x, bins = 5)),
    "conditional" = held_out(method_conditional(~ splines::ns(x, 4))),
    "LCP" = held_out(method_lcp(), features = ~x),
    "RLCP" = held_out(method_rlcp(), features = ~x),
    "SLCP" = held_out(method_slcp(), features = ~x),
    "rescaled" = held_out(method_rescaled(), features = ~x),
    "automatic" = held_out(method_auto(), features = ~x)
  )
  found <- lapply(fits, assess)
  found[["true interval"]] <- data.frame(
    covered = 0.9, width = 2 * qnorm(0.95) * noise(grid)
  )
  for_named(found, function(name, rows) {
    measured("running example", name, c(
      overall(rows),
      "coverage, |x| < 0.2" = mean(rows$covered[abs(grid) < 0.2]),
      "coverage, |x| > 0.8" = mean(rows$covered[abs(grid) > 0.8])
    ))
  })
}

set.seed(1)
fixed_model <- with(simulate(500), spline_of(x, y))
repetitions <- arguments$repetitions
runs <- rbind(
  run(repetitions, each_method),
  run(10 * repetitions, small_split),
  run(10 * repetitions, small_refits),
  run(50 * repetitions, beta_law, fixed_model),
  run(10 * repetitions, many_predictors),
  run(10 * repetitions, covariate_shift),
  shift_limit("population", noise),
  # Not the tutorial's stated noise, but one that comes closer to its table.
  shift_limit("population, squared x", function(x) 0.2 * x^2)
)
report("tutorial", runs, rbind(paper, beta_theory), claims, arguments$folder)
# nolint end
