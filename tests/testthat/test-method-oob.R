# A forest with known bags, and each of its trees' leaves for some rows.
fit_bagged <- function(data, bags, ...) {
  learner <- learner_forest(num.trees = ncol(bags), inbag = asplit(bags, 2))
  conformal_fit(y ~ ., data, learner, ...)
}

tree_values <- function(model, data, part) {
  vapply(model$forest$roots, function(root) {
    tree <- model$forest
    tree$roots <- root
    leaves <- tree$links[2, ] == 0
    tree$values[leaves] <- tree[[part]][leaves]
    forest_mean(tree, encoded_predictors(model, data))
  }, double(nrow(data)))
}

test_that("each row's refit is the trees that did not see it", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(30)
  new <- simulate_rows(11)
  bags <- rmultinom(40, 30, rep(1, 30))
  for (score in list(score_absolute(), score_quantile(c(0.2, 0.9)))) {
    fit <- fit_bagged(data, bags, method_oob(), score)
    train <- function(kept) {
      unseen <- bags[setdiff(1:30, as.integer(rownames(kept))), ] == 0
      function(new) {
        part <- if (is.null(score$probs)) "values" else "samples"
        values <- rbind(tree_values(fit$model, new, part))
        values <- values[, unseen, drop = FALSE]
        if (is.null(score$probs)) {
          return(as_band(rowMeans(values)))
        }
        ends <- apply(values, 1, quantile, score$probs, type = 1)
        as_band(ends[1, ], ends[2, ])
      }
    }
    intervals <- plain_fold_intervals(train, data, 1:30, new)
    expect_equal(bounds_of(predict(fit, new)), plain_plus(intervals, 0.9))
    expect_match(guarantee_of(fit), "Unproven")
  }
})

test_that("a learned scale is shared by the refits", {
  set.seed(7)
  data <- simulate_rows(200)
  new <- simulate_rows(50)
  bags <- rmultinom(40, 200, rep(1, 200))
  fit <- fit_bagged(data, bags, method_oob(), score_normalized())
  # A row for each row that is left out, and a column for each new row.
  pred <- ((bags == 0) / rowSums(bags == 0)) %*%
    t(tree_values(fit$model, new, "values"))
  own <- open_fit(fit)
  sigma <- ready_for(own, new)$scale
  reach <- outer(fit$method$pooled$scores, sigma)
  intervals <- list(lower = pred - reach, upper = pred + reach)
  expect_equal(bounds_of(predict(fit, new)), plain_plus(intervals, 0.9))
  expect_gt(cor(sigma, new$x1), 0.3)
})

test_that("the plain type is a threshold on the out-of-bag errors", {
  set.seed(2)
  data <- simulate_rows(30)
  bags <- rmultinom(40, 30, rep(1, 30))
  fit <- fit_bagged(data, bags, method_oob("plain"))
  values <- tree_values(fit$model, data, "values")
  errors <- abs(data$y - rowSums(values * (bags == 0)) / rowSums(bags == 0))
  expect_equal(
    predict(fit, data)$.pred_upper,
    rowMeans(values) + plain_quantile(errors, 0.9)
  )
})

test_that("the number of trees is binomial, with the mean that was asked for", {
  set.seed(3)
  for (replace in c(TRUE, FALSE)) {
    settings <- list(num.trees = 50, replace = replace, sample.fraction = 0.5)
    counts <- replicate(2000, draw_tree_count(settings, 10))
    missed <- if (replace) (10 / 11)^5 else 6 / 11
    expect_equal(mean(counts), 50, tolerance = 0.02)
    expect_equal(var(counts), 50 * (1 - missed), tolerance = 0.12)
  }
  fit <- conformal_fit(y ~ ., simulate_rows(20), method = method_oob())
  expect_match(guarantee_of(fit), "at least 80%")
})

test_that("a factor with a level for each row cannot leak the outcome", {
  set.seed(4)
  coverage <- replicate(15, {
    data <- data.frame(id = factor(sample(100)), y = rnorm(100))
    learner <- learner_forest(num.trees = 60)
    fit <- conformal_fit(y ~ id, data[1:50, ], learner, method_oob())
    mean(covers(predict(fit, data[51:100, ]), data$y[51:100]))
  })
  expect_coverage(coverage, 0.88, 0.95)
})

test_that("it covers close to its level with each score", {
  skip_on_cran()
  set.seed(5)
  for (score in list(score_absolute(), score_normalized(), score_quantile())) {
    coverage <- refitting_coverage(
      30, 39, learner_forest(num.trees = 60), method_oob(), score
    )
    expect_coverage(coverage, 0.78, 0.86)
  }
})

test_that("too few trees, and other learners, are reported", {
  set.seed(6)
  data <- simulate_rows(30)
  fit <- conformal_fit(y ~ ., data, learner_forest(num.trees = 1), method_oob())
  expect_warning(found <- predict(fit, data[1, ]), "more trees")
  expect_equal(bounds_of(found), cbind(-Inf, Inf))
  expect_error(
    conformal_fit(y ~ ., data, learner_linear(), method_oob()), "method_cv",
    class = "conflocal_error_combination"
  )
})
