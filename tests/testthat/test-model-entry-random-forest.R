test_that("randomForest() takes factors, ordered factors and text", {
  skip_on_cran()
  skip_if_not_installed("randomForest")
  withr::local_seed(1)
  for (convert in list(identity, as.ordered, as.character)) {
    rows <- lapply(model_rows(), function(data) transform(data, g = convert(g)))
    train <- rows$train
    models <- list(
      randomForest::randomForest(log(y) ~ x1 + g, train, ntree = 10),
      randomForest::randomForest(train[c("x1", "g")], log(train$y), ntree = 10)
    )
    for (model in models) {
      by_hand <- function(data) predict(model, data)
      fit <- expect_adapted(model, rows, by_hand, log(rows$cal$y))
      if (model$forest$ncat[["g"]] > 1) expect_unseen_level(fit, rows$new)
      expect_overlap(split_fit(model, train))
    }
  }
})

test_that("text takes the order that the forest was trained on", {
  skip_if_not_installed("randomForest")
  withr::local_seed(1)
  rows <- lapply(model_rows(), transform, g = ordered(g, c("c", "a", "b")))
  text <- transform(rows$cal, g = as.character(g))
  model <- randomForest::randomForest(y ~ x1 + g, rows$train, ntree = 10)
  expect_equal(
    predict(conformalize(model, text, method_split()), rows$new)$.pred,
    unname(predict(model, rows$new))
  )
  model <- randomForest::randomForest(y ~ g, identity(rows$train), ntree = 10)
  expect_error(split_fit(model, text), class = "conflocal_error_codes")
})
