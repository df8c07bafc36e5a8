# An outcome whose score is accepted lies in the interval that is shown.

expect_holds_accepted <- function(fit, new, level = 0.9) {
  accepted <- withr::with_seed(2, conformal_p(fit, new)) > 1 - level + 1e-9
  covered <- covers(predict_case(fit, new, level), new$y)
  testthat::expect_gt(mean(accepted), 0.8)
  testthat::expect_true(all(covered[accepted]))
}

test_that("computed outcomes a hair from whole numbers are held", {
  skip_on_cran()
  set.seed(1)
  tenths <- c(-7, -3, 3, 6, 7, 29, 57) / 10
  draw <- function(n, k) {
    data.frame(p = 64, x = runif(n), y = sample(c(k, 6.4), n, TRUE) / 0.1)
  }
  for (k in tenths) {
    for (method in list(
      method_split(), method_split("each"), method_mondrian(~ I(x > 0.5)),
      method_lcp(kernel_gaussian(9)), method_slcp(), method_auto()
    )) {
      local <- if (can(method, "weigh_nearby")) ~x
      fit <- allow_off_scale(conformalize(model_columns("p"), draw(200, k),
        method,
        features = local, outcome = "y"
      ))
      expect_holds_accepted(fit, draw(40, k))
    }
  }
})

test_that("whole outcomes and predictions keep whole bounds", {
  fit <- conformalize(model_columns("p"), data.frame(p = 8, y = 1:19),
    method_split(),
    outcome = "y"
  )
  expect_identical(c(bounds_of(predict(fit, data.frame(p = 8)))), c(-2, 18))
})

test_that("tied outcomes are held through any transform", {
  transforms <- list(
    list(~ log(y + 1), TRUE), list(~ log10(y + 1000), TRUE),
    list(~ sqrt(y + 0.375), TRUE), list(~ I(y / 7 - 1e4), TRUE),
    list(~ I(1 / (y + 50)), function(z) 1 / z - 50),
    list(~ qlogis(0.5 + y), function(z) plogis(z) - 0.5)
  )
  set.seed(2)
  for (transform in transforms) {
    forward <- function(y) eval(transform[[1]][[2]])
    draw <- function(n) {
      base <- sample(0:9, n, TRUE) / 1000
      data.frame(p = forward(base), y = base + rbinom(n, 1, 0.03) / 1000)
    }
    fit <- conformalize(model_columns("p"), draw(400), method_split(),
      outcome = transform[[1]], back_transform = transform[[2]]
    )
    new <- draw(100)
    expect_holds_accepted(fit, new)
    found <- predict(fit, new)
    expect_lt(max(found$.pred_upper - found$.pred_lower), 1e-9)
  }
})

test_that("a bound past a pole of the inverse is infinite, with a warning", {
  poles <- list(
    list(~ I(1 / y), function(z) 1 / z, 0.05),
    list(~ I(1 - 1 / y), function(z) ifelse(z < 1, 1 / (1 - z), NA), 0.95),
    list(~ I(1 - exp(-y)), function(z) -log(1 - z), 0.95)
  )
  set.seed(3)
  for (pole in poles) {
    data <- data.frame(y = runif(100, 1, 3))
    data$p <- eval(pole[[1]][[2]], data) + rnorm(100, sd = 0.1)
    fit <- conformalize(model_columns("p"), data, method_split(),
      outcome = pole[[1]], back_transform = pole[[2]]
    )
    expect_warning(
      found <- predict(fit, data.frame(p = c(pole[[3]], 0.5))),
      "1 of 2.*back_transform",
      class = "conflocal_warning_infinite"
    )
    expect_identical(is.finite(found$.pred_upper), c(FALSE, TRUE))
  }
})
