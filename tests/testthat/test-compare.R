quick_compare <- function(data, methods, ..., learner = learner_linear()) {
  conformal_compare(y ~ x1 + x2, data, methods, ..., learner = learner)
}

oracle_score <- score_normalized(function(data) 0.1 + data$x1)

two_methods <- list(
  plain = method_split(),
  oracle = list(method = method_split(), score = oracle_score)
)

test_that("the table holds the means and standard errors of the splits", {
  skip_on_cran()
  set.seed(1)
  result <- quick_compare(simulate_rows(1000), two_methods, repeats = 12)
  expect_identical(result$method, c("oracle", "plain"))
  splits <- split(tidy(result), tidy(result)$method)
  expect_equal(result$width[2], mean(splits$plain$width))
  expect_equal(result$coverage_se[1], sd(splits$oracle$coverage) / sqrt(12))
  gap <- splits$plain$interval_score - splits$oracle$interval_score
  expect_equal(result$behind, c(0, mean(gap)))
  expect_equal(result$behind_se, c(0, sd(gap) / sqrt(12)))
  expect_identical(result$n, c(2400L, 2400L))
  expect_coverage(splits$plain$coverage, 0.9, 0.9)
  expect_output(print(result), "1 oracle.*2 plain")
  expect_output(print(result[c("method", "width")]), "A tibble: 2")
})

test_that("methods share each model, which never sees the test rows", {
  trained <- list()
  # A fit has its own copy of a variable that its function sets.
  withr::local_options(predicted = list())
  learner <- learner_custom(
    function(formula, data) {
      trained[[length(trained) + 1]] <<- data$x1
      lm(formula, data)
    },
    function(model, new_data) {
      if (nrow(new_data) > probe_size) {
        options(predicted = c(getOption("predicted"), list(new_data$x1)))
      }
      predict(model, new_data)
    }
  )
  set.seed(2)
  data <- simulate_rows(100)
  quick_compare(
    data, two_methods,
    learner = learner, repeats = 2, test = 0.3, calibration = 0.5
  )
  # Both methods predict the same rows, and may do so more than once.
  predicted <- unique(getOption("predicted"))
  expect_identical(lengths(trained), c(35L, 35L))
  expect_identical(lengths(predicted), rep(c(35L, 30L), 2))
  expect_setequal(c(trained[[1]], predicted[[1]], predicted[[2]]), data$x1)
  expect_false(setequal(trained[[1]], trained[[2]]))
})

test_that("a method's figures do not depend on the others, or on the plan", {
  skip_on_cran()
  set.seed(3)
  data <- simulate_rows(200)
  methods <- list(
    quantile = list(method_split(), score_quantile()),
    learned = list(method_split(), score_normalized()),
    plain = method_split()
  )
  run <- function(methods) {
    set.seed(4)
    forest <- learner_forest(num.trees = 20)
    tidy(quick_compare(data, methods, learner = forest, repeats = 2))
  }
  all <- run(methods)
  expect_identical(run(methods[3]), all[all$method == "plain", ])

  skip_if_not_installed("future")
  skip_on_cran()
  previous <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(previous))
  expect_identical(run(methods), all)
})

test_that("low coverage is flagged", {
  splits <- tibble::tibble(
    method = rep(c("low", "fine"), 4), split = rep(1:4, each = 2),
    coverage = c(0.8, 0.85, 0.81, 0.92, 0.82, 0.88, 0.8, 0.91),
    n = 100L, infinite = 0L, missing = 0L,
    width = 1, width_median = 1, interval_score = 2
  )
  learners <- c(low = "a", fine = "b")
  result <- new_comparison(splits, 0.9, "y", learners, result_words(NULL))
  expect_identical(result$undercovers, c(TRUE, FALSE))
  expect_output(print(result), "1 low [*] +80.8% [(]0.5[)]")
})

test_that("infinite intervals and dropped rows give one warning each", {
  set.seed(5)
  data <- simulate_rows(52)
  data$x1[1:2] <- NA
  methods <- list(method_split("each"), method_split())
  expect_warning(
    expect_warning(
      result <- quick_compare(data, methods, repeats = 3, calibration = 0.3),
      "Dropped 2 rows"
    ),
    "gave 3 warnings",
    class = "conflocal_warning_infinite"
  )
  expect_identical(result$infinite, c(0L, 30L))
  expect_identical(result$interval_score[2], Inf)
  expect_false(any(is.nan(unlist(result[-2]))))
  expect_output(print(result), "Infinite.*Inf +30")
})

test_that("bad input is refused, and a failure names its method", {
  skip_on_cran()
  set.seed(6)
  data <- simulate_rows(60)
  refused <- function(text, ...) {
    expect_error(quick_compare(...), text, class = "conflocal_error")
  }
  refused("must be a list", data, list())
  refused("parentheses", data, list(method_split))
  refused("Did you mean `score`", data, list(list(method_split(), scor = 1)))
  refused("more than one method", data, list(two_methods[c(1, 1)] |> unname()))
  refused("level = 0.9", data, two_methods, alpha = 0.1)
  refused("fewer than 2 to train on", data[1:3, ], two_methods)
  refused("odd.*no use for", data, list(odd = list(method_split(), ~x1)))
})

test_that("a row that one method cannot answer counts for none", {
  skip_on_cran()
  set.seed(9)
  data <- transform(simulate_rows(300), s = ifelse(x1 > 0.7, NA, 1))
  methods <- list(
    all = method_split(), easy = list(method_split(), score_normalized("s"))
  )
  found <- suppressWarnings(conformal_compare(
    y ~ x1 + x2, data, methods,
    learner = learner_linear(), repeats = 3
  ))
  expect_identical(found$n[1], found$n[2])
  expect_true(all(found$missing > 30 & found$n + found$missing == 180))
})

test_that("a forest's weights follow their rows into each split", {
  set.seed(10)
  data <- data.frame(x = runif(200), y = rep(c(0, 100), c(190, 10)))
  learner <- learner_forest(num.trees = 10, case.weights = 0 + (data$y == 0))
  found <- conformal_compare(
    y ~ x, data, method_split(),
    learner = learner, repeats = 2, level = 0.5
  )
  expect_equal(found$width, 0)
})

test_that("each entry is fitted as conformal_fit() would, by its own learner", {
  skip_on_cran()
  set.seed(9)
  data <- transform(simulate_rows(400), y = y + 6 * sin(6 * x2))
  result <- conformal_compare(y ~ x1 + x2, data, repeats = 2, methods = list(
    default = method_auto(), lcp = method_lcp(), cv = method_cv(2),
    line = list(method_split(), learner_linear())
  ))
  found <- split(result, result$method)
  expect_identical(found$default$learner, learner_auto()$label)
  expect_identical(found$lcp$learner, learner_auto()$label)
  expect_identical(found$cv$learner, learner_forest()$label)
  expect_identical(found$line$learner, learner_linear()$label)
  expect_gt(found$line$interval_score, 2 * found$default$interval_score)
  expect_lt(found$lcp$interval_score, 1.15 * found$default$interval_score)
  expect_output(print(result), "Learner: .* for line")
})
