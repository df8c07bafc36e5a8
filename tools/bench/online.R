# How tight and how fast the online rules are.
#
#   Rscript online.R [folder]
#
# Each CSV file in `folder` is a series in time order, with the outcome `y`. A
# forest trains on the first 30% of its rows, the next 20% make the fit, and the
# rest are the stream. The rivals are ACI, and tracking with two steps, in plain
# R on absolute errors.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
level <- 0.9

quantile_above <- function(scores, level) {
  rank <- ceiling(level * (length(scores) + 1))
  if (rank > length(scores)) Inf else sort(scores, partial = rank)[rank]
}

# Each returns the thresholds of the rows from `start` on.
plain_aci <- function(scores, start, horizon) {
  aim <- level
  issued <- double(length(scores))
  for (t in start:length(scores)) {
    known <- t - horizon
    if (known >= start) {
      aim <- aim + 0.005 * ((scores[known] > issued[known]) - (1 - level))
    }
    issued[t] <- quantile_above(scores[max(1, known - 499):known], aim)
  }
  issued[start:length(scores)]
}

plain_track <- function(scores, start, horizon, step) {
  first <- scores[seq_len(start - horizon)]
  eta <- step * diff(range(first))
  issued <- rep(quantile_above(first, level), length(scores))
  for (t in (start + horizon):length(scores)) {
    missed <- scores[t - horizon] > issued[t - horizon]
    issued[t] <- issued[t - 1] + eta * (missed - 1 + level)
  }
  issued[start:length(scores)]
}

interval_score <- function(lower, upper, y) {
  scores <- upper - lower + 2 / (1 - level) * pmax(lower - y, y - upper, 0)
  mean(scores[is.finite(scores)])
}

read_series <- function(path) {
  data <- utils::read.csv(path)
  if (!is.null(data$time)) {
    time <- as.POSIXlt(data$time, "UTC")
    data[c("hour", "weekday")] <- list(time$hour, time$wday)
  }
  data[!names(data) %in% c("day", "month", "time")]
}

judge <- function(data, horizon, centre) {
  set.seed(1)
  training <- seq_len(0.3 * nrow(data))
  forest <- ranger::ranger(y ~ ., data[training, ], num.trees = 200)
  start <- round(0.2 * nrow(data))
  data <- data[-training, ]
  scores <- abs(data$y - predict(forest, data)$predictions)
  stream <- start:nrow(data)
  rivals <- list(
    plain_aci(scores, start, horizon), plain_track(scores, start, horizon, 0.1),
    plain_track(scores, start, horizon, 0.02)
  )
  best <- min(vapply(rivals, function(threshold) {
    interval_score(-pmax(threshold, 0), pmax(threshold, 0), scores[stream])
  }, 0))
  method <- method_online(horizon = horizon, centre = centre)
  fit <- suppressWarnings(conformalize(forest, data[-stream, ], method))
  found <- conformal_evaluate(fit, data[stream, ])
  c(score = found$interval_score / best, coverage = found$coverage)
}

compare_series <- function(folder) {
  paths <- dir(folder, "[.]csv$", full.names = TRUE)
  series <- stats::setNames(lapply(paths, read_series), basename(paths))
  for (centre in c("model", "corrected")) {
    for (horizon in c(1, 24)) {
      found <- sapply(series, judge, horizon, centre)
      cat("\nHorizon", horizon, "and centre", centre, "\n")
      print(round(cbind(found, all = exp(rowMeans(log(found)))), 3))
    }
  }
}

time_rules <- function(series) {
  set.seed(1)
  draw <- function(n) {
    data.frame(id = rep_len(seq_len(series), n), guess = 0, y = stats::rnorm(n))
  }
  data <- draw(max(500, 20 * series))
  stream <- draw(1e6)
  tenth <- stream[1:1e5, ]
  # The loop takes as long for each row, so a sample of the rows will do.
  each <- min(2e4, 1e6 / series)
  start <- nrow(data) / series + 1
  plain <- 1e6 / 2e4 * seconds(function() {
    for (k in seq_len(2e4 / each)) {
      plain_aci(abs(stats::rnorm(start + each - 1)), start, 1)
    }
  })
  found <- sapply(c("aci", "track", "decay", "auto"), function(rule) {
    method <- method_online(rule, by = if (series > 1) ~id)
    fit <- conformalize(model_columns("guess"), data, method, outcome = "y")
    whole <- seconds(function() conformal_replay(fit, stream))
    part <- seconds(function() conformal_replay(fit, tenth))
    c(seconds = whole, to_plain_aci = plain / whole, growth = whole / part)
  })
  cat("\nA million rows in", series, "series\n")
  print(signif(found, 3))
}

folder <- commandArgs(trailingOnly = TRUE)
if (length(folder) > 0L) compare_series(folder) else time_rules(1)
if (length(folder) == 0L) time_rules(10000)
