test_that("randomForest() takes factors, ordered factors and text", {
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
      expect_unseen_level(fit, rows$new)
      expect_overlap(split_fit(model, train))
    }
  }
})
