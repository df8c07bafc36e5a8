skip_if_not_installed("glmnet")
rows <- model_rows()
design <- function(data) model.matrix(~ x1 + g + x2, data)[, -1]

test_that("glmnet's matrix is rebuilt from columns and factors", {
  model <- glmnet::glmnet(
    design(rows$train), rows$train$count, "poisson",
    lambda = 0.01
  )
  by_hand <- function(data) exp(predict(model, design(data)))
  fit <- expect_adapted(model, rows, by_hand, rows$cal$count)
  expect_unseen_level(fit, rows$new)
})

test_that("cv.glmnet() reads a matrix column, named or not", {
  withr::local_seed(1)
  for (name in list(identity, unname)) {
    held <- lapply(rows, function(data) {
      data$x <- name(cbind(p = data$x1, q = data$x2))
      data
    })
    y <- held$train$y
    model <- glmnet::cv.glmnet(held$train$x, y, nfolds = 3, nlambda = 10)
    by_hand <- function(data) predict(model, data$x, s = "lambda.1se")
    expect_adapted(model, held, by_hand, outcome = "y")
    expect_error(split_fit(model, held$cal), class = "conflocal_error_outcome")
  }
})

test_that("a path of penalties, or a column that is absent, is refused", {
  path <- glmnet::glmnet(design(rows$train), rows$train$y, nlambda = 5)
  expect_error(split_fit(path, rows$cal), "values of `lambda`")
  x <- model.matrix(~ x1 * x2, rows$train)[, -1]
  model <- glmnet::glmnet(x, rows$train$y, lambda = 0.1)
  expect_error(
    split_fit(model, rows$cal), "x1:x2",
    class = "conflocal_error_column"
  )
})

test_that("a factor keeps the contrasts that its matrix was made with", {
  for (contrast in list(contr.sum, contr.helmert, contr.poly, contr.SAS)) {
    coded <- lapply(rows, function(data) {
      data$g <- factor(as.integer(data$g))
      data
    })
    design <- function(data) {
      codes <- list(g = contrast(levels(data$g)))
      model.matrix(~ x1 + g, data, contrasts.arg = codes)[, -1]
    }
    x <- design(coded$train)
    model <- glmnet::glmnet(x, coded$train$y, lambda = 0.01)
    fit <- conformalize(model, coded$cal, method_split())
    expect_equal(
      predict(fit, coded$new)$.pred, c(predict(model, design(coded$new)))
    )
  }
})

test_that("a sparse matrix column serves as a dense one, and stays sparse", {
  held <- lapply(rows, function(data) {
    x <- cbind(p = data$x1, q = data$x2 * (data$x2 > 0.7))
    data$x <- Matrix::Matrix(x, sparse = TRUE)
    data
  })
  model <- glmnet::glmnet(held$train$x, held$train$y, lambda = 0.01)
  wrapped <- function(data) {
    stopifnot(inherits(data$x, "dgCMatrix"))
    predict(model, data$x)
  }
  for (given in list(model, wrapped)) {
    fit <- split_fit(given, held$cal, outcome = "y")
    expect_equal(predict(fit, held$new)$.pred, c(wrapped(held$new)))
  }
})

test_that("the calibration rows may lack the baseline level", {
  x <- design(rows$train)
  model <- glmnet::glmnet(x, rows$train$y, lambda = 0.01)
  new <- rows$new[rows$new$g != "a", ]
  for (recode in list(droplevels, as.character)) {
    data <- transform(rows$cal[rows$cal$g != "a", ], g = recode(g))
    expect_equal(
      predict(split_fit(model, data), new)$.pred, c(predict(model, design(new)))
    )
  }
})
