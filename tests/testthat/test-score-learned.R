# Outcomes that are never negative, often close to zero, and have no atoms.
cost_rows <- function(n) {
  data <- simulate_rows(n)
  data$y <- rexp(n) * exp(4 * data$x1 - 2)
  data
}

test_that("one fit aims well at every level, on both sides of skewed noise", {
  skip_on_cran()
  set.seed(3)
  skewed <- function(n) {
    transform(simulate_rows(n), y = x2 - 1 + (0.1 + x1) * rexp(n))
  }
  fit <- conformal_fit(y ~ ., skewed(4000))
  new <- skewed(2000)
  share <- function(bound) pexp((bound - new$x2 + 1) / (0.1 + new$x1))
  for (level in c(0.5, 0.8, 0.95)) {
    found <- predict(fit, new, level)
    inside <- share(found$.pred_upper) - share(found$.pred_lower)
    expect_lt(max(abs(tapply(inside, cut(new$x1, 3), mean) - level)), 0.07)
    expect_equal(
      mean(share(found$.pred_lower)), (1 - level) / 2,
      tolerance = 0.4
    )
  }
})

test_that("outcomes that are never negative get no negative bound", {
  set.seed(4)
  data <- cost_rows(400)
  new <- cost_rows(500)
  lowest <- function(fit) min(predict(fit, new, 0.95)$.pred_lower)
  expect_identical(lowest(conformal_fit(y ~ ., data)), 0)
  expect_lt(lowest(conformal_fit(y ~ ., data, range = c(-Inf, Inf))), 0)

  model <- lm(y ~ x1, cost_rows(100))
  for (n in c(40, 400)) {
    found <- predict(conformalize(model, data[1:n, ]), new)
    expect_lt(min(found$.pred), 0)
    expect_true(all(found$.pred_lower >= pmin(0, found$.pred)))
  }
})

test_that("a wrong floor costs width, and never coverage", {
  set.seed(5)
  model <- lm(y ~ x1, cost_rows(100))
  reference <- cost_rows(100)
  data <- cost_rows(99)
  data$y[1:5] <- -3
  fit <- conformalize(model, data, reference = reference)
  expect_gte(sum(covers(predict(fit, data, 0.9), data$y)), 90)
  expect_warning(
    found <- predict(fit, data, 0.95), "floor",
    class = "conflocal_warning_infinite"
  )
  expect_true(all(found$.pred_lower == -Inf & found$.pred_upper == Inf))
})

test_that("other methods cover with it, and follow the noise", {
  skip_on_cran()
  set.seed(6)
  model <- lm(y ~ x1 + x2, simulate_rows(100))
  methods <- list(
    method_split("each"), method_mondrian(~g), method_rlcp(),
    method_weighted(function(data) rep(2, nrow(data)))
  )
  coverage <- replicate(10, {
    data <- simulate_rows(400)
    new <- simulate_rows(300)
    fits <- c(
      lapply(methods, function(method) {
        conformalize(model, data, method, score_learned(), level = 0.8)
      }),
      list(conformal_fit(
        y ~ ., data[1:150, ], learner_linear(), method_cv(3), score_learned(),
        level = 0.8
      ))
    )
    vapply(fits, function(fit) {
      found <- allow_infinite(predict(fit, new))
      widths <- rank(found$.pred_upper - found$.pred_lower)
      c(mean(covers(found, new$y)), cor(widths, new$x1))
    }, double(2))
  })
  for (k in 1:5) expect_coverage(coverage[1, k, ], 0.8, 0.83)
  expect_gt(min(rowMeans(coverage[2, , ])), 0.6)
})

test_that("beyond the data, the interval keeps both of the model's margins", {
  skip_on_cran()
  set.seed(9)
  new <- data.frame(x = c(-1, 2, 10))
  around <- function(truth) {
    data <- data.frame(x = runif(800))
    data$y <- truth(data$x) + rnorm(800)
    fit <- conformalize(lm(y ~ x, data[1:400, ]), data[401:800, ])
    allow_unlike(predict(fit, new))
  }
  found <- vctrs::list_unchop(replicate(30, around(function(x) 5 * x), FALSE))
  near <- found[rep(c(TRUE, TRUE, FALSE), 30), ]
  means <- c(-5, 10)
  chances <- pnorm(near$.pred_upper, means) - pnorm(near$.pred_lower, means)
  expect_gt(mean(chances), 0.85)
  expect_lt(median(found$.pred_upper - found$.pred_lower), 4.5)
  # A model that is wrong has been corrected, and its own margins stay too.
  found <- rbind(found, around(function(x) 20 * x^2))
  expect_gt(min(abs(found[2:3] - found$.pred)), 0.8)
})
