rows <- case_rows()
new <- rows$new

test_that("a model that is changed in place does not reach the fit", {
  local_workspace(bquote({
    predict.boxed <- function(object, newdata, ...) {
      predict(object$inner$line, newdata)
    }
    box <- function(line) {
      inner <- list2env(list(line = line))
      list(list(inner = inner), list2env(list(inner = inner)))
    }
  }))
  for (kind in 1:2) {
    model <- globalenv()$box(lm(y ~ x1, rows$train))[[kind]]
    class(model) <- "boxed"
    wrapper <- local(
      function(data) predict(model, data),
      list2env(list(model = model), parent = globalenv())
    )
    fits <- lapply(list(model, wrapper), split_fit, rows$data, outcome = "y")
    before <- lapply(fits, predict, new)
    model$inner$line <- lm(y + 5 ~ x1, rows$train)
    expect_identical(lapply(fits, predict, new), before)
  }
})

test_that("a fit whose model now answers otherwise stops, and says why", {
  withr::local_options(conflocal.test.slope = 2)
  model <- function(data) getOption("conflocal.test.slope") * data$x1
  reopened <- function(fit) unserialize(serialize(fit, NULL))
  for (keep_rows in c(TRUE, FALSE)) {
    options(conflocal.test.slope = 2)
    fit <- split_fit(model, rows$data, outcome = "y", keep_rows = keep_rows)
    options(conflocal.test.slope = 2 + 1e-9)
    expect_equal(predict(reopened(fit), new)$.pred, 2 * new$x1)
    options(conflocal.test.slope = 2.1)
    fit <- reopened(fit)
    for (verb in list(predict, conformal_p, conformal_update)) {
      expect_error(verb(fit, new), class = "conflocal_error_changed")
    }
    expect_identical(glance(fit)$status, "void")
    expect_output(print(fit), "no longer predicts")
  }
})

test_that("a random model is not said to have changed, and draws nothing", {
  noisy <- function(data) data$x1 + rnorm(nrow(data), sd = 0.01)
  expect_valid(predict(split_fit(noisy, rows$data, outcome = "y"), new))
  fit <- split_fit(lm(y ~ x1, rows$train), rows$data)
  seed <- globalenv()$.Random.seed
  predict(fit, new)
  expect_identical(globalenv()$.Random.seed, seed)
})

test_that("a part that was added, or a matrix's columns, break the seal", {
  saved <- readRDS(test_path("fixtures", "fits-format-2.rds"))
  for (fit in list(usual_fit("split"), saved$fits$split)) {
    fit$note <- "for the report"
    expect_valid(predict(fit, new))
    fit$range <- c(0, 0.1)
    expect_error(predict(fit, new), "range", class = "conflocal_error_damaged")
  }
  fit <- usual_fit("gp")
  bytes <- serialize(fit, NULL)
  dimensions <- dim(fit$model$coefficients)
  at <- grepRaw(writeBin(c(13L, 2L, dimensions), raw(), endian = "big"), bytes,
    fixed = TRUE
  )
  bytes[at + 13] <- as.raw(16)
  expect_error(
    predict(unserialize(bytes), new),
    class = "conflocal_error_damaged"
  )
})

test_that("reference classes and hidden state are copied", {
  local_workspace(quote({
    predict.line <- function(object, newdata, ...) object$slope() * newdata$x1
    predict.Line <- function(object, newdata, ...) object$slope * newdata$x1
  }))
  generator <- methods::setRefClass("Line", fields = "slope", where = new.env())
  model <- generator$new(slope = 2)
  fit <- split_fit(model, rows$data, outcome = "y")
  model$slope <- 5
  expect_equal(predict(fit, new)$.pred, 2 * new$x1)

  line <- function(read) {
    slope <- 2
    deep <- Reduce(function(inner, i) list(inner), 1:500, 0)
    environment(read) <- environment()
    parts <- list(slope = read, set = function(to) slope <<- to)
    structure(c(parts, list(deep = deep)), class = "line")
  }
  for (read in list(function() slope, function() get(tolower("SLOPE")))) {
    model <- line(read)
    fit <- split_fit(model, rows$data, outcome = "y")
    model$set(5)
    expect_equal(predict(fit, new)$.pred, 2 * new$x1)
  }
})
