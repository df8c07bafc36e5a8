shares <- function(n) {
  data <- data.frame(x = rnorm(n), m = ceiling(exp(rnorm(n, 3, 1.2))))
  data$s <- rbinom(n, data$m, plogis(0.7 * data$x - 1))
  cbind(data, f = data$m - data$s, share = data$s / data$m)
}
widths <- function(found) found$.pred_upper - found$.pred_lower

test_that("with few rows, the score is the model's Pearson residual", {
  withr::local_seed(1)
  train <- shares(300)
  cal <- shares(60)
  new <- data.frame(x = c(0, 0, 1), m = c(50, 300, 100), s = 0)
  models <- list(
    glm(cbind(s, m - s) ~ x, binomial, train),
    glm(cbind(s, f) ~ x, binomial, train),
    glm(share ~ x, binomial, train, weights = m)
  )
  for (model in models) {
    fit <- conformalize(model, cal)
    pred <- function(data) unname(predict(model, data, type = "response"))
    size <- function(data) {
      (pred(data) * (1 - pred(data)) / data$m)^(fit$model$variance$power / 2)
    }
    scores <- abs(cal$share - pred(cal)) / size(cal)
    expect_equal(
      allow_unlike(predict(fit, transform(new, f = m)))$.pred_upper,
      pred(new) + plain_quantile(scores, 0.9) * size(new)
    )
    expect_equal(fit$model$variance$power, 1, tolerance = 0.2)
    expect_output(print(fit), "model's own spread")
  }
})

test_that("shares are covered with few trials and with many", {
  skip_on_cran()
  withr::local_seed(2)
  covered <- replicate(8, {
    model <- glm(cbind(s, m - s) ~ x, binomial, shares(200))
    fit <- conformalize(model, shares(400))
    new <- shares(1500)
    found <- allow_unlike(predict(fit, new))
    inside <- new$share >= found$.pred_lower & new$share <= found$.pred_upper
    c(
      mean(inside[new$m <= 5]), mean(inside[new$m >= 80]),
      mean(widths(found)[new$m >= 80]) / mean(widths(found)[new$m <= 5])
    )
  })
  expect_gt(min(rowMeans(covered)[1:2]), 0.86)
  expect_lt(rowMeans(covered)[3], 0.4)
})

test_that("a row with no trials has an unknown value there", {
  withr::local_seed(3)
  model <- glm(cbind(s, m - s) ~ x, binomial, shares(200))
  fit <- conformalize(model, shares(300))
  expect_warning(
    unknown <- predict(fit, data.frame(x = 0)), "`m`",
    class = "conflocal_warning_unknown"
  )
  expect_equal(allow_unlike(predict(fit, data.frame(x = 0, m = 0))), unknown)
  known <- predict(fit, data.frame(x = 0, m = c(10, 100)))
  expect_true(all(widths(unknown) >= widths(known)))
  expect_silent(predict(split_fit(model, shares(50)), data.frame(x = 0)))
})

test_that("the training rows say how steeply errors follow the variance", {
  withr::local_seed(4)
  variances <- exp(rnorm(2000, 0, 2))
  for (power in 0:2) {
    errors <- rnorm(2000, sd = variances^(power / 2))
    expect_lt(abs(variance_power(errors, variances) - power), 0.1)
  }
})

test_that("weights are trials only if each row has its own, as numbers", {
  withr::local_seed(5)
  made <- function(n) transform(shares(n), site = c("a", "b"))
  train <- made(200)
  cal <- made(60)
  new <- made(20)[c("x", "m")]
  codes <- alist(m / mean(m), ifelse(site == "a", 2, 1), 1 + share)
  for (code in codes) {
    model <- eval(bquote(
      glm(share ~ x, quasibinomial, train, weights = .(code))
    ))
    fit <- conformalize(model, cal)
    expect_null(fit$model$variance$trials)
    expect_equal(predict(fit, new[1, ]), predict(fit, new)[1, ])
  }
})
