rows <- model_rows()

test_that("any one-column shape gives the same result as a vector", {
  shapes <- list(
    as.matrix, as.array, function(x) data.frame(guess = x),
    function(x) tibble::tibble(.pred = x, other = 0),
    function(x) setNames(x, seq_along(x)), function(x) I(x)
  )
  intervals <- function(model) {
    predict(split_fit(model, rows$cal, outcome = "y"), rows$new)
  }
  expected <- intervals(true_mean)
  registerS3method("predict", "shaped_model", function(object, newdata, ...) {
    object$shape(true_mean(newdata))
  }, asNamespace("stats"))
  for (shape in shapes) {
    model <- structure(list(shape = shape), class = "shaped_model")
    expect_identical(intervals(model), expected)
    expect_identical(intervals(function(data) shape(true_mean(data))), expected)
  }
})

test_that("what is not one number a row is refused, saying what came back", {
  skip_on_cran()
  refused <- function(model, message) {
    expect_error(
      split_fit(model, rows$cal, outcome = "y"), message,
      class = "conflocal_error_prediction"
    )
  }
  refused(function(data) cbind(data$x1, data$x2), "2 columns")
  refused(function(data) data$g, "must predict numbers")
  refused(function(data) list(data$x1), "must predict numbers")
  refused(function(data) NULL, "NULL")
  refused(function(data) 1, "1 prediction for 99 rows")
})

test_that("a model's own error is kept as the cause", {
  expect_error(
    split_fit(function(data) stop("out of order"), rows$cal, outcome = "y"),
    "out of order",
    class = "conflocal_error_model"
  )
})

test_that("model_columns() stands in for a model", {
  data <- data.frame(low = 0, high = 2, y = c(rep(1, 8), 5))
  model <- model_columns(lower = "low", upper = "high")
  fit <- split_fit(model, data, score_quantile(), outcome = "y")
  expect_equal(
    unlist(predict(fit, data.frame(low = 1, high = 5))),
    c(.pred = 3, .pred_lower = -2, .pred_upper = 8)
  )
  expect_error(model_columns(lower = "low"), class = "conflocal_error_argument")
})

suggested <- function(model, data, ...) {
  error <- expect_error(split_fit(model, data, ...), class = "conflocal_error")
  code <- gsub("\\s+", " ", conditionMessage(error))
  code <- sub(".*wrapped <- (.*) conformalize[(]wrapped.*", "\\1", code)
  eval(str2lang(code))
}

test_that("a column that repeats an input is not the prediction", {
  local_workspace(quote(predict.mapped <- function(object, newdata, ...) {
    found <- data.frame(newdata[c("x", "y")], exp(newdata$x), var1.var = 1)
    setNames(found, replace(names(found), 3, object$name))
  }))
  map <- with(rows$cal, data.frame(x = x1, y = x2, depth = y))
  mapped <- function(name) structure(list(name = name), class = "mapped")
  wrapped <- suggested(mapped("var1.pred"), map, outcome = "depth")
  expect_equal(wrapped(map), exp(map$x))
  fit <- split_fit(mapped("Y"), map, outcome = "depth")
  expect_equal(predict(fit, map)$.pred, exp(map$x))
})

test_that("the wrapper for a family of several parameters takes the mean", {
  skip_on_cran()
  skip_if_not_installed("mgcv")
  model <- mgcv::gam(list(y ~ x1, ~x1), mgcv::gaulss(), rows$train)
  expect_equal(
    suggested(model, rows$cal, outcome = "y")(rows$new),
    c(cbind(1, rows$new$x1) %*% coef(model)[1:2])
  )
})
