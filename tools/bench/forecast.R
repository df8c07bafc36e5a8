# How tight forecast intervals are, at level 0.95.
#
#   Rscript forecast.R m4 folder       the M4 competition's series
#   Rscript forecast.R panels folder   each panel at once, against TiRex
#   Rscript forecast.R alone folder    100 series of each, one at a time
#   Rscript forecast.R monthly         against the intervals of forecast::ets()
#   Rscript forecast.R model           a few of those, with ets() as the `model`
#
# `folder` holds the competition's files, as m4-hourly-train.csv and so on. For
# panels, it holds scores.csv, with each `task`'s `horizon`, `seasonality` and
# the `wql` of each `model`; and for each task a .csv.gz file, whose column
# `values` has a series in each row, with spaces between its numbers.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "common.R"))
arguments <- commandArgs(trailingOnly = TRUE)

# Each series' interval score, over its mean absolute change in `lag` steps.
scaled_scores <- function(bounds, train, test, lag) {
  y <- unlist(test)
  miss <- pmax(bounds$.pred_lower - y, y - bounds$.pred_upper, 0)
  score <- bounds$.pred_upper - bounds$.pred_lower + 40 * miss
  unit <- vapply(train, function(x) mean(abs(diff(x, lag))), 0)
  c(score = mean(score / rep(unit, lengths(test))), coverage = mean(miss == 0))
}

m4 <- function(set, period, lag) {
  read <- function(part) {
    name <- sprintf("m4-%s-%s.csv", set, part)
    table <- utils::read.csv(file.path(arguments[2], name), row.names = 1)
    apply(table, 1, function(x) unname(x[!is.na(x)]), simplify = FALSE)
  }
  train <- read("train")
  test <- read("test")
  set.seed(1)
  time <- system.time(bounds <- predict(
    conformal_forecast(train, length(test[[1]]), level = 0.95, period = period)
  ))
  c(scaled_scores(bounds, train, test, lag), seconds = time[["elapsed"]])
}

by_ets <- function(x, h) forecast::forecast(forecast::ets(x), h, level = 95)

# Both methods forecast the last year that is left after dropping `back` months.
against_ets <- function(series, back, model) {
  series <- lapply(series, function(x) as.double(x)[seq_len(length(x) - back)])
  train <- lapply(series, function(x) ts(utils::head(x, -12), frequency = 12))
  test <- lapply(series, utils::tail, 12)
  set.seed(1)
  # Unrelated series end at different times.
  ours <- suppressWarnings(
    predict(conformal_forecast(train, 12, model, level = 0.95)),
    classes = "conflocal_warning_stale"
  )
  theirs <- do.call(rbind, lapply(train, function(x) {
    found <- by_ets(x, 12)
    data.frame(.pred_lower = c(found$lower), .pred_upper = c(found$upper))
  }))
  c(
    scaled_scores(ours, train, test, 12),
    ets = scaled_scores(theirs, train, test, 12)
  )
}

# Apply a function to the series, horizon and period of each panel.
each_panel <- function(measure, pattern = "") {
  tasks <- utils::read.csv(file.path(arguments[2], "scores.csv"))
  tasks <- tasks[tasks$model == "tirex" & grepl(pattern, tasks$task), ]
  found <- lapply(split(tasks, tasks$task), function(task) {
    file <- file.path(arguments[2], paste0(task$task, ".csv.gz"))
    text <- strsplit(utils::read.csv(file)$values, " ")
    set.seed(1)
    measure(lapply(text, utils::type.convert, as.is = TRUE), task)
  })
  found <- do.call(rbind, found)
  rbind(found, geometric_mean = exp(colMeans(log(found))))
}

# The pinball loss of the nine deciles, as a share of TiRex's.
at_once <- function(series, task) {
  train <- lapply(series, utils::head, -task$horizon)
  y <- rep(unlist(lapply(series, utils::tail, task$horizon)), each = 9)
  time <- system.time(found <- conformal_quantiles(
    conformal_forecast(train, task$horizon, period = task$seasonality),
    probs = 1:9 / 10
  ))
  miss <- y - found$.quantile
  loss <- 2 * sum(miss * (found$.prob - (miss < 0)), na.rm = TRUE)
  c(
    ratio = loss / sum(abs(y), na.rm = TRUE) / task$wql,
    seconds = time[["elapsed"]]
  )
}

# The score of series that are forecast one at a time, as a share of ets()'s.
alone <- function(series, task) {
  h <- task$horizon
  found <- rowMeans(vapply(sample(series, 100), function(x) {
    train <- ts(utils::head(x, -h), frequency = task$seasonality)
    score <- function(bounds) {
      test <- list(utils::tail(x, h))
      scaled_scores(bounds, list(train), test, task$seasonality)
    }
    theirs <- by_ets(train, h)
    c(
      score(predict(conformal_forecast(train, h, level = 0.95))),
      score(list(.pred_lower = c(theirs$lower), .pred_upper = c(theirs$upper)))
    )
  }, double(4)))
  c(ratio = found[[1]] / found[[3]], coverage = found[[2]], ets = found[[4]])
}

monthly <- function(backs, model = NULL) {
  sales <- split(ggplot2::txhousing$sales, ggplot2::txhousing$city)
  sets <- list(
    related = Filter(Negate(anyNA), sales),
    unrelated = list(
      AirPassengers, co2, ldeaths, nottem, UKDriverDeaths, USAccDeaths
    )
  )
  if (!is.null(model)) sets$related <- NULL
  t(vapply(sets, function(series) {
    found <- rowMeans(vapply(backs, function(back) {
      against_ets(series, back, model)
    }, double(4)))
    c(ratio = found[["score"]] / found[["ets.score"]], found[c(2, 4)])
  }, double(3)))
}

print(digits = 3, switch(arguments[1],
  m4 = {
    rows <- simulate(1e5, 10)
    default <- seconds(function() conformal_fit(y ~ . - guess, rows), 1)
    found <- rbind(
      hourly = m4("hourly", c(24, 168), 24), daily_only = m4("hourly", 24, 24),
      weekly = m4("weekly", 52, 1), no_season = m4("weekly", 1, 1)
    )
    cbind(found, over_default = found[, "seconds"] / default)
  },
  panels = each_panel(at_once),
  alone = each_panel(alone, "m3|tourism"),
  monthly = monthly(c(0, 5, 10, 15, 20)),
  model = monthly(c(0, 10), by_ets)
))
