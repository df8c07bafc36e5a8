one_row <- data.frame(y = 0)

bounds_of <- function(fit, ...) {
  intervals <- allow_infinite(predict(fit, one_row, ...))
  c(intervals$.pred_lower, intervals$.pred_upper)
}

test_that("bounds equal their definition, ties included", {
  skip_on_cran()
  set.seed(1)
  for (n in c(1, 5, 19, 40, 99)) {
    data <- data.frame(y = round(rnorm(n), 1))
    for (level in c(0.3, 0.55, 0.8, 0.9)) {
      joint <- zero_fit(data, method_split())
      expect_equal(
        bounds_of(joint, level), c(-1, 1) * plain_quantile(abs(data$y), level)
      )
      expect_equal(
        bounds_of(zero_fit(data, method_split(c(0.25, 0.75))), level),
        c(
          -plain_quantile(-data$y, 1 - (1 - level) * 0.25),
          plain_quantile(data$y, 1 - (1 - level) * 0.75)
        )
      )
    }
  }
})

test_that("8 rows give infinite bounds, and 9 the largest score", {
  fit <- zero_fit(data.frame(y = 1:8), method_split())
  expect_warning(
    predict(fit, one_row), "at least 9",
    class = "conflocal_warning_infinite"
  )
  expect_identical(bounds_of(fit), c(-Inf, Inf))
  fit <- zero_fit(data.frame(y = 1:9), method_split())
  expect_no_warning(predict(fit, one_row))
  expect_identical(bounds_of(fit), c(-9, 9))
})

test_that("separate tails need 19 rows", {
  fit <- zero_fit(data.frame(y = 1:18), method_split("each"))
  expect_warning(predict(fit, one_row), "at least 19")
  expect_identical(bounds_of(fit), c(-Inf, Inf))
  fit <- zero_fit(data.frame(y = 1:19), method_split("each"))
  expect_identical(bounds_of(fit), c(1, 19))
})

test_that("the open side of a one-sided interval gives no warning", {
  for (confidence in list(NULL, 0.3)) {
    fit <- zero_fit(data.frame(y = 1:9), method_split("lower", confidence))
    expect_no_warning(predict(fit, one_row))
    expect_identical(bounds_of(fit), c(1, Inf))
  }
})

test_that("coverage is the rank over n + 1", {
  skip_on_cran()
  set.seed(2)
  for (tails in c("joint", "each")) {
    coverage <- replicate(200, {
      fit <- zero_fit(data.frame(y = rexp(19)), method_split(tails))
      mean(covers(predict(fit, one_row), rexp(300)))
    })
    expect_coverage(coverage, 0.9, 0.9)
  }
})

test_that("80% exact zeros keep coverage and valid p-values", {
  skip_on_cran()
  set.seed(3)
  draw <- function(n) data.frame(y = rbinom(n, 1, 0.2) * rexp(n))
  results <- replicate(100, {
    fit <- zero_fit(draw(49), method_split())
    new <- draw(200)
    p <- conformal_p(fit, new)
    c(mean(covers(predict(fit, new), new$y)), mean(p > 0.1), mean(p > 0.5))
  })
  expect_coverage(results[1, ], 0.9)
  expect_coverage(results[2, ], 0.9)
  expect_coverage(results[3, ], 0.5)
  fit <- zero_fit(draw(200), method_split())
  expect_identical(bounds_of(fit, level = 0.5), c(0, 0))
  expect_identical(conformal_p(fit, one_row), 1)
})

test_that("confidence takes the first rank whose Beta law reaches the level", {
  skip_on_cran()
  for (n in c(10, 28, 29, 100, 1000)) {
    for (confidence in c(0.01, 0.5, 0.95)) {
      ranks <- seq_len(n)
      enough <- 1 - pbeta(0.9, ranks, n + 1 - ranks) >= confidence &
        ranks >= plain_quantile(ranks, 0.9)
      fit <- zero_fit(data.frame(y = ranks), method_split("joint", confidence))
      expect_identical(bounds_of(fit)[2], c(ranks[enough], Inf)[1])
    }
  }
  fit <- zero_fit(data.frame(y = 1:28), method_split(confidence = 0.95))
  expect_warning(predict(fit, one_row), "at least 29")
  expect_output(print(fit), "With probability at least 95%")
  expect_error(method_split(confidence = 95), "0.95")
})

test_that("coverage reaches the level with the stated confidence", {
  skip_on_cran()
  set.seed(4)
  reached <- function(tails) {
    replicate(250, {
      fit <- zero_fit(data.frame(y = runif(100)), method_split(tails, 0.8))
      diff(punif(bounds_of(fit))) >= 0.9
    })
  }
  expect_coverage(reached("joint"), 0.8, pbinom(93, 100, 0.9))
  expect_coverage(reached("each"), 0.8)
})

test_that("p-values agree with the intervals, at every level", {
  set.seed(5)
  data <- data.frame(y = rnorm(150))
  new <- data.frame(y = rnorm(300, sd = 2))
  for (tails in list("joint", "each", "upper", c(0.3, 0.7))) {
    for (confidence in list(NULL, 0.9)) {
      fit <- zero_fit(data, method_split(tails, confidence))
      expect_sound_fit(fit, new)
      expect_identical(
        conformal_p(fit, new) > 0.4, covers(predict(fit, new, 0.6), new$y)
      )
    }
  }
})
