# What holds for every method, whatever the data.
rows <- case_rows()
new <- rows$new

test_cases("calibration rows may come in any order", function(case, fit) {
  refitting <- inherits(case$method, "conflocal_refitting")
  intervals <- function(order) {
    held <- rows$data[101:200, ][order, ]
    fit <- if (is.null(case$learner)) {
      parts <- list(train = rows$train, data = held)
      fit_case(case, parts, reference = rows$data[1:100, ])
    } else if (refitting) {
      fit_case(case, list(data = held))
    } else {
      fit_case(case, list(data = rows$data[1:100, ]), calibration = held)
    }
    predict_case(fit, new)
  }
  expect_equal(intervals(withr::with_seed(3, sample(100))), intervals(1:100))
}, function(case) {
  is.null(case$method$folds) && !is_method(case, c("oob", "online"))
})

test_cases("intervals move with the outcome's units", function(case, fit) {
  # On a binary grid the errors move exactly, so no tied split of a forest is
  # broken another way by rounding.
  grid <- function(x) round(1024 * x) / 1024
  intervals <- function(shift, scale) {
    moved <- lapply(rows, function(data) {
      transform(data, x1 = grid(x1), x2 = grid(x2), y = shift + scale * grid(y))
    })
    model <- lm(y ~ x1 + x2 + g, moved$train)
    model$coefficients[] <- c(shift, 2 * scale, -scale, 0, 0)
    fit <- fit_case(case, moved, model = model)
    (as.matrix(predict_case(fit, moved$new)) - shift) / scale
  }
  expected <- intervals(0, 1)
  expect_equal(intervals(0, 2^-20), expected, tolerance = 1e-6)
  # The half keeps them from being whole numbers, which are atoms.
  expect_equal(intervals(0.5 - 2^27, 2^20), expected, tolerance = 1e-6)
})

# What `predict()` gives: matrices with a row for each level and a column for
# each row of `new`. Every level gets the same random draws.
by_level <- function(fit, levels) {
  found <- lapply(levels, function(level) {
    predict_case(fit, new, level, details = TRUE)
  })
  columns <- c(lower = ".pred_lower", upper = ".pred_upper", empty = ".empty")
  lapply(columns, function(name) t(sapply(found, `[[`, name)))
}

# Regression quantiles can cross, so only the bands of `method_conditional()`
# are nested. The online case is "decay": a rule that tracks runs afresh for
# each level, and is ordered only beside the level of the fit.
test_cases("a higher level never narrows an interval", function(case, fit) {
  levels <- c(0.05, 0.3, 0.5, 0.7, 0.72, 0.8, 0.89, 0.9, 0.91, 0.95, 0.99)
  found <- by_level(fit, levels)
  # An empty set lies within every other, wherever its point is reported.
  lower <- replace(found$lower, found$empty, Inf)
  upper <- replace(found$upper, found$empty, -Inf)
  expect_identical(lower, apply(lower, 2, cummin))
  expect_identical(upper, apply(upper, 2, cummax))
  expect_true(all(upper[levels == 0.9, ] > upper[1, ]))
}, function(case) !is_method(case, "conditional"))

test_cases("a band is the hull of the intervals so far", function(case, fit) {
  levels <- c(0.05, 0.7, 0.72, 0.9)
  found <- by_level(fit, levels)
  bands <- withr::with_seed(
    2, allow_infinite(conformal_bands(fit, new, levels))
  )
  expect_valid(bands)
  expect_equal(bands$.pred_lower, c(apply(found$lower, 2, cummin)))
  expect_equal(bands$.pred_upper, c(apply(found$upper, 2, cummax)))
})

test_cases("a row's interval ignores the other rows", function(case, fit) {
  expected <- predict_case(fit, new, details = TRUE)
  others <- transform(case_rows(2)$new, x1 = 5 * x1, g = "a")
  others[c(1, 8), ] <- transform(new, g = as.character(g))[c(1, 8), ]
  result <- predict_case(fit, others, details = TRUE)
  expect_equal(result[c(1, 8), ], expected[c(1, 8), ])
  if (!inherits(case$method, "conflocal_method_rlcp")) {
    expect_equal(predict_case(fit, new[8, ], details = TRUE), expected[8, ])
    expect_equal(predict_case(fit, new[12:1, ])[12:1, ], expected[1:3])
  }
})

test_cases("an outcome with a large p-value is covered", function(case, fit) {
  many <- case_rows(2)$data[1:40, ]
  p <- withr::with_seed(2, conformal_p(fit, many))
  expect_true(all(p >= 0 & p <= 1))
  # A kernel class knows its p-values only at some levels.
  level <- if (is_method(case, "kernel_class")) 0.7 else 0.703
  covered <- covers(predict_case(fit, many, level), many$y)
  expect_identical(covered, p > 1 - level + 1e-9)
}, function(case) !tracks_level(case))

test_cases("one thread gives what two give", function(case, fit) {
  expected <- predict_case(fit, rows$data)
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  expect_identical(predict_case(fit_case(case, rows), rows$data), expected)
})
