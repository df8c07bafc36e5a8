test_that("predictions off by a link, an offset or a factor are noticed", {
  set.seed(1)
  x <- runif(300, 0, 2)
  hours <- runif(300, 1, 20)
  counts <- rpois(300, exp(x))
  level <- 10 * x + rnorm(300)
  words <- function(y, pred) scale_fault(y, pred)$words
  expect_match(words(counts, x), "exp")
  expect_match(words(rbinom(300, 9, plogis(x - 2)) / 9, x - 2), "plogis")
  expect_match(words(rpois(300, hours * exp(x)), exp(x)), "factor")
  expect_match(words(level, 1e4 * x), "about 0.00(1|099)")
  expect_match(words(level - 10, x - 1), "factor of about (10|9.9)")
  expect_match(words(level + 50, 10 * x), "off by about 50")

  data <- data.frame(x, counts, level, low = 10 * x - 50)
  expect_error(
    split_fit(model_columns("x"), data, outcome = "counts"),
    "function\\(data\\) exp\\(data\\$x\\)",
    class = "conflocal_error_scale"
  )
  expect_warning(
    fit <- split_fit(model_columns("low"), data, outcome = "level"),
    class = "conflocal_warning_scale"
  )
  expect_output(print(fit), "Status: +proven.*Caution: +The predictions")
})

test_that("a weak but honest model raises no alarm", {
  set.seed(2)
  outcomes <- list(
    function(x) rnorm(length(x)), function(x) 100 + x + rt(length(x), 2),
    function(x) exp(x + rnorm(length(x), sd = 1.5)),
    function(x) rpois(length(x), 0.2 * exp(x)),
    function(x) rbinom(length(x), 1, 0.2) * rexp(length(x), 1 / 500),
    function(x) 5 * sin(9 * x) + rnorm(length(x))
  )
  alarms <- lapply(rep(outcomes, 40), function(outcome) {
    n <- sample(c(30, 100, 1000), 1)
    x <- matrix(runif(8 * (n + 100)), ncol = 8)
    y <- outcome(x[, 1])
    model <- lm.fit(cbind(1, x[1:100, ]), y[1:100])
    pred <- cbind(1, x[-(1:100), ]) %*% model$coefficients
    scale_fault(y[-(1:100)], c(pred))
  })
  expect_null(unlist(alarms))
})
