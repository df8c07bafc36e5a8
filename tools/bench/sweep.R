# A search for cliffs in the engine. Each table gives the nanoseconds that
# predict() takes for a pair of a calibration row and a new row. Run it with
# Rscript, and any of "columns", "bandwidths", "rows" and "ties" to choose.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
set.seed(1)
parts <- commandArgs(TRUE)
wanted <- function(part) length(parts) == 0L || part %in% parts

# Kernels at `times` the usual width for standard normal features. One without
# tails usually reaches about half of the rows.
kernel_for <- function(shape, dims, times) {
  switch(shape,
    gaussian = kernel_gaussian(times * 0.3 * sqrt(dims)),
    laplace = kernel_laplace(times * 0.3),
    ball = kernel_ball(times * sqrt(2 * dims)),
    epanechnikov = kernel_epanechnikov(times * sqrt(2 * dims)),
    box = kernel_box(times * sqrt(2) * qnorm(0.5 + 0.5^(1 / dims) / 2)),
    nearest = kernel_nearest(30)
  )
}

cases <- rbind(
  c("rlcp", "gaussian"), c("base_lcp", "gaussian"), c("slcp", "gaussian"),
  c("lcp", "gaussian"), c("rescaled", "gaussian"), c("rlcp", "laplace"),
  c("rlcp", "ball"), c("rlcp", "box"), c("lcp", "epanechnikov"),
  c("lcp", "nearest"), c("rescaled", "nearest")
)
rownames(cases) <- paste(cases[, 1], cases[, 2])

# A function that times one predict().
new_timer <- function(case, tables, times = 1) {
  kernel <- kernel_for(case[[2]], length(feature_names(tables$data)), times)
  method <- switch(case[[1]],
    rlcp = method_rlcp(kernel),
    base_lcp = method_lcp(kernel, calibrate = FALSE),
    slcp = method_slcp(kernel),
    lcp = method_lcp(kernel),
    rescaled = method_rescaled(kernel)
  )
  fit <- suppressWarnings(calibrate(
    tables$data, method,
    reference = if (case[[1]] == "slcp") tables$reference
  ))
  pairs <- as.double(nrow(tables$data)) * nrow(tables$new)
  function() 1e9 * seconds(function() predict(fit, tables$new), 1) / pairs
}

new_tables <- function(dims, rows = 5000, ...) {
  new <- round(min(10000, max(1000, 1e9 / rows / (dims + 8))))
  lapply(c(data = rows, reference = rows, new = new), simulate, dims, ...)
}

# `timers(case)` gives a named list of timers, for a row of the table. They take
# turns, and each keeps its best time, so that passing load is not a cliff.
show <- function(title, cases, timers) {
  found <- t(apply(cases, 1, function(case) {
    row <- timers(case)
    apply(replicate(4, sapply(row, function(timer) timer())), 1, min)
  }))
  cat("\n", title, "\n", sep = "")
  print(signif(found, 2))
  invisible(found)
}

show_tables <- function(title, tables) {
  found <- show(title, cases, function(case) {
    lapply(tables, new_timer, case = case)
  })
  worst("cost", found)
  invisible(found)
}

named <- function(values) stats::setNames(values, values)

worst <- function(what, ratios) {
  at <- arrayInd(which.max(ratios), dim(ratios))
  cat(sprintf(
    "Worst %s: %.2g (%s, %s)\n", what, max(ratios), rownames(ratios)[at[1]],
    colnames(ratios)[at[2]]
  ))
}

if (wanted("columns")) {
  found <- show_tables("By columns", lapply(named(2^(0:10)), new_tables))
  worst("growth with twice the columns", found[, -1] / found[, -ncol(found)])
}

bandwidths <- named(c(1e-6, 1e-3, 0.03, 0.1, 0.3, 0.5, 3, 30, 1e6))
for (dims in if (wanted("bandwidths")) c(2, 8, 32, 256)) {
  tables <- new_tables(dims)
  found <- show(
    sprintf("By bandwidth, over the usual one, with %d columns", dims),
    cases[cases[, 2] != "nearest", ],
    function(case) {
      old <- options(conflocal.index = FALSE)
      dense <- new_timer(case, tables)
      options(old)
      others <- lapply(bandwidths, new_timer, case = case, tables = tables)
      c(dense = dense, others)
    }
  )
  worst("cost over the dense pass at the usual bandwidth", found / found[, 1])
}

if (wanted("rows")) {
  rows <- named(c(1e3, 7e3, 5e4))
  show_tables("By rows, with 16 columns", lapply(rows, new_tables, dims = 16))
}

draws <- list(
  normal = rnorm, cauchy = rcauchy, offset = function(n) 1e9 + rnorm(n),
  rounded = function(n) round(rnorm(n)), binary = function(n) rbinom(n, 1, 0.5),
  rare = function(n) rbinom(n, 1, 0.02), constant = double
)
for (dims in if (wanted("ties")) c(2, 16)) {
  show_tables(
    sprintf("By the features' values, with %d columns", dims),
    lapply(draws, function(draw) {
      tables <- new_tables(dims, draw = draw)
      # Few distinct features often come with few distinct outcomes.
      if (anyDuplicated(tables$data$V1) > 0L) {
        tables$data$y <- round(tables$data$y)
      }
      tables
    })
  )
}
