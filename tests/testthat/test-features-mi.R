# Among `idle` other columns, the spread follows `size` and the factor `kind`.
spread_rows <- function(n, idle = 4) {
  data <- data.frame(
    idle = matrix(rnorm(n * idle), n), size = runif(n),
    kind = factor(sample(c("a", "b", "c"), n, TRUE)),
    other = factor(sample(4, n, TRUE))
  )
  data$y <- rnorm(n) * exp(2 * data$size) * c(1, 4, 1)[data$kind]
  data
}

mi_fit <- function(data, features = features_mi(~.), ...) {
  zero_fit(data, method_rlcp(), features = features, ...)
}

test_that("the choice equals its definition", {
  skip_on_cran()
  plain_choice <- function(columns, scores, most) {
    k <- ceiling(sqrt(length(scores)) / 2)
    kept <- integer()
    while (length(kept) < most) {
      before <- if (length(kept) > 0L) {
        plain_information(do.call(cbind, columns[kept]), scores, k)
      }
      left <- setdiff(seq_along(columns), kept)
      gains <- function(order) {
        vapply(columns[left], function(x) {
          x <- cbind(do.call(cbind, columns[kept]), x[order])
          plain_information(x, scores, k) - sum(before)
        }, 0)
      }
      gain <- gains(seq_along(scores))
      if (max(gain) <= 0) break
      for (shuffle in 1:19) {
        if (max(gains(sample(length(scores)))) >= max(gain)) {
          return(kept)
        }
      }
      kept <- c(kept, left[which.max(gain)])
    }
    kept
  }
  set.seed(1)
  counts <- vapply(c(0, 0.5, 3, 3), function(strength) {
    columns <- replicate(3, rnorm(100), simplify = FALSE)
    scores <- strength * (columns[[3]] + columns[[1]] / 2) + rnorm(100)
    expected <- withr::with_preserve_seed(plain_choice(columns, scores, 2))
    expect_identical(informative_columns(columns, scores, 2), expected)
    length(expected)
  }, 0L)
  expect_identical(range(counts), c(0L, 2L))
})

test_that("it finds the number and the factor that set the spread", {
  skip_on_cran()
  set.seed(2)
  data <- spread_rows(1600)
  new <- spread_rows(3000)
  fit <- mi_fit(data)
  expect_setequal(fit$features$names[1:2], c("size", "kind"))
  expect_output(print(fit), "chosen by mutual information among 7 columns")
  score <- function(fit) {
    found <- allow_infinite(predict(fit, new))
    at <- is.finite(found$.pred_upper)
    with(found[at, ], interval_metrics(.pred_lower, .pred_upper, new$y[at]))
  }
  known <- mi_fit(data, ~ size + kind, reference = 0.5)
  expect_lt(score(fit)$interval_score, 1.05 * score(known)$interval_score)
  expect_length(mi_fit(data, features_mi(~., most = 1))$features$names, 1L)
})

test_that("it seldom keeps a column that tells nothing", {
  skip_on_cran()
  set.seed(3)
  kept <- replicate(100, {
    data <- transform(spread_rows(160, 2), y = rnorm(160))
    length(zero_fit(data, method_lcp(kernel_gaussian(1)),
      features = features_mi(~.)
    )$features$kept)
  })
  expect_lte(sum(kept > 0), qbinom(0.999, 100, 0.05))
})

test_that("with no column kept it is split conformal", {
  set.seed(4)
  data <- data.frame(x = 1, g = "a", y = rnorm(200))
  split <- zero_fit(data[101:200, ], method_split())
  for (method in list(method_rlcp(), method_lcp())) {
    fit <- zero_fit(data, method, features = features_mi(~.), reference = 1:100)
    expect_equal(predict(fit, data[1:3, ]), predict(split, data[1:3, ]))
    expect_output(print(fit), "every\\s+row\\s+weighs\\s+the\\s+same")
  }
})

test_that("methods cover with it", {
  skip_on_cran()
  set.seed(5)
  coverage <- replicate(30, {
    new <- spread_rows(300, 1)
    fit <- zero_fit(spread_rows(300, 1), method_rlcp(smooth = TRUE),
      features = features_mi(~., most = 2), level = 0.8
    )
    mean(covers(allow_infinite(predict(fit, new)), new$y))
  })
  expect_coverage(coverage, 0.8, 0.8)
})

test_that("a factor of many levels is one column, and any row is answered", {
  set.seed(6)
  draw <- function(n) {
    shop <- sample(300, n, TRUE)
    data <- data.frame(shop = paste0("s", shop), x = rnorm(n))
    data$m <- cbind(p = rnorm(n), q = rnorm(n))
    data$y <- rnorm(n) * ifelse(shop > 150, 10, 1)
    data
  }
  fit <- mi_fit(draw(4000), features_mi(~., most = 1))
  expect_identical(fit$features$names, "shop")
  new <- draw(500)
  noisy <- as.integer(sub("s", "", new$shop)) > 150
  new$shop[1:2] <- c("unseen", NA)
  new$x[3] <- NA
  found <- allow_infinite(predict(fit, new))
  expect_valid(found)
  widths <- tapply(found$.pred_upper, noisy, median)
  expect_gt(widths[["TRUE"]], 3 * widths[["FALSE"]])
})

test_that("it serves the parts that take features of their own", {
  set.seed(7)
  data <- spread_rows(500, 1)
  chosen <- features_mi(~., most = 1)
  fits <- list(
    zero_fit(data, method_auto(), features = chosen),
    zero_fit(data, method_density(), score_absolute(), chosen),
    zero_fit(data, method_split(), score_sos(features = chosen, rank = 5))
  )
  for (fit in fits) {
    expect_true(fit$score$features$names %in% c("size", "kind"))
    expect_valid(predict(fit, data[1:3, ]))
  }
  expect_error(features_mi(most = 0), class = "conflocal_error_argument")
})

test_that("a name may follow the dot", {
  set.seed(9)
  model <- lm(y ~ ., simulate_rows(100))
  fit <- expect_silent(conformalize(
    model, simulate_rows(400), method_rlcp(),
    features = features_mi(~ . + .pred)
  ))
  expect_true(fit$features$names[1] %in% c("x1", ".pred"))
})
