test_that("atoms are found with nothing to declare", {
  set.seed(1)
  found <- lapply(rlang::set_names(names(lumpy_outcomes)), function(kind) {
    find_atoms(lumpy_rows(1000, kind)$y)
  })
  expect_identical(
    lapply(found, `[[`, "heaps"),
    list(counts = 0, costs = 0, capped = 100, hours = 40, halves = double())
  )
  expect_identical(names(Filter(function(x) x$whole, found)), "counts")
  expect_true(all((0:6 / 2) %in% found$halves$values))
  expect_identical(found$capped$range, c(-Inf, 100))
  expect_null(find_atoms(rnorm(1000)))
})

test_that("cells hold their atoms, in order, whatever the outcomes", {
  skip_on_cran()
  set.seed(2)
  for (case in 1:300) {
    values <- round(rcauchy(sample(8, 1)), sample(0:2, 1))
    y <- c(
      values[sample(length(values), 200, TRUE, rexp(length(values))^2)],
      round(rcauchy(sample(c(0, 1, 50, 500), 1)), sample(c(0, 9), 1))
    )
    atoms <- find_atoms(y)
    cells <- cpp_atom_cells(atoms, sort(unique(y)))
    expect_true(
      !is.unsorted(t(cells)) && all(atoms$from < atoms$to) &&
        all(seq_along(atoms$heaps) %in% atoms$parts$roles) &&
        (is.null(atoms$parts) || any(atoms$parts$roles == 0))
    )
  }
})

test_that("answers are possible ones, and atoms get their chance", {
  skip_on_cran()
  set.seed(3)
  for (kind in names(lumpy_outcomes)) {
    fit <- conformal_fit(y ~ ., lumpy_rows(2500, kind), calibration = 0.4)
    new <- lumpy_rows(4000, kind)
    found <- predict(fit, new)
    atom <- c(counts = 0, costs = 0, capped = 100, hours = 40, halves = 2)[kind]
    chance <- conformal_cdf(fit, new, atom) -
      conformal_cdf(fit, new, atom - 1e-6)
    third <- cut(new$x1, 3)
    expect_lt(max(abs(tapply(chance - (new$y == atom), third, mean))), 0.07)
    expect_equal(sum(found$.pred), sum(new$y), tolerance = 0.1)
    expect_true(all(covers(found, found$.pred)))
    expect_identical(covers(found, new$y), conformal_p(fit, new) > 0.1 + 1e-9)
    bounds <- bounds_of(found)[bounds_of(found) != found$.pred]
    median <- conformal_quantiles(fit, new, 0.5)$.quantile
    expect_true(switch(kind,
      counts = all(bounds == round(bounds)),
      costs = all(median[new$x1 < 0.3] == 0),
      capped = max(bounds) == 100,
      hours = all(median[new$x1 > 0.7] == 40),
      halves = all(2 * median == round(2 * median))
    ))
  }
})

# The chance that a row's draw, as a calibration row's, is within a threshold.
drawn_coverage <- function(fit, new) {
  rows <- ready_for(fit, new, TRUE)
  rows <- with_drawn_values(fit$score, rows)
  mean(method_p(fit$method, rows) > 1 - fit$level + 1e-9)
}

test_that("split and RLCP cover at the level once drawn, and no less if not", {
  skip_on_cran()
  set.seed(4)
  model <- glm(y ~ x1, poisson, lumpy_rows(100))
  methods <- list(method_auto(), method_rlcp(smooth = TRUE))
  coverage <- replicate(25, vapply(methods, function(method) {
    fit <- conformalize(model, lumpy_rows(259), method, score_learned(),
      level = 0.8, reference = 1:60
    )
    new <- lumpy_rows(400)
    c(drawn_coverage(fit, new), mean(covers(predict_case(fit, new), new$y)))
  }, double(2)))
  for (k in 1:2) {
    expect_coverage(coverage[1, k, ], 0.8, 0.8)
    expect_coverage(coverage[2, k, ], 0.8, 0.96)
  }
})

test_that("CV+ and clusters cover with atoms", {
  skip_on_cran()
  set.seed(5)
  clustered <- function(count, size) {
    data <- simulate_rows(count * size)
    data$id <- rep(seq_len(count), each = size)
    shift <- rnorm(count)[data$id]
    data$y <- pmax(3 * data$x1 - 1 + shift + rnorm(nrow(data), sd = 0.3), 0)
    data
  }
  guess <- function(data) data$x1
  coverage <- replicate(15, {
    folds <- conformalize(guess, clustered(150, 1), method_auto(folds = 3),
      level = 0.8, outcome = "y"
    )
    whole <- conformalize(guess, clustered(90, 4),
      level = 0.8, outcome = "y", cluster = ~id
    )
    new <- clustered(500, 1)
    new$id <- -new$id
    c(
      vapply(list(folds, whole), function(fit) {
        mean(covers(predict_case(fit, new), new$y))
      }, 0),
      drawn_coverage(whole, new)
    )
  })
  expect_coverage(coverage[1, ], 0.8, 0.92)
  expect_coverage(coverage[2, ], 0.8, 0.92)
  expect_coverage(coverage[3, ], 0.8, 0.83)
})

test_that("an outcome that turns out not to be whole is still covered", {
  skip_on_cran()
  set.seed(6)
  model <- glm(y ~ x1, poisson, lumpy_rows(100))
  broken <- function(n) {
    transform(lumpy_rows(n), y = y + (runif(n) < 0.4) * runif(n))
  }
  coverage <- replicate(25, {
    fit <- conformalize(model, broken(99),
      level = 0.8, reference = lumpy_rows(60)
    )
    stopifnot(fit$score$atoms$whole)
    new <- broken(400)
    c(drawn_coverage(fit, new), mean(covers(predict_case(fit, new), new$y)))
  })
  expect_coverage(coverage[1, ], 0.8, 0.82)
  expect_coverage(coverage[2, ], 0.8, 0.96)
})

test_that("rows that are certain do not spend the others' misses", {
  skip_on_cran()
  set.seed(7)
  days <- function(n) {
    transform(simulate_rows(n), y = (x1 > 0.4) * runif(n, 40, 160))
  }
  fit <- conformal_fit(y ~ ., days(3000), calibration = 0.5)
  new <- days(3000)
  covered <- covers(predict(fit, new), new$y)
  expect_equal(mean(covered[new$x1 > 0.45]), 0.9, tolerance = 0.035)
  expect_true(all(covered[new$x1 < 0.35]))
})

test_that("every method that takes the score gets its atoms", {
  skip_on_cran()
  rows <- lapply(case_rows(n = 260), function(data) {
    transform(data, y = pmax(round(y), 0))
  })
  forest <- learner_forest(num.trees = 40)
  cases <- list(
    list(method = method_split("each")), list(method = method_mondrian(~g)),
    list(method = method_weighted("w")), list(method = method_conditional()),
    list(method = method_rlcp()), list(method = method_lcp()),
    list(method = method_slcp()), list(method = method_rescaled()),
    list(method = method_online("decay")),
    list(method = method_auto(folds = 2, tails = "each")),
    list(method = method_cv(2), learner = learner_linear()),
    list(method = method_oob(), learner = forest)
  )
  for (case in cases) {
    fit <- fit_case(case, rows, score = score_learned(), level = 0.8)
    new <- rows$new
    found <- predict_case(fit, new)
    far <- abs(bounds_of(found) - found$.pred) > 0.5
    expect_gt(sum(far), 5)
    expect_identical(bounds_of(found)[far], round(bounds_of(found)[far]))
    p <- withr::with_seed(2, conformal_p(fit, new))
    expect_identical(covers(found, new$y), p > 0.2 + 1e-9)
  }
})

test_that("new rows draw nothing, but for the monitor, which stays uniform", {
  skip_on_cran()
  set.seed(8)
  fit <- conformal_fit(y ~ ., lumpy_rows(600))
  new <- lumpy_rows(1500)
  state <- .Random.seed
  predict(fit, new)
  conformal_p(fit, new)
  conformal_cdf(fit, new, 1)
  expect_identical(.Random.seed, state)
  p <- withr::with_seed(1, conformal_monitor(fit, new))$.p
  expect_gt(ks.test(p, "punif")$p.value, 0.001)
  in_two <- withr::with_seed(1, {
    conformal_monitor(conformal_monitor(fit, new[1:700, ]), new[701:1500, ])
  })
  expect_identical(in_two$.p, p[701:1500])
})

test_that("risks that rest on few calibration rows are called rough", {
  set.seed(9)
  cases <- function(n) transform(simulate_rows(n), y = rbinom(n, 1, x1^2))
  fit <- conformal_fit(y ~ x1, cases(800))
  expect_output(print(fit), "Atoms: +0, 1 ")
  expect_no_warning(conformal_cdf(fit, data.frame(x1 = 0.6), 0))
  expect_warning(
    conformal_cdf(fit, cases(100), 0),
    class = "conflocal_warning_rough"
  )
})

test_that("atoms are exact after a transform", {
  skip_on_cran()
  set.seed(10)
  data <- lumpy_rows(1500)
  fit <- conformal_fit(log1p(y) ~ ., data, back_transform = TRUE)
  found <- conformal_quantiles(fit, data[data$x1 < 0.6, ], c(0.2, 0.5, 0.8))
  expect_setequal(found$.quantile, 0:2)
  expect_identical(min(predict(fit, data)$.pred_lower), 0)
  expect_output(print(fit), "Atoms: +0, 1, 2")
})

test_that("ties that rounding explains are no atoms", {
  set.seed(11)
  found <- replicate(40, is.null(find_atoms(round(rnorm(100, 10, 2), 1))))
  expect_gt(mean(found), 0.9)
})
