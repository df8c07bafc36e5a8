test_that("each method takes just what the manual's table says", {
  skip_on_cran()
  set.seed(1)
  data <- transform(simulate_rows(40), w = 1, id = rep(1:20, 2))
  model <- lm(y ~ x1, simulate_rows(30))
  works <- function(code) {
    tryCatch(
      !isFALSE(suppressWarnings(code)),
      conflocal_error_combination = function(error) FALSE
    )
  }
  found <- t(vapply(tabled_methods(), function(call) {
    method <- eval(call)
    bagged <- inherits(method, "conflocal_method_oob")
    learner <- if (bagged) learner_forest(num.trees = 20) else learner_linear()
    fit <- function(..., formula = y ~ x1) {
      conformal_fit(formula, data, learner, method, ...)
    }
    c(
      works(conformalize(model, data, method)), works(fit(features = ~x1)),
      works(grepl("^learned", glance(fit(score = score_learned()))$score)),
      works(fit(cluster = ~id)), works(fit(formula = cbind(y, x2) ~ x1)),
      works(conformal_quantiles(fit(), data[1, ], 0.5))
    )
  }, logical(6)))
  expected <- method_table()
  dimnames(found) <- dimnames(expected)
  expect_identical(found, expected)
})
