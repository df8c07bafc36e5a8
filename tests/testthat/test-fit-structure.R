# Patients whom their age gives away. With `uneven`, the noisiest come most.
patients <- function(count, uneven = FALSE) {
  often <- uneven & runif(count) < 0.2
  id <- rep(seq_len(count), ifelse(often, 12, 4))
  age <- runif(count)[id]
  effect <- rnorm(count, sd = 1 + 2 * often)[id]
  data.frame(
    id = id + sample(1e6, 1), ward = sample(40, length(id), TRUE), age,
    y = age + effect + rnorm(id, sd = 0.2)
  )
}

quiet_fit <- function(...) suppressMessages(conformal_fit(...))

test_that("rows that belong together are found, and the fit says so", {
  set.seed(1)
  data <- patients(100)
  expect_message(
    fit <- conformal_fit(y ~ age, data), "`id`.*cluster = FALSE",
    class = "conflocal_message_cluster"
  )
  expect_output(print(fit), "Clusters:.*`id`")
  expect_null(expect_silent(update(fit, cluster = FALSE))$cluster)
  expect_null(conformal_fit(y ~ age, data, method = method_online())$cluster)
  expect_error(
    conformal_fit(y ~ age, data, method = method_oob()),
    "`id`.*cluster = FALSE",
    class = "conflocal_error_combination"
  )
  expect_message(
    conformal_compare(y ~ age, data, method_split(), repeats = 2), "`id`"
  )
})

test_that("the threshold is the larger of the two that define it", {
  set.seed(2)
  for (copied in list(`>`, `<`)) {
    once <- data.frame(pred = runif(150), y = rnorm(150))
    once$y <- once$y + once$pred
    errors <- once$y - once$pred
    data <- once[rep(1:150, 1 + 4 * copied(abs(errors), 1)), ]
    fit <- split_fit(model_columns("pred"), data, outcome = "y") |>
      suppressMessages()
    pooled <- sort(abs(data$y - data$pred))[ceiling(0.9 * (nrow(data) + 5))]
    threshold <- max(plain_quantile(abs(errors), 0.9), pooled)
    at <- data.frame(pred = 0.5, y = 0.5 + threshold * c(0.999999, 1.000001))
    expect_equal(predict(fit, at)$.pred_upper, rep(0.5 + threshold, 2))
    expect_identical(conformal_p(fit, at) > 0.1, c(TRUE, FALSE))
  }
})

test_that("found clusters cover new patients, and their pooled rows", {
  skip_on_cran()
  set.seed(3)
  forest <- learner_forest(num.trees = 20)
  methods <- list(
    method_split(), method_lcp(), method_cv(5), method_mondrian(~ I(age > 0.5))
  )
  for (method in methods) {
    found <- replicate(25, {
      fit <- quiet_fit(y ~ age, patients(200, TRUE), forest, method)
      new <- patients(200, TRUE)
      covered <- covers(allow_infinite(predict(fit, new)), new$y)
      c(mean(tapply(covered, new$id, mean)), mean(covered))
    })
    expect_coverage(found[1, ], 0.9)
    if (can(method, "weigh_clusters")) expect_coverage(found[2, ], 0.9)
  }
})

test_that("copies stay together, and new rows are covered", {
  skip_on_cran()
  set.seed(4)
  coverage <- replicate(30, {
    fit <- quiet_fit(y ~ ., simulate_rows(100)[rep(1:100, 5), ])
    new <- simulate_rows(300)
    mean(covers(allow_unlike(predict(fit, new)), new$y))
  })
  expect_coverage(coverage, 0.9, 0.92)
})

test_that("what cannot weigh clusters takes one row of each", {
  set.seed(5)
  fit <- quiet_fit(y ~ age, patients(200))
  expect_identical(nrow(fit$outcomes), fit$clusters)
  more <- patients(30)
  monitor <- conformal_monitor(fit, more)
  expect_identical(c(rowsum(0 + !is.na(monitor$.p), more$id)), rep(1, 30))
  expect_true(all(is.na(conformal_monitor(monitor, more[1:8, ])$.p)))
  expect_identical(conformal_update(fit, more)$clusters, fit$clusters + 30L)
  alone <- conformal_update(fit, more[-1])
  expect_identical(alone$clusters, fit$clusters + 120L)

  confident <- quiet_fit(
    y ~ age, patients(200),
    method = method_auto(confidence = 0.6)
  )
  expect_identical(glance(confident)$n_calibration, confident$clusters)
})

drifting <- function(n, step) {
  data <- data.frame(day = as.Date("2020-01-01") + seq_len(n), x = rnorm(n))
  data$y <- data$x + step * seq_len(n) + rnorm(n, sd = 0.5)
  data
}

test_that("later rows of a table that drifts get no bounds, and the remedy", {
  set.seed(6)
  data <- drifting(410, 0.02)
  for (form in list(identity, format, as.POSIXct)) {
    table <- transform(data, day = form(day))
    fit <- conformal_fit(y ~ ., table[1:400, ])
    expect_warning(
      found <- predict(fit, table[391:410, ]),
      "method_online.*conformal_forecast",
      class = "conflocal_warning_missing"
    )
    expect_identical(is.na(found$.pred_upper), 391:410 > 400)
    expect_false(anyNA(found$.pred))
  }
  expect_output(print(fit), "Drift:")
  later <- table[401:410, ]
  expect_true(all(is.na(suppressWarnings(conformal_p(fit, later)))))
  found <- suppressWarnings(conformal_evaluate(fit, later))
  expect_identical(found$missing, 10L)
  expect_null(conformal_fit(y ~ ., drifting(400, 0))$drift)
})

test_that("on independent rows, neither test says yes once in 200 fits", {
  skip_on_cran()
  set.seed(7)
  outcomes <- list(
    function(x) x + rnorm(x), function(x) exp(x + rnorm(x)),
    function(x) rbinom(x, 1, 0.1) * rexp(x), function(x) rpois(x, exp(x / 2))
  )
  said <- vapply(rep(outcomes, 100), function(outcome) {
    n <- sample(c(40, 100, 400), 1)
    data <- data.frame(day = .Date(seq_len(n)), x = rnorm(n))
    rows <- vctrs::data_frame(y = outcome(data$x), data = data)
    problem <- quick_problem(rows, column_terms(names(data)))
    pairs <- list(pair = sample(rep(seq_len(n / 2), 2)))
    c(
      !is.null(hardest_grouping(problem, pairs)),
      drifts(problem, problem, 1:n, NULL)
    )
  }, logical(2))
  # A rate of 1 in 200 would give more than this in under 2% of runs.
  expect_lte(max(rowSums(said)), 5)
})

test_that("the search draws none of the user's random numbers", {
  data <- withr::with_seed(8, transform(simulate_rows(200), batch = 1:50))
  from <- function(data) {
    withr::with_seed(1, predict(conformal_fit(y ~ x1, data), data))
  }
  expect_identical(from(data), from(data[c("y", "x1")]))
})

test_that("an almost exact rule does not pass for drift along a date", {
  skip_on_cran()
  set.seed(8)
  found <- replicate(20, {
    data <- transform(drifting(500, 0), y = sin(3 * x) + rnorm(500) / 100)
    fit <- conformal_fit(y ~ ., data, learner_linear(), method_split())
    !is.null(fit$drift)
  })
  expect_lte(sum(found), 1)
})

test_that("a label of a predictor does not make clusters of its groups", {
  set.seed(9)
  data <- data.frame(store = sample(100, 1000, TRUE), x = runif(1000))
  data$y <- rnorm(100, sd = 5)[data$store] + rnorm(1000)
  data$name <- paste("Shop", data$store)
  for (formula in list(y ~ store + x, y ~ factor(store) + x)) {
    expect_null(conformal_fit(formula, data, learner_linear())$cluster)
  }
})

test_that("a date that the formula computes can drift too", {
  set.seed(10)
  data <- transform(drifting(410, 0.02), day = format(day, "%d/%m/%Y"))
  fit <- conformal_fit(y ~ x + as.Date(day, "%d/%m/%Y"), data[1:400, ])
  expect_warning(found <- predict(fit, data[400:401, ]), "drifts")
  expect_identical(is.na(found$.pred_upper), c(FALSE, TRUE))
  later <- data[401:410, ]
  expect_warning(conformal_update(fit, later), "method_online")
  expect_false(anyNA(allow_unlike(conformal_monitor(fit, later))$.p))
})
