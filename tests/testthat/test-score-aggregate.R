skip_if_not_installed("lpSolve")

# The scale that a fit gives each row, less what `delta` adds to its square.
envelope_of <- function(fit, data, reference) {
  intervals <- predict(fit, data, details = TRUE)
  (intervals$.pred_upper / intervals$.threshold)^2 - 0.05 * mean(reference$y^2)
}

# The optimum of a linear program lies at a vertex: try them all.
best_vertex <- function(x, squares) {
  faces <- rbind(x, diag(ncol(x)))
  heights <- c(squares, double(ncol(x)))
  min(combn(nrow(faces), ncol(x), function(chosen) {
    weights <- qr.coef(qr(faces[chosen, ]), heights[chosen])
    feasible <- isTRUE(all(faces %*% weights >= heights - 1e-9))
    if (feasible) mean(x %*% weights) else Inf
  }))
}

test_that("the envelope is feasible, and as low as any vertex", {
  skip_on_cran()
  set.seed(1)
  draw <- function(n) {
    data <- data.frame(a = runif(n), b = 1e6 * runif(n), c = rexp(n))
    transform(data, y = rnorm(n, sd = sqrt(a + c)))
  }
  score <- score_aggregate(c("a", "b", "c"))
  for (n in c(3, 12, 28)) {
    reference <- draw(n)
    fit <- zero_fit(draw(30), method_split(), score, reference = reference)
    envelope <- envelope_of(fit, reference, reference)
    expect_true(all(envelope >= reference$y^2 - 1e-8))
    x <- scale(reference[1:3], center = FALSE)
    expect_equal(mean(envelope), best_vertex(x, reference$y^2))
  }

  reference <- draw(2000)
  fit <- zero_fit(draw(30), method_split(), score, reference = reference)
  envelope <- envelope_of(fit, reference, reference)
  x <- as.matrix(reference[1:3])
  whole <- lpSolve::lp("min", colMeans(x), x, rep(">=", 2000), reference$y^2)
  expect_true(all(envelope >= reference$y^2 - 1e-8))
  expect_equal(mean(envelope), whole$objval)
})

test_that("the true variance wins among columns, functions and learners", {
  set.seed(2)
  draw <- function(n) transform(simulate_rows(n), y = runif(n, -1, 1) * x1)
  score <- score_aggregate(list(
    "x2", variance = function(data) data$x1^2 + data$.pred, learner_linear()
  ))
  fit <- zero_fit(draw(2000), method_split(), score)
  new <- draw(100)
  expect_gt(cor(predict(fit, new)$.pred_upper, new$x1), 0.98)
  expect_output(print(fit), "variance")
})

test_that("candidates that vanish or are negative get a constant's help", {
  set.seed(3)
  data <- transform(simulate_rows(200), none = 0, signed = x1 - 0.5)
  reference <- data[1:100, ]
  for (candidates in list("none", c("none", "signed"))) {
    score <- score_aggregate(candidates)
    fit <- zero_fit(data, method_split(), score, reference = 1:100)
    envelope <- envelope_of(fit, reference, reference)
    expect_true(all(envelope >= reference$y^2 - 1e-8))
    expect_output(print(fit), "a constant")
  }
})

test_that("a row whose candidate is missing is set aside", {
  set.seed(4)
  data <- simulate_rows(100)
  score <- score_aggregate(function(data) ifelse(data$x1 < 0.1, NA, data$x1))
  expect_warning(
    fit <- zero_fit(data, method_split(), score),
    class = "conflocal_warning_dropped"
  )
  expect_warning(
    intervals <- predict(fit, data),
    class = "conflocal_warning_missing"
  )
  expect_identical(is.na(intervals$.pred_upper), data$x1 < 0.1)
})

test_that("bad candidates are refused", {
  for (bad in list(1:3, list(), list("a", 2), data.frame(a = 1), ~a)) {
    expect_error(score_aggregate(bad), class = "conflocal_error_argument")
  }
  expect_error(
    zero_fit(simulate_rows(50), method_split(), score_aggregate("y")),
    class = "conflocal_error_combination"
  )
})
