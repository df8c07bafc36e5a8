withr::local_seed(1)
simulated <- function(n) {
  rows <- transform(class_rows(n), z = rnorm(n))[c("x", "z", "y")]
  # A class with the name that a numeric model gives its predictions.
  rows$y <- factor(ifelse(rows$z > 1, "y", ifelse(rows$y == "a", "n", "fit")))
  rows
}
three <- replicate(3, simulated(200), simplify = FALSE)
two <- lapply(three, transform, y = factor(y == "n", labels = c("yes", "no")))

test_that("the training rows among a classifier's rows are left out", {
  skip_on_cran()
  train <- three[[1]]
  some <- `rownames<-`(rbind(train[1:40, ], three[[2]]), NULL)
  models <- list(
    MASS::polr(y ~ ., train), MASS::lda(y ~ ., train),
    rpart::rpart(y ~ ., train), nnet::multinom(y ~ ., train, trace = FALSE),
    ranger::ranger(y ~ ., train, probability = TRUE, num.trees = 50)
  )
  for (model in models) expect_left_out(conformalize(model, some), 40)
})

test_that("classes that are round numbers are matched by their value", {
  rows <- lapply(three, transform, y = 1e5 * as.integer(y))
  model <- nnet::multinom(y ~ ., rows[[1]], trace = FALSE)
  fit <- split_fit(model, rows[[2]], score_probability())
  expect_equal(
    c(predict(fit, rows[[3]], details = TRUE)$.prob),
    c(predict(model, rows[[3]], "probs"))
  )
})

test_that("classes that a model saw are told from a new run of its design", {
  design <- expand.grid(x = 1:6, z = 1:8)
  runs <- replicate(2, cbind(design, y = sample(c("a", "b"), 48, TRUE)), FALSE)
  model <- glm(factor(y) ~ x + z, binomial, runs[[1]])
  expect_identical(glance(conformalize(model, runs[[2]]))$status, "proven")
  expect_overlap(conformalize(model, runs[[1]]))
  train <- three[[1]]
  expect_left_out(
    conformal_fit(y ~ ., train, calibration = rbind(train[1:30, ], three[[2]])),
    30
  )
  expect_false(has_pattern(rep(1:3, 100), rep(1:3, 100)))
  expect_false(has_pattern(rep(1:9, each = 50), rep(1:9, each = 50)))
  skip_if_not_installed("randomForest")
  model <- randomForest::randomForest(train[1:2], train$y, ntree = 20)
  expect_overlap(conformalize(model, train, outcome = "y"))
})

test_that("columns with no names must not be taken for classes from one", {
  rows <- transform(class_rows(100), y = factor(as.integer(y)))
  bare <- function(data) unname(as.matrix(data[c("a", "b", "c")]))
  expect_error(conformalize(bare, rows, outcome = "y"), "have no names")
  levels(rows$y) <- 0:2
  fit <- conformalize(bare, rows, outcome = "y")
  expect_gt(mean(predict(fit, rows)$.pred_class == rows$y), 0.6)
})

test_that("a model that gives only labels is told how to give more", {
  skip_on_cran()
  told <- function(model) {
    expect_error(conformalize(model, three[[2]]), "probability = TRUE")
  }
  train <- three[[1]]
  told(ranger::ranger(y ~ ., train, num.trees = 5))
  told(suppressWarnings(glm(y ~ ., binomial, train)))
  skip_if_not_installed("e1071")
  suppressWarnings(told(e1071::svm(y ~ ., train)))
})

test_that("other learners train on classes, for every use of their rows", {
  skip_on_cran()
  skip_if_not_installed("MASS")
  learners <- list(
    learner_forest(num.trees = 50), learner_custom(MASS::lda),
    learner_custom(MASS::qda, function(model, data) predict(model, data))
  )
  if (requireNamespace("parsnip", quietly = TRUE)) {
    learners <- c(learners, list(parsnip::multinom_reg()))
  }
  rows <- transform(rbind(three[[1]], three[[2]]), y = as.character(y))
  for (learner in learners) {
    fit <- conformal_fit(y ~ ., rows, learner, method_lcp(), level = 0.8)
    found <- suppressWarnings(conformal_evaluate(fit, three[[3]]))
    expect_gt(found$coverage, 0.7)
    expect_lt(found$size, 1.5)
  }
  logistic <- function(formula, data) glm(formula, binomial, data)
  fit <- conformal_fit(y ~ ., two[[1]], learner_custom(logistic))
  found <- predict(fit, data.frame(x = c(-2, 2), z = -1))
  expect_identical(as.character(found$.pred_class), c("yes", "no"))
})
