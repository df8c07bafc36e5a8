test_that("few rows point to full conformal, if it gives the same promise", {
  set.seed(1)
  printed <- function(data, ...) {
    fit <- suppressWarnings(conformal_fit(y ~ ., data, ...))
    gsub(" +", " ", paste(capture.output(print(fit)), collapse = " "))
  }
  data <- data.frame(x = runif(50), g = gl(2, 25))
  data$y <- data$x + rnorm(50)
  expect_match(printed(data), "method_full()", fixed = TRUE)
  expect_no_match(printed(data), "range = ")
  expect_match(printed(transform(data, y = exp(y))), "range = ")
  others <- list(
    printed(data, method = method_mondrian(~g)),
    printed(data, method = method_auto(tails = "upper")),
    printed(data, method = method_auto(confidence = 0.6)),
    printed(data, method = method_online()),
    printed(cbind(data, matrix(runif(50 * 30), 50))),
    printed(rbind(data, transform(data, x = x + 1)))
  )
  expect_no_match(unlist(others), "method_full")
})
