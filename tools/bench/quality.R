# How tight the default is, beside other methods and other packages.
#
#   Rscript quality.R methods [folder]    the localized and classical methods
#   Rscript quality.R localized [folder]  the localized methods as first called
#   Rscript quality.R small               BART, lm() and a quantile forest
#   Rscript quality.R tiny                the same, on 30 to 60 rows
#   Rscript quality.R published folder    CLEAR's published scores
#   Rscript quality.R crps folder         a quantile forest's CRPS, on those
#   Rscript quality.R scales              groups of very unequal scale
#
# tables.R says what each folder holds. `small` and `tiny` need dbarts.
library(conflocal)
options(width = 160)
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
tables <- new.env()
source(file.path(dirname(script), "tables.R"), tables)

geometric <- function(x) exp(mean(log(x)))

covers <- function(intervals, y) {
  intervals$.pred_lower <= y & y <= intervals$.pred_upper
}

interval_scores <- function(intervals, y, level) {
  outside <- pmax(intervals$.pred_lower - y, y - intervals$.pred_upper, 0)
  intervals$.pred_upper - intervals$.pred_lower + 2 / (1 - level) * outside
}

# A function of training rows, new rows and a level, that returns intervals.
ours <- function(...) {
  arguments <- list(...)
  function(train, test, level) {
    call <- c(list(.y ~ ., quote(train), level = level), arguments)
    suppressWarnings(predict(do.call(conformal_fit, call), test))
  }
}

defaults <- list(auto = ours(), folds = ours(method = method_auto(folds = 10)))

# Every entry gets the same rows and the same seed.
run_entries <- function(entries, data, held_out, level, seed) {
  lapply(entries, function(entry) {
    set.seed(seed)
    entry(data[-held_out, ], data[held_out, ], level)
  })
}

score_and_coverage <- function(entries, data, held_out, level, seed) {
  y <- data$.y[held_out]
  sapply(run_entries(entries, data, held_out, level, seed), function(found) {
    c(
      score = mean(interval_scores(found, y, level)),
      coverage = mean(covers(found, y))
    )
  })
}

average <- function(tables) Reduce(`+`, tables) / length(tables)

# One `measure` of each table's results, with a row for each table.
gather <- function(results, measure) {
  t(sapply(results, function(table) table[measure, ]))
}

show <- function(title, table, summary = mean) {
  cat("\n", title, "\n", sep = "")
  print(round(rbind(table, all = apply(table, 2, summary)), 3))
}

compare_methods <- function(folder, splits = 5, level = 0.9) {
  forest <- function(...) ours(learner = learner_forest(), ...)
  entries <- list(
    auto = ours(),
    split = forest(method = method_split()),
    normalized = forest(method = method_split(), score = score_normalized()),
    cqr = forest(method = method_split(), score = score_quantile()),
    rlcp = forest(method = method_rlcp()),
    lcp = forest(method = method_lcp()),
    slcp = forest(method = method_slcp()),
    rescaled = forest(method = method_rescaled())
  )
  fifths <- function(x) ceiling(5 * rank(x, ties.method = "first") / length(x))
  regions <- function(x) {
    list(fifths(x$.pred), fifths(x$.pred_upper - x$.pred_lower))
  }
  run_split <- function(split, data) {
    set.seed(split)
    data <- data[sample(nrow(data), min(nrow(data), 8000)), ]
    held_out <- seq_len(nrow(data) %/% 4)
    y <- data$.y[held_out]
    found <- run_entries(entries, data, held_out, level, 1000 + split)
    flat <- interval_scores(found$split, y, level)
    sapply(found, function(intervals) {
      covered <- covers(intervals, y)
      scores <- interval_scores(intervals, y, level)
      finite <- is.finite(scores)
      fifth <- sapply(regions(found$normalized), function(x) {
        tapply(covered, x, mean)
      })
      c(
        score = mean(scores[finite]),
        to_split = mean(scores[finite]) / mean(flat[finite]),
        coverage = mean(covered), infinite = mean(!finite),
        worst = min(fifth), fifth = fifth
      )
    })
  }
  results <- lapply(tables$large(folder), function(data) {
    average(lapply(seq_len(splits), run_split, data = data))
  })
  scores <- gather(results, "score")
  show(
    "Interval score over the better of normalized and CQR",
    scores / pmin(scores[, "normalized"], scores[, "cqr"]), geometric
  )
  show("Interval score over split's", gather(results, "to_split"), geometric)
  show("Coverage", gather(results, "coverage"))
  show("Coverage in each split's worst fifth", gather(results, "worst"))
  show("Coverage in the worst fifth, splits pooled", t(sapply(
    results, function(x) apply(x[grep("^fifth", rownames(x)), ], 2, min)
  )))
  show("Share of infinite intervals", gather(results, "infinite"))
}

# The lowest coverage in a level, or a tenth, of any column that has 100 rows.
worst_group <- function(covered, data) {
  min(unlist(lapply(data[names(data) != ".y"], function(x) {
    if (is.numeric(x) && length(unique(x)) > 24) {
      x <- cut(rank(x, ties.method = "min"), 10)
    }
    tapply(covered, x, mean)[table(x) >= 100]
  })), mean(covered))
}

compare_localized <- function(folder, splits = 3, level = 0.9) {
  methods <- list(
    auto = method_auto(), rlcp = method_rlcp(), lcp = method_lcp(),
    slcp = method_slcp(), rescaled = method_rescaled(),
    tuned = method_rescaled(kernel_gaussian(bandwidth_mi()))
  )
  entries <- lapply(methods, function(method) ours(method = method))
  run_split <- function(split, data) {
    set.seed(split)
    data <- data[sample(nrow(data), min(nrow(data), 8000)), ]
    held_out <- seq_len(nrow(data) %/% 2)
    test <- data[held_out, ]
    found <- run_entries(entries, data, held_out, level, 1000 + split)
    sapply(found, function(intervals) {
      covered <- covers(intervals, test$.y)
      scores <- interval_scores(intervals, test$.y, level)
      c(
        score = mean(scores[is.finite(scores)]), coverage = mean(covered),
        worst = worst_group(covered, test), infinite = mean(!is.finite(scores))
      )
    })
  }
  results <- lapply(tables$large(folder), function(data) {
    average(lapply(seq_len(splits), run_split, data = data))
  })
  scores <- gather(results, "score")
  show("Interval score over the default's", scores / scores[, 1], geometric)
  show("Coverage", gather(results, "coverage"))
  show("Coverage in the worst group", gather(results, "worst"))
  show("Infinite intervals in 1,000", 1000 * gather(results, "infinite"))
}

as_intervals <- function(bounds) {
  data.frame(.pred_lower = bounds[, 1], .pred_upper = bounds[, 2])
}

tails <- function(level) c(1 - level, 1 + level) / 2

# Levels that the training rows lack would stop lm(), so it is given a matrix.
rivals <- list(
  lm = function(train, test, level) {
    x <- stats::model.matrix(.y ~ ., rbind(train, test))[, -1, drop = FALSE]
    known <- seq_len(nrow(train))
    model <- stats::lm(train$.y ~ x, list(x = x[known, , drop = FALSE]))
    as_intervals(suppressWarnings(predict(
      model, list(x = x[-known, , drop = FALSE]),
      interval = "prediction", level = level
    ))[, 2:3])
  },
  forest = function(train, test, level) {
    forest <- ranger::ranger(.y ~ ., train, quantreg = TRUE)
    found <- predict(forest, test, type = "quantiles", quantiles = tails(level))
    as_intervals(found$predictions)
  },
  bart = function(train, test, level) {
    x <- stats::model.matrix(.y ~ ., rbind(train, test))[, -1, drop = FALSE]
    known <- seq_len(nrow(train))
    model <- suppressWarnings(dbarts::bart(
      x[known, , drop = FALSE], as.double(train$.y), x[-known, , drop = FALSE],
      verbose = FALSE
    ))
    draws <- model$yhat.test + stats::rnorm(length(model$yhat.test)) *
      model$sigma
    as_intervals(t(apply(draws, 2, stats::quantile, tails(level))))
  }
)

cross_validate <- function(data, entries, repeats, level = 0.9) {
  average(lapply(seq_len(5 * repeats), function(i) {
    set.seed((i - 1) %/% 5)
    held_out <- which(sample(rep_len(0:4, nrow(data))) == i %% 5)
    score_and_coverage(entries, data, held_out, level, i)
  }))
}

compare_small <- function(folder) {
  results <- lapply(tables$small(), cross_validate, c(defaults, rivals), 3)
  scores <- gather(results, "score")
  best <- apply(scores[, names(rivals)], 1, min)
  show("Interval score over the best rival's", scores / best, geometric)
  show("Coverage", gather(results, "coverage"))
}

compare_tiny <- function(folder) {
  full <- ours(learner = learner_linear(), method = method_full())
  entries <- c(defaults["auto"], full = full, rivals)
  results <- lapply(tables$tiny(), cross_validate, entries, 5)
  scores <- gather(results, "score")
  best <- apply(scores[, names(rivals)], 1, min)
  show("Interval score over the best rival's", scores / best, geometric)
  show("Coverage", gather(results, "coverage"))
}

compare_published <- function(folder) {
  results <- lapply(tables$published(folder), function(table) {
    found <- average(Map(function(held_out, seed) {
      score_and_coverage(defaults, table$data, held_out, 0.95, seed)
    }, table$tests, seq_along(table$tests)))
    found / c(mean(table$best), 1)
  })
  show("Interval score over CLEAR's best", gather(results, "score"), geometric)
  show("Coverage at 0.95", gather(results, "coverage"))
}

compare_crps <- function(folder) {
  probs <- (1:100 - 0.5) / 100
  results <- lapply(tables$published(folder), function(table) {
    average(Map(function(held_out, seed) {
      set.seed(seed)
      train <- table$data[-held_out, ]
      test <- table$data[held_out, ]
      fit <- conformal_fit(.y ~ ., train)
      forest <- ranger::ranger(.y ~ ., train, quantreg = TRUE, verbose = FALSE)
      miss <- test$.y -
        predict(forest, test, type = "quantiles", quantiles = probs)$predictions
      c(
        suppressWarnings(conformal_evaluate(fit, test))$crps,
        2 * mean(miss * (probs[col(miss)] - (miss < 0)))
      )
    }, table$tests, seq_along(table$tests)))
  })
  ratios <- cbind(auto = vapply(results, function(x) x[1] / x[2], 0))
  show("CRPS over a quantile forest's", ratios, geometric)
}

# Five groups of 100 rows, whose means and errors span a factor of 2,000.
compare_scales <- function(folder) {
  scales <- 2000^(0:4 / 4)
  simulate <- function(each) {
    group <- rep(seq_along(scales), each)
    x <- stats::runif(length(group))
    y <- scales[group] * (5 + 2 * x + stats::rnorm(length(group)))
    data.frame(group = factor(group), x = x, .y = y)
  }
  results <- lapply(1:20, function(seed) {
    set.seed(seed)
    test <- simulate(1000)
    found <- defaults$auto(simulate(100), test, 0.9)
    widths <- tapply(found$.pred_upper - found$.pred_lower, test$group, mean)
    rbind(
      "width over ideal" = widths / (2 * stats::qnorm(0.95) * scales),
      coverage = tapply(covers(found, test$.y), test$group, mean)
    )
  })
  print(round(average(results), 3))
  cat("The smallest group's widest:", max(sapply(results, `[`, 1)), "\n")
}

if (sys.nframe() == 0L) {
  arguments <- commandArgs(trailingOnly = TRUE)
  parts <- c(
    "methods", "localized", "small", "tiny", "published", "crps", "scales"
  )
  get(paste0("compare_", match.arg(arguments[1], parts)))(arguments[2])
}
