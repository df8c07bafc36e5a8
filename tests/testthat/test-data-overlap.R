test_that("a small overlap shows, even in shuffled rows without names", {
  withr::local_seed(1)
  data <- tibble::as_tibble(simulate_rows(400))
  model <- lm(y ~ x1, data[1:200, ])
  expect_overlap(split_fit(model, data[sample(181:400), ]))
  expect_silent(split_fit(model, data[201:400, ]))
})

test_that("rows that repeat by chance or by design raise no alarm", {
  skip_on_cran()
  withr::local_seed(1)
  for (n in rep(c(6, 12, 30, 300), 10)) {
    designs <- list(
      function() seq_len(n) / n, function() sample(n %/% 2, n, TRUE) / n
    )
    for (design in designs) {
      draw <- function(x = design()) data.frame(x = x, y = rpois(n, exp(x)))
      expect_no_warning(split_fit(lm(y ~ x, draw()), draw()))
    }
  }
})

test_that("a data frame given for two roles is noticed", {
  withr::local_seed(1)
  data <- simulate_rows(100)
  expect_overlap(split_fit(true_mean, data, outcome = "y", reference = data))
  expect_overlap(conformal_fit(
    y ~ ., data, learner_forest(num.trees = 5), method_split(),
    calibration = data[1:30, ]
  ))
})

test_that("a row of no weight was not seen", {
  withr::local_seed(1)
  data <- transform(simulate_rows(200), w = rep(1:0, each = 100))
  models <- list(
    lm(y ~ x1, data, weights = w), glm(y ~ x1, data = data, weights = w),
    ranger::ranger(y ~ x1, data, num.trees = 30, case.weights = data$w)
  )
  for (model in models) {
    fit <- expect_silent(conformalize(model, data[101:150, ], method_split()))
    expect_identical(glance(fit)$guarantee, 0.9)
    expect_silent(conformal_evaluate(fit, data[151:200, ]))
    expect_warning(
      conformalize(model, data[81:200, ], method_split()), "some or all of the"
    )
  }
})

test_that("copies of rows leave the guarantee unproven, and ties do not", {
  skip_on_cran()
  set.seed(1)
  status <- function(data, ...) {
    said <- with_warnings(conformal_fit(
      y ~ x1 + g, data, learner_linear(), method_split(), ...
    ))
    c(glance(said$value)$status, said$messages)
  }
  data <- simulate_rows(200)
  coarse <- transform(data, x1 = round(3 * x1))
  for (rows in list(data, coarse, transform(data, y = rpois(200, 1)))) {
    found <- status(rbind(rows, rows[1:100, ]))
    expect_identical(found[1], "unproven")
    expect_match(found[2], "100 rows are copies.*unique.*cluster")
  }
  tripled <- cbind(data, id = 1:200)[rep(1:200, 3), ]
  expect_identical(status(tripled, cluster = ~id), "proven")

  for (n in c(100, 2000)) {
    for (steps in c(3, 30, 1000)) {
      tied <- transform(simulate_rows(n), x1 = round(steps * x1))
      outcomes <- list(
        rpois(n, 0.05), rpois(n, 3), rbinom(n, 1, 0.5), round(tied$y),
        rbinom(n, 1, 0.2) * rexp(n),
        if (steps < 50) tied$x1 * as.integer(tied$g) else tied$y
      )
      for (outcome in outcomes) {
        expect_identical(status(transform(tied, y = outcome)), "proven")
      }
    }
  }
})

test_that("an update with seen rows is noticed, however it is given", {
  set.seed(2)
  data <- simulate_rows(200)
  fit <- conformal_fit(y ~ x1, data, learner_linear(), method_split())
  in_threes <- function(rows) {
    for (at in split(1:30, 1:10)) fit <- conformal_update(fit, rows[at, ])
    glance(fit)$status
  }
  expect_identical(suppressWarnings(in_threes(data)), "void")
  expect_identical(in_threes(simulate_rows(30)), "proven")

  model <- lm(stations ~ mag, quakes[1:300, ])
  tied <- conformalize(model, quakes[301:600, ], method_split())
  expect_overlap(conformal_update(tied, quakes[1:300, ]))
  expect_silent(conformal_update(tied, quakes[601:1000, ]))
})
