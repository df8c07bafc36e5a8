test_that("exact sets equal the definition", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_rows(22)
  new <- simulate_rows(2)
  # Far from the data, other rows' residuals outgrow the new row's.
  new$x2[2] <- 3
  for (formula in c(y ~ x1 + x2 + g + offset(x1), y ~ splines::ns(x1, 3))) {
    for (learner in list(learner_linear(), learner_linear(0.7))) {
      fit <- conformal_fit(formula, data, learner, method_full(), level = 0.7)
      train <- train_learner(learner, formula)
      expect_full_bounds(fit, train, data, new)
      expect_equal(conformal_p(fit, new), vapply(1:2, function(j) {
        plain_full_p(train, data, new[j, ], new$y[j])
      }, 0))
    }
  }
})

test_that("weights and a given scale enter both kinds of solver", {
  set.seed(2)
  data <- simulate_rows(25)
  new <- simulate_rows(2)
  tilt <- function(data) exp(data$x2) * (data$x2 > 0.1)
  scale <- function(data) 0.2 + data$x1
  for (learner in list(learner_linear(), lm_learner())) {
    fit <- conformal_fit(
      y ~ x1, data, learner, method_full(10, tilt), score_normalized(scale),
      level = 0.8
    )
    train <- train_lm(y ~ x1, scale)
    weight <- function(row) tilt(rbind(data, row))
    margin <- if (inherits(learner, "conflocal_learner_linear")) 1e-6 else 5e-3
    expect_full_bounds(fit, train, data, new, weight = weight, margin = margin)
    expect_equal(
      conformal_p(fit, new[1, ]),
      plain_full_p(train, data, new[1, ], new$y[1], weight(new[1, ]))
    )
  }
})

test_that("the grid rounds outward, on the scale of the formula", {
  set.seed(3)
  data <- transform(simulate_rows(20), y = exp(y))
  new <- simulate_rows(2)
  bounds <- lapply(list(learner_linear(), lm_learner()), function(learner) {
    bounds_of(
      predict(conformal_fit(log(y) ~ ., data, learner, method_full()), new)
    )
  })
  outward <- (bounds[[2]] - bounds[[1]]) %*% diag(c(-1, 1))
  expect_true(all(outward > 0 & outward < 1e-3))
})

test_that("quantile and scale models are refitted with the new row", {
  set.seed(4)
  data <- simulate_rows(20)
  new <- simulate_rows(1)
  fit <- conformal_fit(
    y ~ x1, data, lm_learner(lm_quantiles), method_full(10), score_quantile(),
    level = 0.8
  )
  train <- function(data) {
    quantiles <- lm_quantiles(y ~ x1, data, c(0.1, 0.9))
    function(new) as_band(quantiles(new)[, 1], quantiles(new)[, 2])
  }
  expect_full_bounds(fit, train, data, new, margin = 5e-3)

  fit <- conformal_fit(
    y ~ x1, data, learner_linear(), method_full(10),
    score_normalized(singly_linear()),
    level = 0.8
  )
  train <- function(data) {
    model <- lm(y ~ x1, data)
    error <- abs(residuals(model))
    scale <- lm(error ~ data$x1)
    held_out <- error - residuals(scale) / (1 - hatvalues(scale))
    function(new) {
      as_band(fitted(model), scale = pmax(held_out, mean(error) / 100))
    }
  }
  expect_full_bounds(fit, train, data, new, margin = 5e-3)
})

test_that("a set that touches the grid is infinite on that side", {
  set.seed(5)
  data <- simulate_rows(20)
  new <- data.frame(x1 = 0.5)
  fit <- conformal_fit(y ~ x1, data, lm_learner(), method_full(c(-9, 0, 0.7)))
  expect_warning(found <- predict(fit, new), "end of the grid")
  expect_equal(is.finite(bounds_of(found)), cbind(TRUE, FALSE))
  expect_error(
    predict(fit, new[rep(1, 4000), , drop = FALSE]), "limit is 100,000",
    class = "conflocal_error_limit"
  )
})

test_that("rows that fix a coefficient, alone or in a pair, are handled", {
  set.seed(6)
  data <- simulate_rows(20)
  levels <- c("a", "b", "c", "once", "never")
  data$g <- factor(replace(as.character(data$g), 1, "once"), levels)
  data$flat <- 0
  new <- data[1:3, ]
  new$g[2] <- "never"
  new$flat[3] <- 1
  fit <- conformal_fit(y ~ ., data, learner_linear(), method_full())
  expect_warning(found <- allow_unlike(predict(fit, new)), "any outcome")
  # The row of level "once" ties with the first new row at every outcome.
  expect_equal(found$.pred_upper[2:3], c(Inf, Inf))
  p <- allow_unlike(conformal_p(fit, transform(new, y = 1e3)))
  expect_equal(p, c(2 / 21, 1, 1))
  expect_full_bounds(fit, train_lm(y ~ .), data, new[1, ])

  fit <- conformal_fit(y ~ ., data, learner_linear(2), method_full())
  allow_unlike(
    expect_full_bounds(fit, train_learner(learner_linear(2), y ~ .), data, new)
  )
})

test_that("a heavy new row gets infinite bounds, and bad weights an error", {
  set.seed(7)
  data <- transform(simulate_rows(30), w = 0.1)
  fit_with <- function(data) {
    conformal_fit(y ~ x1, data, learner_linear(), method_full(weights = "w"))
  }
  fit <- fit_with(data[1:19, ])
  new <- data.frame(x1 = 0.5, w = c(0.1, 50))
  expect_warning(found <- predict(fit, new), "own weight")
  unweighted <- conformal_fit(
    y ~ x1, data[1:19, ], learner_linear(), method_full()
  )
  expect_identical(found[1, ], predict(unweighted, new[1, ]))
  expect_equal(bounds_of(found[2, ]), cbind(-Inf, Inf))
  for (bad in c(0, -1)) {
    expect_error(
      fit_with(transform(data, w = bad)),
      class = "conflocal_error_weights"
    )
  }
  expect_error(
    conformal_fit(y ~ x1, data, learner_linear(), method_full(
      weights = function(data) replace(data$w, 4, NA)
    )),
    "Row 4 has NA"
  )
  expect_error(fit_with(transform(data, w = replace(w, 2, NA))), "Row 2 has NA")
  expect_error(
    conformal_fit(y ~ x1, data, learner_linear(), method_full(weights = "y")),
    "not be the outcome"
  )
  expect_error(method_full(weights = 1:3), class = "conflocal_error_argument")
  expect_error(method_full(c(1, NA)), class = "conflocal_error_argument")
})

test_that("coverage is exactly the level, and survives a weighted shift", {
  skip_on_cran()
  set.seed(8)
  coverage <- refitting_coverage(150, 14, learner_linear(), method_full())
  expect_coverage(coverage, 0.8, 0.8)
  coverage <- replicate(40, {
    data <- simulate_rows(150)
    new <- simulate_rows(300)
    new <- new[runif(300) < new$x1^3, ]
    vapply(list(NULL, function(data) data$x1^3), function(weights) {
      fit <- conformal_fit(
        y ~ x1, data, learner_linear(), method_full(weights = weights),
        level = 0.8
      )
      mean(covers(allow_unlike(predict(fit, new)), new$y))
    }, 0)
  })
  expect_lt(mean(coverage[1, ]), 0.72)
  expect_coverage(coverage[2, ], 0.8, 0.83)
})

test_that("the new row takes a random place among the training rows", {
  skip_on_cran()
  set.seed(30)
  # This learner fits its last row exactly, so that row is never rejected.
  favouring <- learner_custom(
    function(formula, data) data[nrow(data), ],
    function(model, new_data) ifelse(new_data$x == model$x, model$y, 0)
  )
  draw <- function(n) data.frame(x = runif(n), y = rnorm(n))
  coverage <- replicate(150, {
    fit <- conformal_fit(y ~ x, draw(9), favouring, method_full(), level = 0.5)
    mean(conformal_p(fit, draw(2)) > 0.5 + 1e-9)
  })
  expect_coverage(coverage, 0.5, 0.5)
})

test_that("a trimmed set is the full one, within the training outcomes", {
  skip_on_cran()
  rows <- case_rows(n = 24)
  ends <- range(rows$data$y)
  new <- rbind(rows$new[1:3, ], transform(rows$new[1:2, ], x1 = c(2, -1)))
  refitted <- learner_custom(function(formula, data) lm(formula, data))
  for (learner in list(learner_linear(), refitted)) {
    fits <- lapply(c(FALSE, TRUE), function(trim) {
      case <- list(method = method_full(12, trim = trim), learner = learner)
      fit_case(case, rows, y ~ x1, level = 0.8)
    })
    whole <- bounds_of(predict(fits[[1]], new))
    expect_true(any(whole < ends[1]) && any(whole > ends[2]))
    trimmed <- pmin(pmax(whole, ends[1]), ends[2])
    expect_equal(bounds_of(predict(fits[[2]], new)), trimmed, tolerance = 0.01)
    beyond <- transform(new[4, ], y = ends[2] + 0.01)
    expect_gt(conformal_p(fits[[1]], beyond), 0.2)
    expect_equal(conformal_p(fits[[2]], beyond), 1 / 25)
  }
  expect_equal(glance(fits[[2]])$guarantee, 0.8 - 2 / 25)
  expect_output(print(fits[[2]]), "at least 72%")
  expect_warning(
    found <- predict(fits[[2]], new, 0.99),
    class = "conflocal_warning_infinite"
  )
  expect_identical(found$.pred_upper, rep(Inf, 5))
  expect_error(
    method_full(weights = "w", trim = TRUE),
    class = "conflocal_error_combination"
  )
})

test_that("trimming loses at most two rows in n + 1", {
  skip_on_cran()
  set.seed(9)
  coverage <- refitting_coverage(
    200, 19,
    learner = learner_linear(), method = method_full(trim = TRUE)
  )
  expect_coverage(coverage, 0.8 - 2 / 20, 0.8)
})
