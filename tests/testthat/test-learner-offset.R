deaths <- function(n) {
  data <- data.frame(x = runif(n), pop = exp(runif(n, 5, 10)))
  data$y <- rpois(n, data$pop * exp(data$x - 4))
  data
}

test_that("an exposure multiplies the mean, whatever the learner", {
  skip_on_cran()
  set.seed(1)
  data <- deaths(600)
  new <- data.frame(x = 0.5, pop = c(10, 1e3, 1e6))
  learners <- list(
    NULL, learner_linear(), learner_forest(num.trees = 50), learner_nearest(),
    learner_gp(), learner_kernel_ridge()
  )
  for (learner in learners) {
    fit <- conformal_fit(y ~ x + offset(log(pop)), data, learner)
    rates <- allow_unlike(predict(fit, new))$.pred / new$pop
    expect_equal(rates, rep(rates[1], 3))
    expect_equal(rates[1] / exp(-3.5), 1, tolerance = 0.15)
  }
})

test_that("the rate is the weighted regression that defines it", {
  set.seed(2)
  data <- transform(deaths(100), pop = pmin(pop, quantile(pop, 0.5)))
  fit <- conformal_fit(
    y ~ x + offset(log(pop)), data, learner_linear(), method_cv(5)
  )
  rate <- predict(lm(y / pop ~ x, data, weights = pop), data)
  expect_equal(predict(fit, data)$.pred, unname(rate * data$pop))
})

test_that("intervals with an exposure cover, and totals add up", {
  skip_on_cran()
  set.seed(3)
  found <- replicate(25, {
    fit <- conformal_fit(y ~ x + offset(log(pop)), deaths(300))
    new <- deaths(500)
    found <- allow_unlike(predict(fit, new))
    c(mean(covers(found, new$y)), sum(found$.pred) / sum(new$y))
  })
  expect_coverage(found[1, ], 0.9, 0.96)
  expect_equal(mean(found[2, ]), 1, tolerance = 0.02)
})

test_that("any other offset is added, as is a logarithm to a logarithm", {
  set.seed(4)
  data <- transform(deaths(200), y = y + 1)
  new <- data.frame(x = 0.5, pop = c(1e3, 1e4))
  rise <- function(formula) {
    diff(predict(conformal_fit(formula, data), new)$.pred)
  }
  expect_equal(rise(y ~ x + offset(pop / 50)), 180)
  expect_equal(rise(log(y) ~ x + offset(log(pop))), log(10))
})

test_that("a row with no exposure has no interval", {
  set.seed(5)
  data <- deaths(200)
  data[1:2, c("pop", "y")] <- list(c(0, NA), 0)
  expect_warning(
    fit <- conformal_fit(y ~ x + offset(log(pop)), data), "Dropped 1 row"
  )
  expect_warning(found <- allow_unlike(predict(fit, data[1:3, ])), "`pop`")
  expect_identical(found$.pred[1:2], c(0, NA))
  expect_lt(found$.pred_upper[1], 10)
})

test_that("a term that the learner cannot honour is refused", {
  data <- transform(deaths(60), id = 1:6)
  expect_error(
    conformal_fit(y ~ x + (1 | id), data), "lmer",
    class = "conflocal_error_formula"
  )
  expect_error(
    conformal_fit(factor(y > 20) ~ x + offset(log(pop)), data),
    class = "conflocal_error_formula"
  )
})

test_that("a logarithm that was taken beforehand is honoured too", {
  set.seed(6)
  data <- transform(deaths(400), lp = log(pop))
  data$ly <- data$lp + data$x + rnorm(400, sd = 0.1)
  new <- transform(data.frame(x = 0.5, pop = c(1e3, 1e4)), lp = log(pop))
  counts <- conformal_fit(y ~ x + offset(lp), data)
  expect_equal(diff(log(predict(counts, new)$.pred)), log(10))
  expect_output(print(counts), "as\\s+an\\s+exposure")
  for (learner in list(NULL, learner_linear())) {
    logs <- conformal_fit(ly ~ x + offset(log(pop)), data, learner)
    expect_equal(diff(predict(logs, new)$.pred), log(10))
  }
})
