rows <- case_rows()
new <- rows$new[1:4, ]

# The row as it stands, and then with each stand-in for its `column`.
with_each_stand_in <- function(fit, row, column) {
  values <- unique(fit$known$stand_ins[[column]])
  copies <- row[rep(1, length(values)), ]
  copies[[column]] <- values
  rbind(row, copies)
}

# The same fit, answering each row as it stands.
as_it_stands <- function(fit) {
  seal_fit(replace(open_fit(fit), "known", list(NULL)))
}

test_that("each answer is the hull of those for the stand-ins", {
  set.seed(1)
  fit <- conformal_fit(y ~ x1 + x2 + g, rows$data)
  plain <- as_it_stands(fit)
  odd <- list(x1 = NA, x2 = Inf, g = "z")
  for (column in names(odd)) {
    row <- replace(new[1, ], column, odd[column])
    each <- with_each_stand_in(fit, row, column)
    ask <- function(verb, ...) {
      expect_warning(
        found <- verb(fit, row, ...), column,
        class = "conflocal_warning_unknown"
      )
      list(found, allow_unlike(verb(plain, each, ...)))
    }
    found <- ask(predict)
    expect_equal(unlist(found[[1]]), ignore_attr = TRUE, c(
      found[[2]]$.pred[1],
      min(found[[2]]$.pred_lower), max(found[[2]]$.pred_upper)
    ))
    found <- ask(conformal_p)
    expect_equal(found[[1]], max(found[[2]]))
    found <- ask(conformal_cdf, 0.5)
    expect_equal(found[[1]], mean(found[[2]]))
    found <- ask(conformal_quantiles, c(0.2, 0.8))
    each <- matrix(found[[2]]$.quantile, 2)
    expect_equal(found[[1]]$.quantile, c(min(each[1, ]), max(each[2, ])))
  }
})

test_methods("an unknown value only widens its own row", function(case, fit) {
  case$learner <- case$learner %||% learner_linear()
  fit <- fit_case(case, rows)
  odd <- transform(new, g = replace(as.character(g), 2, "z"))
  found <- predict_case(fit, odd)
  plain <- predict_case(as_it_stands(fit), odd)
  expect_identical(found[-2, ], plain[-2, ])
  expect_identical(found$.pred, plain$.pred)
  expect_lte(found$.pred_lower[2], plain$.pred_lower[2])
  expect_gte(found$.pred_upper[2], plain$.pred_upper[2])
})

test_that("rows with an unknown value are covered, and widen by need", {
  skip_on_cran()
  set.seed(2)
  draw <- function(n) {
    data <- transform(simulate_rows(n), id = sample(30, n, TRUE))
    transform(data, y = 10 * x1 + 4 * (g == "b") + 3 * sin(id) + rnorm(n) / 2)
  }
  found <- replicate(10, {
    fit <- conformal_fit(y ~ . - x1 + log(x1), draw(600))
    new <- draw(100)
    tables <- list(
      new, transform(new, x2 = NA), transform(new, x1 = NA),
      transform(new, x1 = -1), transform(new, g = "B2"),
      transform(new, id = id + 100), transform(new, x1 = NA, g = NA)
    )
    vapply(tables, function(table) {
      found <- allow_unlike(predict(fit, table))
      c(mean(covers(found, new$y)), mean(found$.pred_upper - found$.pred_lower))
    }, double(2))
  })
  for (k in 2:7) expect_coverage(found[1, k, ], 0.9)
  # The outcome depends on `x1`, and the model only by chance on `x2`.
  added <- rowMeans(found[2, 2:3, ]) - mean(found[2, 1, ])
  expect_lt(added[1], added[2] / 3)
})

test_that("what is routine is not unknown", {
  set.seed(3)
  data <- simulate_rows(200)
  data$x1[1:40] <- NA
  data$g <- replace(as.character(data$g), 41:80, paste("rare", 1:40))
  fit <- conformal_fit(y ~ ., data)
  expect_silent(predict(fit, data.frame(x1 = NA, x2 = 0.5, g = "new")))
})

test_that("sets of classes, regions and pieces hold their stand-ins'", {
  skip_on_cran()
  set.seed(4)
  data <- transform(simulate_rows(400), z = 5 * x1 + rnorm(400))
  data$size <- cut(data$x1, 3, c("small", "middle", "large"))
  lost <- transform(data[1:50, ], x1 = NA)
  fits <- list(
    conformal_fit(size ~ x1, data),
    conformal_fit(cbind(y, z) ~ x1 + x2, data, score = score_ellipse()),
    conformal_fit(z ~ x1, data, method = method_density())
  )
  for (fit in fits) {
    expect_gte(mean(allow_unlike(augment(fit, lost))$.covered), 0.9)
  }
  expect_identical(unique(allow_unlike(predict(fits[[1]], lost))$.size), 3L)
})

test_that("a replay widens a row as a prediction at its time would", {
  set.seed(5)
  fit <- conformal_fit(y ~ x1 + x2, rows$data, method = method_online())
  new$x1[3] <- NA
  replay <- allow_unlike(conformal_replay(fit, new))
  for (i in 1:4) {
    expect_equal(allow_unlike(predict(fit, new[i, ])), replay[i, ])
    fit <- allow_unlike(conformal_update(fit, new[i, ]))
  }
})

test_that("new subjects are unknown, whatever their column is called", {
  skip_on_cran()
  set.seed(9)
  cohort <- function(numbers) {
    size <- length(numbers)
    at <- rep(seq_len(size), sample(8, size, TRUE))
    y <- rnorm(size)[at] + rnorm(length(at), sd = 0.2)
    data.frame(who = numbers[at], x = runif(length(at)), y = y)
  }
  coverage <- replicate(8, {
    fit <- conformal_fit(y ~ ., cohort(2 * 1:150))
    new <- cohort(2 * 1:100 + 1)
    expect_warning(found <- predict(fit, new), "`who` has an unknown value")
    mean(covers(found, new$y))
  })
  expect_coverage(coverage, 0.9)

  doses <- data.frame(dose = rep(2 * 1:15, each = 10))
  doses$y <- sqrt(doses$dose) + rnorm(150, sd = 0.1)
  expect_silent(predict(conformal_fit(y ~ dose, doses), data.frame(dose = 7)))
})
