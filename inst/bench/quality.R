# Interval scores of the default and the localized methods, and their rivals.
#
#   Rscript quality.R [splits] [folder]
#
# It uses diamonds, ames and concrete, some small tables, and any CSV files in
# `folder`. A file's outcome is its last column, or is named as in
# `abalone.csv=rings`, in further arguments; with such arguments, only the files
# that they name are read.
library(conflocal)
options(width = 160)
arguments <- commandArgs(trailingOnly = TRUE)
splits <- as.integer(c(arguments, 5)[1])
level <- 0.9

from_package <- function(name, package, outcome) {
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  with_outcome(stats::na.omit(as.data.frame(found[[name]])), outcome)
}

with_outcome <- function(data, outcome) {
  cbind(data[names(data) != outcome], .y = data[[outcome]])
}

from_folder <- function(folder, named) {
  outcomes <- stats::setNames(sub(".*=", "", named), sub("=.*", "", named))
  files <- if (length(named) > 0) names(outcomes) else dir(folder, "[.]csv$")
  sapply(files, simplify = FALSE, function(file) {
    data <- utils::read.csv(file.path(folder, file), stringsAsFactors = TRUE)
    outcome <- if (length(named) > 0) outcomes[[file]] else rev(names(data))[1]
    with_outcome(data, outcome)
  })
}

main <- c(
  list(
    diamonds = from_package("diamonds", "ggplot2", "price"),
    ames = from_package("ames", "modeldata", "Sale_Price"),
    concrete = from_package("concrete", "modeldata", "compressive_strength")
  ),
  if (length(arguments) > 1) from_folder(arguments[2], arguments[-(1:2)])
)
# Tables of under 600 rows, on which the default's settings were not tuned.
small <- list(
  cars = from_package("Cars93", "MASS", "MPG.city"),
  cats = from_package("cats", "MASS", "Hwt"),
  geyser = from_package("geyser", "MASS", "waiting"),
  births = from_package("birthwt", "MASS", "bwt")[-1],
  chicks = from_package("ChickWeight", "datasets", "weight")[-2],
  midwest = from_package("midwest", "ggplot2", "percollege")[c(3:6, 19:21, 28)],
  urine = from_package("GAGurine", "MASS", "GAG"),
  pima = from_package("Pima.te", "MASS", "glu")
)

entries <- list(
  auto = list(),
  split = list(method = method_split()),
  normalized = list(method = method_split(), score = score_normalized()),
  cqr = list(method = method_split(), score = score_quantile()),
  rlcp = list(method = method_rlcp()),
  lcp = list(method = method_lcp()),
  slcp = list(method = method_slcp()),
  rescaled = list(method = method_rescaled())
)

# Every entry gets the same rows and, from the same seed, the same forest.
run_split <- function(data, split) {
  set.seed(split)
  data <- data[sample(nrow(data), min(nrow(data), 8000)), ]
  held_out <- seq_len(nrow(data) %/% 4)
  test <- data[held_out, ]
  fit <- function(entry) {
    set.seed(1000 + split)
    do.call(conformal_fit, c(list(.y ~ ., data[-held_out, ]), entry))
  }
  found <- lapply(entries, function(entry) {
    suppressWarnings(predict(fit(entry), test))
  })
  fifths <- function(x) ceiling(5 * rank(x, ties.method = "first") / length(x))
  guide <- found$normalized
  regions <- list(fifths(guide$.pred), fifths(guide$.pred_upper - guide$.pred))
  flat <- interval_scores(found$split, test$.y)
  sapply(found, function(intervals) {
    covered <- intervals$.pred_lower <= test$.y &
      test$.y <= intervals$.pred_upper
    scores <- interval_scores(intervals, test$.y)
    finite <- is.finite(scores)
    c(
      score = mean(scores[finite]),
      to_split = mean(scores[finite]) / mean(flat[finite]),
      coverage = mean(covered),
      worst_fifth = min(sapply(regions, function(x) tapply(covered, x, mean))),
      infinite = mean(!finite)
    )
  })
}

interval_scores <- function(intervals, y) {
  outside <- pmax(intervals$.pred_lower - y, y - intervals$.pred_upper, 0)
  intervals$.pred_upper - intervals$.pred_lower + 2 / (1 - level) * outside
}

report <- function(sets, splits) {
  means <- lapply(sets, function(data) {
    Reduce(`+`, lapply(seq_len(splits), run_split, data = data)) / splits
  })
  show <- function(title, table, average) {
    cat("\n", title, "\n", sep = "")
    print(round(rbind(table, all = apply(table, 2, average)), 4))
  }
  measure <- function(name) t(sapply(means, function(table) table[name, ]))
  geometric <- function(x) exp(mean(log(x)))
  scores <- measure("score")
  show(
    "Interval score over the better of normalized and CQR",
    scores / pmin(scores[, "normalized"], scores[, "cqr"]), geometric
  )
  show("Interval score over split's", measure("to_split"), geometric)
  show("Coverage", measure("coverage"), mean)
  show("Coverage in the worst fifth", measure("worst_fifth"), mean)
  show("Share of infinite intervals", measure("infinite"), mean)
}

# The default fit's cost, against that of training its forest on the same rows.
fit_cost <- function(data, times) {
  seconds <- replicate(times, {
    fitting <- system.time(fit <- conformal_fit(.y ~ ., data))
    training <- data[seq_len(fit$rows[["training"]]), ]
    forest <- system.time(ranger::ranger(.y ~ ., training, verbose = FALSE))
    c(fitting[["elapsed"]], forest[["elapsed"]])
  })
  cat(sprintf(
    "%d diamonds: the default fit takes %.1f s, %.1f times its forest.\n",
    nrow(data), median(seconds[1, ]), median(seconds[1, ] / seconds[2, ])
  ))
}

set.seed(1)
fit_cost(main$diamonds[sample(53940, 6000), ], 5)
fit_cost(main$diamonds, 1)
report(main, splits)
cat("\n--- Small tables ---\n")
report(small, 4 * splits)
