test_that("rounding never moves a rank", {
  expect_identical(conformal_rank(9, 0.9), 9)
  expect_identical(conformal_rank(99, 0.55), 55)
  n <- c(1:300, 999999, 1e7 - 1)
  for (thousandths in c(1, 70, 290, 550, 570, 800, 900, 950, 975, 999)) {
    expect_identical(
      conformal_rank(n, thousandths / 1000),
      (thousandths * (n + 1) + 999) %/% 1000
    )
  }
  expect_identical(conformal_rank(9, 0.9 + 1e-9), 10)
})

test_that("rows_needed() is the first count with a finite quantile", {
  levels <- c(1:99 / 100, 0.975, 0.999, 0.9999)
  needed <- rows_needed(levels)
  expect_true(all(conformal_rank(needed, levels) <= needed))
  expect_true(all(conformal_rank(needed - 1, levels) > needed - 1))
})

test_that("the quantile is an order statistic, or infinite", {
  expect_identical(conformal_quantile(c(1, 2, 4, 8), 0.5), 4)
  expect_identical(conformal_quantile(c(1, 2, 4, 8), 0.8), 8)
  expect_identical(conformal_quantile(c(1, 2, 4, 8), 0.81), Inf)
  expect_identical(conformal_quantile(double(), 0.01), Inf)
})

test_that("p-values count ties and the row itself", {
  expect_equal(rank_p(c(1, 2, 2, 3), c(0, 1, 2, 2.5, 4)), c(5, 5, 4, 2, 1) / 5)
  expect_identical(rank_p(double(), 3), 1)
})

test_that("equal weights give the unweighted rank, with no `long double`", {
  for (weight in c(0.1, 1 / 3, 0.7)) {
    weights <- rep(weight, 49999)
    exact <- weight * seq(0, 49999)
    plain <- Reduce(`+`, weights, 0, accumulate = TRUE)
    expect_gt(max(abs(plain / exact - 1), na.rm = TRUE), 1e-13)
    expect_identical(cpp_running_weights(weights), exact)
    sorted <- ranked(as.double(1:49999), weights)
    expect_identical(
      conformal_quantile(sorted, c(0.5, 0.8, 0.9), weight), c(25, 40, 45) * 1e3
    )
  }
})

test_that("the rows needed are the fewest whose rank allows so many misses", {
  n <- 0:20000
  for (level in c(0.1, 0.5, 0.55, 0.8, 0.9, 0.95, 0.975, 0.999)) {
    allowed <- n + 1 - conformal_rank(n, level)
    expect_equal(rows_needed(level, 1:5), n[match(1:5, allowed)])
  }
  expect_identical(rows_needed(1), Inf)
})
