# Jin and Candès's rule, from its definition.
plain_selection <- function(old, failed, new, fdr) {
  p <- vapply(new, function(t) (1 + sum(failed & old >= t)), 0) /
    (length(old) + 1)
  passing <- which(sort(p) <= fdr * seq_along(p) / length(p) + 1e-12)
  list(.p = p, .selected = p <= max(0, sort(p)[passing]))
}

false_share <- function(selected, true) {
  sum(selected & !true) / max(1, sum(selected))
}

test_that("it equals its definition, for either limit and for both", {
  set.seed(1)
  model <- lm(y ~ x1 + x2, simulate_rows(100))
  data <- transform(simulate_rows(300), y = round(y, 1), s = 0.1 + x1)
  new <- transform(simulate_rows(80), s = 0.1 + x1, y = NULL)
  fit <- split_fit(model, data, score = score_normalized("s"))
  margin <- function(rows, limits) {
    pred <- unname(predict(model, rows))
    pmin(pred - limits[1], limits[2] - pred) / rows$s
  }
  for (limits in list(c(0.5, Inf), c(-Inf, 0.2), c(-0.6, 0.7))) {
    given <- stats::setNames(as.list(limits), c("above", "below"))
    found <- rlang::inject(
      conformal_select(fit, new, !!!Filter(is.finite, given), fdr = 0.2)
    )
    failed <- data$y <= limits[1] | data$y >= limits[2]
    expect_equal(as.list(found), plain_selection(
      margin(data, limits), failed, margin(new, limits), 0.2
    ))
    expect_true(any(found$.selected) && !all(found$.selected))
  }
})

test_that("it keeps its rate, and finds more than the prediction alone", {
  skip_on_cran()
  set.seed(2)
  draw <- function(n) {
    data <- simulate_rows(n)
    data$y <- pmax(2 * data$x1 - 0.5 + rnorm(n, sd = 0.05 + 2 * data$x2^2), 0)
    data
  }
  guess <- function(data) 2 * data$x1
  found <- replicate(25, {
    data <- draw(500)
    new <- draw(300)
    fit <- conformalize(guess, data,
      features = ~ x1 + x2, outcome = "y", reference = 1:250
    )
    ours <- conformal_select(fit, new, above = 0)$.selected
    old <- data[251:500, ]
    plain <- plain_selection(old$x1, old$y <= 0, new$x1, 0.1)$.selected
    true <- new$y > 0
    c(false_share(ours, true), sum(ours & true), sum(plain & true))
  })
  expect_coverage(found[1, ], 0.08, 0.1)
  expect_gt(mean(found[2, ]), mean(found[3, ]))
})

test_that("limits are on the scale of the results, and ties fail", {
  skip_on_cran()
  set.seed(3)
  data <- transform(lumpy_rows(300), y = y + 1)
  new <- lumpy_rows(60)
  for (formula in list(log(y) ~ x1, I(1 / y) ~ x1)) {
    model <- lm(formula, transform(lumpy_rows(200), y = y + 1))
    inverse <- if (coef(model)[2] > 0) exp else function(z) 1 / z
    fit <- split_fit(model, data, back_transform = inverse)
    for (limit in c(2, 3, 5)) {
      expect_equal(
        as.list(conformal_select(fit, new, above = limit)),
        plain_selection(data$x1, data$y <= limit, new$x1, 0.1)
      )
      expect_equal(
        as.list(conformal_select(fit, new, below = limit)),
        plain_selection(-data$x1, data$y >= limit, -new$x1, 0.1)
      )
    }
  }
})

test_that("rows that are added calibrate, and rows with no answer stay out", {
  set.seed(4)
  model <- lm(y ~ x1 + x2, simulate_rows(100))
  data <- simulate_rows(200)
  new <- simulate_rows(30)
  whole <- split_fit(model, data)
  updated <- conformal_update(split_fit(model, data[1:50, ]), data[51:200, ])
  expected <- conformal_select(whole, new, 0)
  expect_identical(conformal_select(updated, new, 0), expected)
  new[31, ] <- NA
  expect_warning(found <- conformal_select(whole, new, 0), "1 of 31")
  expect_identical(found[1:30, ], expected)
  expect_identical(as.list(found[31, ]), list(.p = NA_real_, .selected = FALSE))
  expect_identical(conformal_select(whole, new[0, ], 0), expected[0, ])
})

test_methods("it selects, or refuses with the reason", function(case, fit) {
  select <- function() conformal_select(fit, case_rows()$new, above = 0)
  if (is.null(unexchangeable(fit))) {
    expect_gt(cor(-select()$.p, true_mean(case_rows()$new)), 0.5)
  } else {
    expect_error(select(), "select", class = "conflocal_error_combination")
  }
})

test_that("a fit saved in format 2 selects by the rows that it kept", {
  saved <- readRDS(test_path("fixtures", "scores-format-2.rds"))
  for (fit in saved$fits[c("corrected", "hpd")]) {
    p <- suppressWarnings(conformal_select(fit, saved$more, above = 1))$.p
    expect_lt(mean(p[saved$more$y > 1]), mean(p[saved$more$y <= 1]))
  }
})

test_that("bad arguments and doubtful fits are named", {
  skip_on_cran()
  fit <- usual_fit("split")
  new <- case_rows()$new
  bad <- list(
    list(), list(above = "1"), list(below = NA_real_), list(above = 1:2),
    list(above = 2, below = 1), list(above = 1, fdr = 10)
  )
  for (given in bad) {
    expect_error(
      rlang::inject(conformal_select(fit, new, !!!given)),
      class = "conflocal_error_argument"
    )
  }
  expect_warning(conformal_select(fit, new, above = 99), "strictly")
  bare <- fit_case(method_cases()$split, case_rows(), keep_rows = FALSE)
  expect_error(conformal_select(bare, new, 0), class = "conflocal_error_rows")
  saved <- readRDS(test_path("fixtures", "models-format-3.rds"))
  expect_error(
    conformal_select(saved$fits$seen, new, 0), "training rows",
    class = "conflocal_error_combination"
  )
})

test_that("it says when more calibration rows might have selected some", {
  set.seed(8)
  draw <- function(n) data.frame(pred = runif(n))
  data <- transform(draw(30), y = pred + rnorm(30, sd = 0.01))
  fit <- split_fit(model_columns("pred"), data, outcome = "y")
  new <- data.frame(pred = c(rep(0.99, 3), rep(0.3, 97)))
  expect_message(
    found <- conformal_select(fit, new, above = 0.8), "at least 33",
    class = "conflocal_message_selection"
  )
  expect_false(any(found$.selected))
  expect_silent(conformal_select(fit, new[4:100, , drop = FALSE], above = 0.8))
})
