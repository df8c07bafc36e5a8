test_that("a small overlap shows, even in shuffled rows without names", {
  withr::local_seed(1)
  data <- tibble::as_tibble(simulate_rows(400))
  model <- lm(y ~ x1, data[1:200, ])
  fit <- expect_left_out(split_fit(model, data[sample(181:400), ]), 20)
  clean <- expect_silent(split_fit(model, data[201:400, ]))
  expect_equal(predict(fit, data), predict(clean, data))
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
      expect_silent(split_fit(lm(y ~ x, draw()), draw(), cluster = FALSE))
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
    expect_left_out(conformalize(model, data[81:200, ], method_split()), 20)
  }
})

test_that("copies of rows are found, and ties are not", {
  skip_on_cran()
  set.seed(1)
  has_clusters <- function(data, ...) {
    finds_clusters(suppressMessages(conformal_fit(
      y ~ x1 + g, data[names(data) != "x2"], learner_linear(), method_split(),
      ...
    )))
  }
  data <- simulate_rows(200)
  coarse <- transform(data, x1 = round(3 * x1))
  for (rows in list(data, coarse, transform(data, y = rpois(200, 1)))) {
    expect_true(has_clusters(rbind(rows, rows[1:100, ])))
  }
  tripled <- cbind(data, id = 1:200)[rep(1:200, 3), ]
  expect_false(has_clusters(tripled, cluster = ~id))
  expect_false(has_clusters(tripled, cluster = FALSE))

  for (n in c(100, 2000)) {
    for (steps in c(3, 30, 1000)) {
      tied <- transform(simulate_rows(n), x1 = round(steps * x1))
      outcomes <- list(
        rpois(n, 0.05), rpois(n, 3), rbinom(n, 1, 0.5), round(tied$y),
        rbinom(n, 1, 0.2) * rexp(n),
        if (steps < 50) tied$x1 * as.integer(tied$g) else tied$y
      )
      for (outcome in outcomes) {
        expect_false(has_clusters(transform(tied, y = outcome)))
      }
    }
  }
})

test_that("an update leaves out seen rows, however they are given", {
  set.seed(2)
  data <- simulate_rows(200)
  added <- function(data, rows, size) {
    fit <- conformal_fit(y ~ x1, data, learner_linear(), method_split())
    before <- glance(fit)$n_calibration
    for (at in split(1:30, (0:29) %/% size)) {
      fit <- suppressMessages(conformal_update(fit, rows[at, ]))
    }
    glance(fit)$n_calibration - before
  }
  expect_identical(added(data, data, 1), 0L)
  expect_identical(added(data, simulate_rows(30), 1), 30L)
  # Counts tie, so the first few that match could be chance.
  counts <- transform(data, y = rpois(200, 2))
  expect_identical(added(counts, counts, 3), 3L)

  model <- lm(stations ~ mag, quakes[1:300, ])
  tied <- conformalize(model, quakes[301:600, ], method_split())
  expect_left_out(conformal_update(tied, quakes[201:1000, ][-(101:400), ]), 100)
  expect_silent(conformal_update(tied, quakes[601:1000, ]))
})

test_that("where rows tie too often to tell which were seen, it stops", {
  table <- tibble::as_tibble(quakes)
  model <- lm(stations ~ mag, table[1:300, ])
  expect_overlap(split_fit(model, table[330:1, ]))
})

test_that("rows that the model saw may still teach, and an online fit use", {
  set.seed(3)
  data <- simulate_rows(300)
  model <- lm(y ~ x1, data[1:100, ])
  fit <- expect_silent(conformalize(model, data, reference = 1:100))
  expect_identical(glance(fit)$n_calibration, 200L)
  expect_silent(conformalize(model, data, method_online()))
})

test_that("a model's copies of its rows do not hide them", {
  set.seed(4)
  data <- simulate_rows(200)
  model <- lm(y ~ x1, data[rep(1:100, 3), ])
  expect_left_out(split_fit(model, tibble::as_tibble(data[200:1, ])), 100)
})

test_that("a forest whose table is lost still knows its rows", {
  set.seed(5)
  grow <- function(rows) {
    ranger::ranger(y ~ x1 + x2, rows, num.trees = 50, num.threads = 1)
  }
  data <- simulate_rows(600)
  model <- grow(data[1:300, ])
  expect_overlap(split_fit(model, data[sample(600), ]))
  expect_silent(split_fit(model, data[301:600, ]))
  rounded <- transform(data, y = log(round(10 * exp(y)) + 1))
  model <- grow(rounded[1:300, ])
  expect_overlap(split_fit(model, rounded[300:1, ]))
  expect_silent(split_fit(model, rounded[301:600, ]))
})

test_that("rows that repeat of themselves are not taken for seen ones", {
  set.seed(6)
  orders <- function(n) {
    item <- sample(400, n, TRUE, 1 / 1:400)
    data <- data.frame(count = rgeom(n, 0.35) + 1, price = 1 + item / 7)
    rebate <- ifelse(runif(n) < 0.1, runif(n), 1)
    transform(data, y = count * price * rebate + 30 * (item == 2))
  }
  for (run in 1:4) {
    model <- lm(y ~ count * price, orders(2000))
    fit <- expect_silent(split_fit(model, orders(2000), cluster = FALSE))
    expect_identical(glance(fit)$n_calibration, 2000L)
  }
})
