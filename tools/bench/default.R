# What the default costs: time against ranger at its defaults, size and memory.
#
#   Rscript default.R [rows ...]
#   Rscript default.R tables folder
#
# The table has ten uniform columns, Friedman's first mean, and noise that grows
# with one column. ranger is left out beyond 100,000 rows. The peak of memory is
# that of the whole process, so give one size at a time to measure it.
#
# `tables` times 10,000 rows of four real tables, with each kind of vector code.
# The folder has bike.csv, protein.csv and published/miami_housing.csv: see
# tables.R.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))

friedman <- function(n) {
  x <- matrix(stats::runif(10 * n), n)
  mean <- 10 * sin(pi * x[, 1] * x[, 2]) + 20 * (x[, 3] - 0.5)^2 +
    10 * x[, 4] + 5 * x[, 5]
  data.frame(x, y = mean + (0.5 + x[, 6]) * stats::rnorm(n))
}

measure <- function(n) {
  set.seed(1)
  data <- friedman(n)
  times <- if (n <= 1e4) 5 else 1
  fit <- forest <- NULL
  fitting <- seconds(function() fit <<- conformal_fit(y ~ ., data), times)
  found <- c(
    rows = n, seconds = fitting, peak_mb = peak_memory(),
    saved_mb = length(serialize(fit, NULL)) / 1e6
  )
  new <- friedman(1e5)
  one <- new[1, ]
  line <- stats::lm(y ~ ., utils::head(data, 1000))
  singly <- function(model) {
    seconds(function() for (i in 1:500) predict(model, one))
  }
  batch <- seconds(function() predict(fit, new))
  nine <- seconds(function() conformal_bands(fit, new, 1:9 / 10))
  found <- c(
    found,
    one_row_to_lm = singly(fit) / singly(line), nine_to_one = nine / batch
  )
  if (n > 1e5) {
    return(c(found, fit_ratio = NA, predict_ratio = NA))
  }
  growing <- seconds(function() {
    forest <<- ranger::ranger(y ~ ., data, num.threads = 2, verbose = FALSE)
  }, times)
  asking <- seconds(function() {
    predict(forest, new, num.threads = 2, verbose = FALSE)
  }, 1)
  c(found, fit_ratio = fitting / growing, predict_ratio = batch / asking)
}

# Each is the median of three rounds, in which all take turns.
measure_table <- function(data) {
  data <- data[sample(nrow(data), 10000), ]
  fit <- function(path) {
    options(conflocal.simd = path)
    seconds(function() conformal_fit(.y ~ ., data), 1)
  }
  apply(MARGIN = 1, FUN = stats::median, replicate(3, {
    forest <- seconds(function() {
      ranger::ranger(.y ~ ., data, num.threads = 2, verbose = FALSE)
    }, 1)
    times <- vapply(rev(conflocal:::simd_paths()), fit, 0)
    c(seconds = times[[1]], times / forest)
  }))
}

asked <- commandArgs(trailingOnly = TRUE)
if (identical(asked[1], "tables")) {
  tables <- new.env()
  source(file.path(dirname(script), "tables.R"), tables)
  real <- tables$large(asked[2])[c("diamonds", "protein", "bike")]
  real$miami <- tables$from_file(asked[2], "published/miami_housing", "y")
  set.seed(1)
  found <- sapply(real, measure_table)
  print(signif(cbind(found, geometric_mean = exp(rowMeans(log(found)))), 3))
} else {
  sizes <- if (length(asked) > 0L) as.double(asked) else 10^(3:5)
  print(signif(as.data.frame(do.call(rbind, lapply(sizes, measure))), 3))
}
