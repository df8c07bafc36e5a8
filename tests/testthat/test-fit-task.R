rows <- case_rows()
data <- rows$data
new <- rows$new[c("x1", "x2", "g")]

test_that("case weights reach each learner, row for row", {
  skip_on_cran()
  expected <- predict(lm(y ~ x1 + x2 + g, data[-(1:50), ], weights = w), new)
  by_name <- function(formula, data, weights) {
    expect_false("w" %in% names(data))
    do.call(lm, list(formula, data, weights = weights))
  }
  learners <- list(
    learner_linear(), learner_custom(lm), learner_custom(glm),
    learner_custom(by_name, predict)
  )
  for (learner in learners) {
    fit <- conformal_fit(
      y ~ ., data, learner, method_auto(),
      calibration = 1:50, case_weights = "w"
    )
    expect_equal(predict(fit, new)$.pred, unname(expected))
  }
})

test_that("a row of no weight teaches nothing", {
  spoilt <- transform(data, w = rep(0:1, 100), y = y + rep(c(100, 0), 100))
  learners <- list(learner_forest(num.trees = 20), learner_kernel_ridge())
  for (learner in learners) {
    set.seed(1)
    fit <- conformal_fit(
      y ~ ., spoilt, learner, method_cv(4),
      case_weights = "w"
    )
    expect_lt(max(abs(predict(fit, new)$.pred - true_mean(new))), 2)
  }
})

test_that("closed forms with weights equal refits", {
  skip_on_cran()
  intervals <- function(learner) {
    fit <- conformal_fit(
      y ~ ., data[1:40, ], learner, method_jackknife(),
      case_weights = "w"
    )
    predict(fit, new)
  }
  expect_equal(intervals(learner_linear()), intervals(learner_custom(lm)))

  learner <- learner_kernel_ridge(kernel_gaussian(1))
  given <- cbind(data[1:30, c("x1", "y")], `(weights)` = data$w[1:30])
  learner$space <- new_ridge_space(learner, column_terms("x1"), given, 30)
  model <- learner_train(learner, y ~ x1, given, NULL)
  refitted <- vapply(1:30, function(i) {
    refit <- learner_train(learner, y ~ x1, given[-i, ], NULL)
    model_predict(refit, given[i, ], NULL)
  }, 0)
  errors <- new_smoother(model, given, given$y)$held_out_error
  expect_equal(given$y - errors, refitted)
})

test_that("weights that cannot be used are refused", {
  refused <- function(class, data, ...) {
    expect_error(
      conformal_fit(y ~ x1, data, ..., case_weights = "w"),
      class = paste0("conflocal_error_", class)
    )
  }
  refused("weights", transform(data, w = replace(w, 3, -1)))
  refused("weights", transform(data, w = replace(w, 3, NA)))
  refused("column", data[c("x1", "y")])
  refused("combination", data, learner_linear(), method_full())
  refused("combination", data, learner_forest(case.weights = data$w))
  refused("learner", data, lm_learner())
  expect_error(conformal_fit(y ~ x1, data, case_weights = w), "in quotes")
  expect_error(conformal_fit(y ~ x1, data, case_weights = data$w), "in quotes")
})

test_that("a forest's own arguments for each row follow their rows", {
  marked <- transform(data, y = rep(c(0, 100), 100))
  only_zeros <- 0 + (marked$y == 0)
  learners <- list(
    learner_forest(num.trees = 5, case.weights = only_zeros),
    learner_forest(num.trees = 5, inbag = rep(list(only_zeros), 5))
  )
  for (learner in learners) {
    for (method in list(method_split(), method_cv(4), method_oob())) {
      fit <- conformal_fit(y ~ x1, marked, learner, method)
      expect_equal(allow_infinite(predict(fit, new))$.pred, rep(0, 12))
    }
  }
  expect_error(
    conformal_fit(y ~ x1, data, learner_forest(inbag = list(1:3))), "each row",
    class = "conflocal_error_argument"
  )
})

test_that("a forest's rule for shares sees the shares", {
  shares <- transform(data, y = plogis(y))
  learner <- learner_forest(num.trees = 5, splitrule = "beta")
  fit <- conformal_fit(y ~ x1, shares, learner, method_split())
  expect_true(all(abs(predict(fit, new)$.pred - 0.5) < 0.5))
})

test_that("identifiers and empty columns are left out of a dot", {
  cluttered <- transform(
    data[1:4],
    note = paste("row", 1:200), patient_id = 1:200, blank = NA, day = 1:200
  )
  expect_warning(
    fit <- conformal_fit(y ~ ., cluttered, learner_linear(), method_split()),
    "`note`, `patient_id`, and `blank`",
    class = "conflocal_warning_unused"
  )
  expect_identical(fit$predictors$columns, c("x1", "x2", "g", "day"))
  expect_silent(conformal_fit(
    y ~ . - note - blank + patient_id, cluttered, learner_linear(),
    method_split()
  ))
})

test_that("a learner that takes missing values is given them", {
  skip_on_cran()
  skip_if_not_installed("rpart")
  holed <- transform(data, x1 = replace(x1, 1:60, NA))
  for (method in list(method_auto(), method_cv(4))) {
    fit <- expect_silent(
      conformal_fit(y ~ x1 + x2, holed, learner_custom(rpart::rpart), method)
    )
    expect_valid(allow_unlike(predict(fit, transform(new, x1 = NA))))
    expect_warning(
      conformal_fit(y ~ x1 + x2, holed, learner_custom(lm), method),
      "Dropped 60 rows"
    )
  }
})

test_that("a row on which a term is undefined has no role", {
  expect_warning(
    fit <- conformal_fit(
      y ~ cut(x1, c(0.5, 0.7, 1)) + x2, data, learner_forest(num.trees = 30),
      method_oob()
    ),
    paste("Dropped", sum(data$x1 <= 0.5))
  )
  expect_identical(glance(fit)$n_calibration, sum(data$x1 > 0.5))
})

test_that("a formula may hold the specials of the learner's package", {
  skip_on_cran()
  skip_if_not_installed("mgcv")
  skip_if_not_installed("lme4")
  models <- list(
    list(y ~ s(x1, k = 4) + g, mgcv::gam), list(y ~ x1 + (1 | g), lme4::lmer)
  )
  for (model in models) {
    suppressMessages({
      fit <- conformal_fit(
        model[[1]], data, learner_custom(model[[2]]),
        calibration = 1:50
      )
      expected <- predict(model[[2]](model[[1]], data = data[-(1:50), ]), new)
    })
    expect_equal(predict(fit, new)$.pred, as.double(expected))
  }
})

test_that("rows with rare levels are covered, calibrated and answered alike", {
  skip_on_cran()
  set.seed(1)
  draw <- function(n) {
    k <- sample(2000, n, TRUE, prob = 1 / 1:2000)
    data.frame(g = paste0("z", k), y = rnorm(n, sd = ifelse(k > 8, 0.1, 2)))
  }
  # The first answers every level, and the second only those that it has seen.
  means <- learner_custom(
    function(formula, data) unique(as.character(data$g)),
    function(model, new_data) ifelse(new_data$g %in% model, 0, NA)
  )
  cases <- list(
    list(learner_linear(1), method_split()), list(means, method_split()),
    list(means, method_cv(4))
  )
  for (case in cases) {
    coverage <- replicate(40, suppressWarnings({
      fit <- conformal_fit(y ~ g, draw(160), case[[1]], case[[2]], level = 0.8)
      test <- draw(200)
      mean(covers(predict(fit, test), test$y), na.rm = TRUE)
    }))
    expect_coverage(coverage, 0.8, 0.85)
  }
})

test_that("a forest takes a lone level and a new one for the same", {
  lone <- transform(data, g = replace(as.character(g), 200, "lone"))
  fit <- conformal_fit(
    y ~ x1 + g, lone, learner_forest(num.trees = 20), method_split(),
    calibration = 1:50
  )
  new <- data.frame(x1 = 0.5, g = c("lone", "new"))
  found <- allow_unlike(predict(fit, new))
  expect_identical(found$.pred[1], found$.pred[2])
})

test_that("rows named for calibration do not decide which columns are used", {
  cluttered <- transform(
    data[c("x1", "y")],
    note = c(rep("same", 50), paste("row", 1:150)), late = c(1:50, rep(NA, 150))
  )
  expect_warning(
    task <- new_task(y ~ ., cluttered, learner_linear(), calibration = 1:50),
    class = "conflocal_warning_unused"
  )
  expect_identical(task$unused, c("note", "late"))
})

test_that("nor do they decide whether the learner is tried on gaps", {
  # It cannot train on a gap, but it can predict one.
  learner <- learner_custom(
    function(formula, data) mean(na.fail(data)$y),
    function(model, new_data) rep(model, nrow(new_data))
  )
  holed <- transform(data, x1 = replace(x1, 1:5, NA))
  fit <- expect_silent(
    conformal_fit(y ~ x1, holed, learner, method_split(), calibration = 1:50)
  )
  found <- allow_unlike(predict(fit, holed[1, ]))
  expect_equal(found$.pred, mean(data$y[-(1:50)]))
})
