withr::local_seed(1)
simulated <- function(n) {
  rows <- transform(class_rows(n), z = rnorm(n))[c("x", "z", "y")]
  # A class with the name that a numeric model gives its predictions.
  rows$y <- factor(ifelse(rows$z > 1, "y", ifelse(rows$y == "a", "n", "fit")))
  rows
}
three <- replicate(3, simulated(200), simplify = FALSE)
two <- lapply(three, transform, y = factor(y == "n", labels = c("yes", "no")))
second <- function(p) cbind(yes = 1 - c(p), no = c(p))
numbers <- function(data) as.matrix(data[c("x", "z")])

# Each has its package, a model of `train`, and its probabilities for `new`.
# With `seen`, the model keeps enough to tell its training rows.
classifiers <- list(
  glm = list(
    "stats", quote(glm(y ~ ., binomial, train)),
    quote(second(predict(model, new, type = "response"))),
    binary = TRUE, seen = TRUE
  ),
  gam = list(
    "mgcv", quote(mgcv::gam(y ~ s(x) + z, binomial, train)),
    quote(second(predict(model, new, type = "response"))),
    binary = TRUE, seen = TRUE
  ),
  multinom = list(
    "nnet", quote(nnet::multinom(y ~ ., train, trace = FALSE)),
    quote(predict(model, new, "probs")),
    seen = TRUE
  ),
  multinom_binary = list(
    "nnet", quote(nnet::multinom(y ~ ., train, trace = FALSE)),
    quote(second(predict(model, new, "probs"))),
    binary = TRUE, seen = TRUE
  ),
  polr = list(
    "MASS", quote(MASS::polr(y ~ ., train)),
    quote(predict(model, new, "probs")),
    seen = TRUE
  ),
  lda = list(
    "MASS", quote(MASS::lda(y ~ ., train)),
    quote(predict(model, new)$posterior),
    seen = TRUE
  ),
  ranger = list(
    "ranger", quote(ranger::ranger(y ~ ., train, probability = TRUE)),
    quote(predict(model, new)$predictions),
    seen = TRUE
  ),
  randomForest = list(
    "randomForest", quote(randomForest::randomForest(y ~ ., train)),
    quote(predict(model, new, "prob")),
    seen = TRUE
  ),
  rpart = list(
    "rpart", quote(rpart::rpart(y ~ ., train)), quote(predict(model, new)),
    seen = TRUE
  ),
  glmnet = list(
    "glmnet",
    quote(glmnet::glmnet(numbers(train), train$y, "multinomial", lambda = 0.1)),
    quote(predict(model, numbers(new), type = "response")[, , 1])
  ),
  glmnet_binary = list(
    "glmnet",
    quote(glmnet::cv.glmnet(numbers(train), train$y, family = "binomial")),
    quote(second(predict(model, numbers(new), type = "response"))),
    binary = TRUE
  ),
  svm = list(
    "e1071", quote(e1071::svm(y ~ ., train, probability = TRUE)),
    quote(attr(predict(model, new, probability = TRUE), "probabilities"))
  ),
  ksvm = list(
    "kernlab", quote(kernlab::ksvm(y ~ ., train, prob.model = TRUE)),
    quote(kernlab::predict(model, new, "probabilities"))
  ),
  caret = list(
    "caret", quote(caret::train(y ~ ., train, method = "lda")),
    quote(as.matrix(predict(model, new, "prob"))),
    seen = TRUE
  ),
  parsnip = list(
    "parsnip", quote(generics::fit(parsnip::logistic_reg(), y ~ ., train)),
    quote(second(predict(model, new, "prob")$.pred_no)),
    binary = TRUE
  ),
  workflow = list(
    "workflows",
    quote(generics::fit(
      workflows::workflow(y ~ ., parsnip::logistic_reg()), train
    )),
    quote(second(predict(model, new, "prob")$.pred_no)),
    binary = TRUE
  )
)

for (name in names(classifiers)) {
  test_that(paste("a classifier's own probabilities are used:", name), {
    skip_on_cran()
    case <- classifiers[[name]]
    skip_if_not_installed(case[[1]])
    rows <- if (isTRUE(case$binary)) two else three
    train <- rows[[1]]
    new <- rows[[3]]
    model <- suppressWarnings(eval(case[[2]]))
    prob <- eval(case[[3]])
    turned <- transform(rows[[2]], y = factor(y, rev(levels(y))))
    fit <- expect_silent(conformalize(model, turned, outcome = "y"))
    found <- conformal_sets(fit, new)
    at <- cbind(found$.row, match(found$.class, colnames(prob)))
    expect_equal(found$.prob, prob[at])
    expect_identical(predict(fit, new[9, ]), predict(fit, new)[9, ])
    if (isTRUE(case$seen)) {
      some <- `rownames<-`(rbind(train[1:40, ], rows[[2]]), NULL)
      expect_left_out(conformalize(model, some), 40)
    }
  })
}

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
  told(e1071::svm(y ~ ., train))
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
