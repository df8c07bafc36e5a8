train_forest <- function(formula, data, probs = NULL, ...) {
  learner_train(
    learner_forest(...), explicit_formula(formula, data), data, probs
  )
}

test_that("it predicts as ranger does, in bag and out of bag", {
  set.seed(1)
  data <- simulate_rows(61)
  data$y <- data$y - median(data$y)
  new <- simulate_rows(20)
  settings <- list(num.trees = 40, min.node.size = 8, seed = 3)
  model <- do.call(train_forest, c(list(y ~ x1 + x2, data), settings))
  grown <- do.call(ranger::ranger, c(list(y ~ x1 + x2, data), settings))
  expect_equal(model_predict(model, new, NULL), predict(grown, new)$predictions)
  expect_equal(
    learner_held_out(learner_forest(), model, y ~ x1 + x2, data, NULL)$pred,
    grown$predictions
  )
})

test_that("its quantiles follow the noise", {
  set.seed(2)
  data <- simulate_rows(1500)
  model <- train_forest(
    y ~ x1 + x2, data, c(0.1, 0.9),
    num.trees = 150, min.node.size = 40
  )
  new <- data.frame(x1 = rep(c(0.2, 0.8), each = 30), x2 = runif(60))
  found <- model_predict(model, new, c(0.1, 0.9))
  widths <- tapply(found[, ".upper"] - found[, ".lower"], new$x1, mean)
  expect_equal(as.vector(widths), 2 * qnorm(0.9) * c(0.3, 0.9), tolerance = 0.2)
  held_out <- model$held_out
  inside <- held_out$lower <= data$y & data$y <= held_out$upper
  expect_equal(mean(inside), 0.8, tolerance = 0.05)
})

test_that("neither the order of levels nor an offset in the outcome matters", {
  set.seed(3)
  data <- simulate_rows(60)
  data$y <- round(data$y * 8)
  predictions <- function(data) {
    model_predict(
      train_forest(y ~ ., data, num.trees = 20, seed = 1), data, NULL
    )
  }
  expected <- predictions(data)
  expect_equal(
    predictions(transform(data, g = factor(g, c("c", "a", "b")))), expected
  )
  expect_equal(
    predictions(transform(data, y = y + 1e9)) - 1e9, expected, tolerance = 1e-6
  )
})

test_that("with no row out of bag, folds give the held-out predictions", {
  set.seed(4)
  data <- data.frame(x = runif(100), y = rnorm(100))
  learner <- learner_forest(num.trees = 5, replace = FALSE, sample.fraction = 1)
  model <- learner_train(learner, y ~ x, data, NULL)
  held_out <- learner_held_out(learner, model, y ~ x, data, NULL)$pred
  expect_gt(mean((held_out - data$y)^2), var(data$y))
})

test_that("bad settings are refused", {
  data <- data.frame(x = 1:20, y = sin(1:20))
  expect_error(learner_forest(num.tree = 5), "Did you mean `num.trees`")
  expect_error(train_forest(y ~ 1, data), class = "conflocal_error_formula")
  capture.output(type = "message", expect_error(
    train_forest(y ~ x, data, sample.fraction = 2),
    class = "conflocal_error_learner"
  ))
})

test_that("a probability forest's arrays predict as ranger does", {
  # The classes appear in another order than their levels'.
  y <- factor(iris$Species, levels(iris$Species)[c(2, 3, 1)])
  x <- as.matrix(iris[1:2])
  grown <- ranger::ranger(
    x = x, y = y, probability = TRUE, num.trees = 7, seed = 1, num.threads = 1
  )
  forest <- grow_forest(x, y, list(num.trees = 7, seed = 1))$forest
  expect_false(any(vapply(forest, is.list, NA)))
  expected <- predict(grown, x, num.threads = 1)$predictions
  for (at in list(1:150, 60, integer())) {
    found <- forest_probabilities(forest, x[at, , drop = FALSE])
    expect_equal(found[, levels(y), drop = FALSE], expected[at, , drop = FALSE])
  }
})
