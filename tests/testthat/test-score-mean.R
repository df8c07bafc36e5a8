test_that("corrected predictions add up, on skewed noise", {
  skip_on_cran()
  set.seed(1)
  costs <- function(n) transform(simulate_rows(n), y = exp(2 * x1) * rexp(n))
  data <- costs(3000)
  new <- costs(3000)
  model <- lm(y ~ x2, costs(50))
  fits <- list(
    conformal_fit(y ~ ., data),
    conformalize(model, data, method_auto("corrected"), features = ~x1)
  )
  for (fit in fits) {
    ratios <- predict(fit, new)$.pred / exp(2 * new$x1)
    expect_lt(max(abs(tapply(ratios, cut(new$x1, 2), mean) - 1)), 0.12)
  }
})

test_that("one wild outcome does not drag the mean", {
  skip_on_cran()
  set.seed(2)
  for (kind in names(lumpy_outcomes)) {
    data <- lumpy_rows(600, kind)
    new <- lumpy_rows(500, kind)
    total <- function(y) {
      data$y[1] <- y
      sum(predict(conformal_fit(y ~ ., data, calibration = 501:600), new)$.pred)
    }
    expect_equal(total(1e9), total(data$y[1]), tolerance = 0.08)
  }
})

test_that("only values beyond a wide gap are wild", {
  tail <- qlnorm(ppoints(2000), sdlog = 2)
  expect_identical(without_wild(tail), tail)
  rare <- rep(c(0, 1), c(995, 5))
  expect_identical(without_wild(rare), rare)
  coded <- c(-50:50, 999, 999, -1e9, -999)
  expect_identical(range(without_wild(coded)), c(-150, 150))
  expect_identical(without_wild(c(rep(2, 50), 7)), rep(2, 51))
})
