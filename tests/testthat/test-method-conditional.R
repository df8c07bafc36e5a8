# The dual variable of the last row in the quantile regression of `scores` on
# `x`, from a general solver.
plain_dual <- function(x, scores, level) {
  n <- nrow(x)
  solved <- lpSolve::lp(
    "max", scores, rbind(t(x), diag(n)), rep(c("=", "<="), c(ncol(x), n)),
    c((1 - level) * colSums(x), rep(1, n))
  )
  stopifnot(solved$status == 0)
  solved$solution[n] - (1 - level)
}

# Scores just under each threshold must be accepted, and those just over not.
expect_definition <- function(basis, data, new, level, smooth = FALSE) {
  fit <- zero_fit(data, method_conditional(basis, smooth))
  found <- allow_infinite(predict(fit, new, level, details = TRUE))
  cut_off <- (if (smooth) found$.u else rep(1, nrow(new))) - (1 - level)
  right <- vapply(seq_len(nrow(new)), function(i) {
    x <- model.matrix(basis, rbind(data, new[i, ]))
    accepts <- function(t) {
      plain_dual(x, c(abs(data$y), t), level) < cut_off[i] - 1e-7
    }
    t <- found$.threshold[i]
    if (is.infinite(t)) {
      return(accepts(sign(t) * 1e4) == (t > 0))
    }
    accepts(t - 1e-4) && !accepts(t + 1e-4)
  }, NA)
  testthat::expect_true(all(right), label = deparse1(basis))
}

test_that("thresholds equal their definition", {
  skip_on_cran()
  skip_if_not_installed("lpSolve")
  set.seed(1)
  bases <- list(
    ~ x1 + x2, ~ g * x1, ~ I(x1 > 0.4) + I(x2 > 0.5) + g,
    ~ x1 + x2 + I(x1 - 2 * x2) + I(0 * x1), ~ I(x2 > 0.5):x1,
    ~ splines::ns(x1, knots = 0.5, Boundary.knots = c(0, 1))
  )
  outcomes <- list(identity, round, function(y) y * (runif(length(y)) > 0.8))
  for (basis in bases) {
    for (outcome in outcomes) {
      data <- transform(simulate_rows(39), y = outcome(y))
      new <- simulate_rows(5)
      new$x1[1] <- 4
      expect_definition(basis, data, new, 0.9)
      expect_definition(basis, data, new, 0.5)
      expect_definition(basis, data, new, 0.7, smooth = TRUE)
    }
  }
})

test_that("duplicate rows and more columns than rows are solved too", {
  skip_on_cran()
  skip_if_not_installed("lpSolve")
  set.seed(2)
  lattice <- function(n) {
    draw <- function() sample(0:2, n, TRUE)
    data.frame(a = draw(), b = draw(), c = draw(), y = draw())
  }
  for (n in c(2, 3, 9, 19, 59, 99)) {
    for (smooth in c(FALSE, TRUE)) {
      expect_definition(~ a * b + c, lattice(n), lattice(8), 0.8, smooth)
    }
  }
})

test_that("large problems agree with quantreg", {
  skip_if_not_installed("quantreg")
  set.seed(3)
  draw <- function(n) {
    data <- data.frame(y = rexp(n))
    data$x <- matrix(rt(n * 9, 3), n)
    data
  }
  data <- draw(1500)
  new <- draw(10)
  fit <- zero_fit(data, method_conditional(~x))
  # Above the threshold, the new row's score no longer moves the regression.
  expected <- apply(cbind(1, new$x), 1, function(x) {
    solved <- quantreg::rq.fit(rbind(cbind(1, data$x), x), c(data$y, 1e3), 0.9)
    sum(x * solved$coefficients)
  })
  expect_equal(thresholds_of(fit, new), expected)
})

test_that("an intercept gives split conformal, and a factor Mondrian", {
  skip_on_cran()
  set.seed(4)
  new <- simulate_rows(30)
  for (n in c(8, 9, 99, 999)) {
    data <- transform(simulate_rows(n), y = round(y, 2))
    for (basis in list(~1, ~g)) {
      fit <- zero_fit(data, method_conditional(basis))
      grouped <- zero_fit(data, method_mondrian(basis))
      for (level in c(0.05, 0.55, 0.9, 0.99)) {
        expect_identical(
          thresholds_of(fit, new, level), thresholds_of(grouped, new, level)
        )
      }
      expect_equal(
        conformal_p(fit, data[1:8, ]), conformal_p(grouped, data[1:8, ]),
        tolerance = 1e-5
      )
    }
  }
})

test_that("overlapping groups and a linear tilt are each covered", {
  skip_on_cran()
  set.seed(5)
  draw <- function(n) {
    data <- data.frame(a = runif(n) < 0.3, b = runif(n) < 0.4, x = runif(n))
    data$y <- rnorm(n, sd = 0.2 + 3 * data$a + data$b + data$x)
    data
  }
  coverage <- replicate(120, {
    data <- draw(120)
    new <- draw(300)
    tilts <- cbind(new$a, !new$a, new$b, !new$b, new$x)
    methods <- list(
      method_conditional(~ a + b + x), method_conditional(~ a + b + x, TRUE),
      method_split()
    )
    vapply(methods, function(method) {
      covered <- abs(new$y) <= thresholds_of(zero_fit(data, method), new)
      colSums(tilts * covered) / colSums(tilts)
    }, double(5))
  })
  for (tilt in 1:5) {
    expect_coverage(coverage[tilt, 1, ], 0.9, 0.9 + 4 / (0.3 * 121))
    expect_coverage(coverage[tilt, 2, ], 0.9, 0.9)
  }
  expect_lt(mean(coverage[1, 3, ]), 0.8)
})

test_that("heavy ties keep coverage, and all-zero scores give a point", {
  skip_on_cran()
  set.seed(6)
  draw <- function(n) transform(simulate_rows(n), y = y * (runif(n) > 0.8))
  method <- method_conditional(~ x1 + x2 + g)
  coverage <- replicate(30, {
    new <- draw(200)
    intervals <- predict(zero_fit(draw(300), method, level = 0.7), new)
    mean(covers(intervals, new$y))
  })
  # Four fifths of the outcomes are zero, and all of those are covered.
  expect_coverage(coverage, 0.7, 0.85)
  new <- draw(20)
  fit <- zero_fit(transform(draw(2000), y = 0), method)
  expect_identical(thresholds_of(fit, new), rep(0, 20))
})

test_that("the units of the basis and of the scores do not matter", {
  set.seed(7)
  data <- simulate_rows(200)
  new <- simulate_rows(20)
  found <- function(basis, data) {
    thresholds_of(zero_fit(data, method_conditional(basis)), new)
  }
  expected <- found(~ x1 + x2, data)
  expect_equal(
    found(~ I(x1 + 1e9) + I(x2 * 1e-9), data), expected,
    tolerance = 1e-5
  )
  expect_equal(found(~ x1 + x2, transform(data, y = y / 1e30)) * 1e30, expected)
  expect_equal(
    found(~ x1 + x2, transform(data, y = abs(y) + 1e9)) - 1e9, expected,
    tolerance = 1e-5
  )
})

test_that("spline knots come from the reference rows", {
  set.seed(8)
  data <- simulate_rows(200)
  new <- simulate_rows(20)
  learned <- zero_fit(
    data, method_conditional(~ splines::bs(x1, df = 4)),
    reference = transform(simulate_rows(7), x1 = 1:7 / 10)
  )
  given <- zero_fit(data, method_conditional(
    ~ splines::bs(x1, knots = 0.4, Boundary.knots = c(0.1, 0.7))
  ))
  expect_equal(thresholds_of(learned, new), thresholds_of(given, new))
  expect_no_warning(predict(learned, data.frame(x1 = 0.75)))
})

test_that("rows outside the span are unbounded, with a warning", {
  set.seed(9)
  data <- transform(simulate_rows(200), copy = x1, flat = 0)
  fit <- zero_fit(data, method_conditional(~ g + x1 + copy + flat + log(x2)))
  new <- transform(data[rep(1, 6), ], g = as.character(g))
  new$g[2] <- "new"
  new$copy[3] <- 2
  new$flat[4] <- 1e-9
  new$x2[5] <- -1
  new$x1[6] <- new$copy[6] <- 1e300
  expect_warning(
    intervals <- allow_unlike(predict(fit, new)), "5 of 6",
    class = "conflocal_warning_infinite"
  )
  expect_identical(is.finite(intervals$.pred_upper), 1:6 == 1)
  expect_identical(allow_unlike(conformal_p(fit, new))[-1], rep(1, 5))
})

test_that("results do not depend on the threads, and p-values match", {
  set.seed(10)
  model <- lm(y ~ x1 + x2, simulate_rows(100))
  new <- simulate_rows(100)
  for (smooth in c(FALSE, TRUE)) {
    method <- method_conditional(smooth = smooth)
    fit <- conformalize(model, simulate_rows(500), method)
    expect_sound_fit(fit, new)
    answer <- function(threads) {
      withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = threads)
      withr::with_seed(1, predict(fit, new))
    }
    expect_identical(answer(1), answer(2))
  }
})

test_that("a basis that is too wide or not row by row is refused", {
  set.seed(11)
  data <- transform(simulate_rows(600), id = as.character(1:600))
  refuses <- function(class, basis) {
    expect_error(
      zero_fit(data, method_conditional(basis)),
      class = paste0("conflocal_error_", class)
    )
  }
  refuses("limit", ~id)
  refuses("formula", ~ rank(x1))
  refuses("combination", ~ x1 + y)
  refuses("argument", y ~ x1)
})

test_that("bands nest even where the regression quantiles cross", {
  set.seed(1)
  fit <- conformalize(
    true_mean, simulate_rows(100), method_conditional(~ x1 + x2 + g),
    outcome = "y"
  )
  new <- simulate_rows(300)
  levels <- c(0.7, 0.72, 0.74, 0.76)
  crosses <- function(upper) any(diff(matrix(upper, length(levels))) < 0)
  apart <- sapply(levels, function(level) predict(fit, new, level)$.pred_upper)
  expect_true(crosses(t(apart)))
  bands <- conformal_bands(fit, new, levels)
  expect_false(crosses(bands$.pred_upper))
  expect_true(all(bands$.pred_upper >= as.vector(t(apart))))
})

test_that("p-values agree with the fit's intervals where quantiles cross", {
  skip_on_cran()
  draw <- function(n) {
    x <- rexp(n)
    g <- factor(sample(4, n, TRUE))
    data.frame(x, g, z = rnorm(n), y = rnorm(n) * (0.2 + x))
  }
  set.seed(1)
  crossed <- 0
  for (run in 1:10) {
    fit <- zero_fit(draw(100), method_conditional(~ x + z + g))
    new <- draw(300)
    inside <- function(level) {
      covers(allow_infinite(predict(fit, new, level)), new$y)
    }
    expect_identical(conformal_p(fit, new) > 0.1 + 1e-9, inside(0.9))
    crossed <- crossed + sum(inside(0.85) & !inside(0.9))
  }
  expect_gt(crossed, 0)
})
