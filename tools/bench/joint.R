# How small and how fast the regions for several outcomes are.
#
#   Rscript joint.R box              ten outcomes, against Bonferroni's box
#   Rscript joint.R speed            k outcomes, against k times one
#   Rscript joint.R published DIR    the ellipse, against published sizes
#
# DIR has the tables of the repository ElSacho/MVCS, with the outcomes `y1` and
# `y2`; for each a file <table>-splits.csv, with a column of roles for each
# seed, where 1 trains the rivals and 4 tests; and the sizes that the repository
# ElSacho/Multivariate_Standardized_Residuals reports, as scores.csv.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))

# Any two errors have a correlation of 0.8, and all grow with one column.
correlated <- function(n, k) {
  x <- matrix(stats::runif(5 * n), n)
  errors <- sqrt(0.8) * stats::rnorm(n) + sqrt(0.2) * stats::rnorm(n * k)
  y <- sin(outer(3 * x[, 1] + x[, 2], seq_len(k), `+`)) +
    (0.3 + x[, 3]) * errors
  data <- data.frame(x)
  data$y <- y
  data
}

alone <- function(data, j) replace(data, "y", list(data$y[, j]))

box <- function() {
  found <- replicate(3, {
    data <- correlated(5000, 10)
    new <- correlated(10000, 10)
    each <- lapply(1:10, function(j) {
      fit <- conformal_fit(y ~ ., alone(data, j), level = 0.99)
      augment(fit, alone(new, j))
    })
    widths <- sapply(each, function(x) x$.pred_upper - x$.pred_lower)
    joint <- conformal_evaluate(conformal_fit(y ~ ., data), new)
    c(
      ratio = joint$size / mean(exp(rowMeans(log(widths)))),
      coverage = joint$coverage,
      bonferroni_coverage = mean(rowSums(!sapply(each, `[[`, ".covered")) == 0)
    )
  })
  print(round(rowMeans(found), 3))
}

speed <- function() {
  for (k in c(2, 10)) {
    data <- correlated(5000, k)
    new <- correlated(20000, k)
    whole <- function(data, ...) {
      seconds(function() predict(conformal_fit(y ~ ., data, ...), new), 1)
    }
    times <- replicate(3, c(
      ones = sum(vapply(seq_len(k), function(j) whole(alone(data, j)), 0)),
      box = whole(data), ellipse = whole(data, score = score_ellipse())
    ))
    print(round(c(k = k, rowMeans(times)[-1] / mean(times[1, ])), 2))
  }
}

# The authors turn each column into normal scores, by the rows that train.
gaussianized <- function(x, trains) {
  grid <- seq(0, 1, length.out = 1000)
  knots <- stats::quantile(x[trains], grid)
  share <- stats::approx(knots, grid, x, rule = 2, ties = mean)$y
  stats::qnorm(pmax(1e-7, pmin(1 - 1e-7, share)))
}

published <- function(folder) {
  read <- function(...) utils::read.csv(file.path(folder, paste0(..., ".csv")))
  theirs <- read("scores")
  found <- sapply(split(theirs, theirs$table), function(rivals) {
    raw <- read(rivals$table[1])
    ours <- sapply(read(rivals$table[1], "-splits"), function(role) {
      table <- as.data.frame(lapply(raw, gaussianized, role == 1))
      fit <- conformal_fit(
        cbind(y1, y2) ~ ., table[role != 4, ],
        score = score_ellipse()
      )
      unlist(conformal_evaluate(fit, table[role == 4, ])[c("size", "coverage")])
    })
    best <- min(tapply(rivals$volume, rivals$method, mean))
    rowMeans(ours) / c(best, 1)
  })
  print(round(cbind(found, geometric_mean = exp(rowMeans(log(found)))), 3))
}

set.seed(1)
asked <- commandArgs(trailingOnly = TRUE)
switch(asked[1],
  box = box(),
  speed = speed(),
  published = suppressWarnings(published(asked[2]))
)
