# What the replication scripts share. An experiment is a function that returns
# the `measured()` rows of one repetition.

library(conflocal)

# The command line: a folder for the results, repetitions and a path to data.
read_arguments <- function(repetitions) {
  given <- commandArgs(trailingOnly = TRUE)[1:3]
  if (!is.na(given[2])) repetitions <- suppressWarnings(as.integer(given[2]))
  if (is.na(repetitions) || repetitions < 2) {
    stop("The repetitions must be a number of at least 2.", call. = FALSE)
  }
  if (!is.na(given[3]) && !file.exists(given[3])) {
    stop("There are no data at ", given[3], ".", call. = FALSE)
  }
  list(
    folder = if (is.na(given[1])) tempdir() else given[1],
    repetitions = repetitions,
    data = if (!is.na(given[3])) given[3]
  )
}

# `values` is named by quantity. It may be the paper's figures as well as ours.
measured <- function(experiment, method, values) {
  data.frame(
    experiment, method,
    quantity = names(values), value = unlist(values, use.names = FALSE)
  )
}

# Stack `fn(name, value)` over a list, or `fn(value)` over a vector.
for_named <- function(x, fn) do.call(rbind, unname(Map(fn, names(x), x)))
for_each <- function(x, fn) do.call(rbind, lapply(x, fn))

# Each experiment starts from one seed, so none depends on which others ran.
run <- function(repetitions, experiment, ...) {
  set.seed(1)
  for_each(seq_len(repetitions), function(i) experiment(...))
}

# Divide the rows at random, in the named `shares`.
divide <- function(data, shares) {
  ends <- cumsum(c(0, shares)) / sum(shares) * nrow(data)
  split(data, cut(sample.int(nrow(data)), round(ends), names(shares)))
}

# Narrow kernels give some infinite intervals, which the tables count.
intervals <- function(fit, data) {
  bounds <- suppressWarnings(
    predict(fit, data),
    classes = "conflocal_warning_infinite"
  )
  lower <- bounds$.pred_lower
  upper <- bounds$.pred_upper
  data.frame(
    lower, upper,
    width = upper - lower, covered = lower <= data$y & data$y <= upper
  )
}

# Print and save the means over repetitions, beside the paper's figures.
report <- function(name, runs, paper, claims, folder) {
  key <- function(rows) paste(rows$experiment, rows$method, rows$quantity)
  table <- unique(runs[c("experiment", "method", "quantity")])
  values <- split(runs$value, key(runs))[key(table)]
  table$paper <- round(paper$value[match(key(table), key(paper))], 4)
  table$ours <- round(vapply(values, mean, 0), 4)
  table$se <- round(vapply(values, function(x) sd(x) / sqrt(length(x)), 0), 4)

  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  file <- gzfile(file.path(folder, paste0(name, ".csv.gz")))
  write.csv(table, file, row.names = FALSE)
  print(format(table, scientific = FALSE), row.names = FALSE, width = 120)
  if (length(claims) > 0) {
    cat("\nWhere the paper gives no number, its text says:\n")
    writeLines(strwrap(paste("*", claims), exdent = 2))
  }
}
