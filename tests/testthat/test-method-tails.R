test_that("tails become shares of the misses", {
  expect_null(check_tails("joint"))
  expect_equal(check_tails("each"), c(lower = 0.5, upper = 0.5))
  expect_equal(check_tails("upper"), c(lower = 0, upper = 1))
  expect_equal(
    check_tails(c(upper = 0.8, lower = 0.2)), c(lower = 0.2, upper = 0.8)
  )
  for (bad in list("both", c(0.5, 0.6), c(-1, 2), c(NA, 1), 1, NULL)) {
    expect_error(check_tails(bad), class = "conflocal_error_argument")
  }
})

test_that("each side takes its own quantile and p-value", {
  sides <- two_sided(-(1:99), 1:99)
  shares <- c(lower = 0.2, upper = 0.8)
  sorted <- tails_calibrate(sides, shares)
  expect_equal(
    tails_threshold(sorted, shares, 0.9), list(lower = -2, upper = 92)
  )
  y <- c(1.5, 50, 92.5)
  expect_equal(
    tails_p(sorted, shares, two_sided(-y, y)), c(0.1, 0.6375, 0.1)
  )
})

test_that("a side with no share is open", {
  shares <- check_tails("upper")
  sorted <- tails_calibrate(two_sided(-(1:9), 1:9), shares)
  expect_equal(
    tails_threshold(sorted, shares, 0.9), list(lower = Inf, upper = 9)
  )
  expect_equal(tails_p(sorted, shares, two_sided(50, -50)), 1)
})
