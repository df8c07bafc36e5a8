stack_of <- function(data, formula = y ~ ., ...) {
  conformal_fit(formula, data, learner_auto(), method_split(), ...)
}

error_of <- function(fit, new, mean) {
  mean(abs(predict(fit, new)$.pred - mean))
}

test_that("ridge regression, and its folds, solve their definition", {
  set.seed(1)
  for (columns in c(3, 50)) {
    x <- matrix(rnorm(30 * columns), 30)
    y <- x[, 1] - 2 * x[, 2] + rnorm(30)
    weights <- runif(30, 0.5, 2)
    weights <- weights / mean(weights)
    fold <- rep_len(0:3, 30)
    found <- fit_ridge(x, y, weights, fold)
    plain <- function(kept) {
      z <- cbind(1, x[kept, ])
      penalties <- diag(c(0, rep(found$penalty, columns)))
      solve(
        crossprod(z * weights[kept], z) + penalties,
        crossprod(z * weights[kept], y[kept])
      )
    }
    # With more columns than rows, the penalty can be tiny.
    expect_equal(
      c(found$intercept, found$coefficients), drop(plain(1:30)),
      tolerance = 1e-5
    )
    expect_equal(found$held_out, vapply(1:30, function(i) {
      sum(c(1, x[i, ]) * plain(fold != fold[i]))
    }, 0), tolerance = 1e-5)
  }
})

test_that("no mix on the simplex is better than the one found", {
  set.seed(2)
  for (trial in 1:10) {
    products <- crossprod(matrix(rnorm(40), 10) + 2 * rnorm(10))
    found <- least_on_simplex(products)
    expect_true(all(found >= 0) && abs(sum(found) - 1) < 1e-12)
    # At the optimum, no member's slope is below the mix's own.
    slopes <- drop(products %*% found)
    expect_equal(min(slopes), sum(found * slopes))
  }
})

test_that("it gives most weight to the member that suits the mean", {
  set.seed(3)
  means <- list(
    "boosted trees" = function(x) 2 * (x$V1 > 0.5) * (x$V2 > 0.3),
    "a Gaussian process" = function(x) sin(5 * x$V1 + 3 * x$V2)
  )
  new <- as.data.frame(matrix(runif(4000), 1000))
  for (name in names(means)) {
    data <- as.data.frame(matrix(runif(3200), 800))
    data$y <- means[[name]](data) + rnorm(800, sd = 0.3)
    fit <- stack_of(data)
    expect_output(print(fit), paste("stack of", name))
    # Half the noise.
    expect_lt(error_of(fit, new, means[[name]](new)), 0.15)
  }
})

test_that("missing values and new levels are answered, and can inform", {
  set.seed(4)
  holed <- function(n) {
    data <- simulate_rows(n)
    lost <- runif(n) < 0.3
    transform(data, x2 = replace(x2, lost, NA), y = y + 5 * lost)
  }
  fit <- conformal_fit(y ~ ., holed(500))
  new <- data.frame(
    x1 = c(0.5, 0.5, NA, Inf), x2 = c(0.5, NA, 0.5, 0.5),
    g = c("a", "a", "z", NA)
  )
  found <- expect_silent(allow_unlike(predict(fit, new)))
  expect_valid(found)
  expect_equal(found$.pred, c(0.5, 5.5, 0.5, 0.5), tolerance = 0.2)
})

test_that("a factor with many levels informs, and gives nothing away", {
  skip_on_cran()
  set.seed(5)
  effects <- rnorm(300, sd = 2)
  shops <- function(n) {
    shop <- sample(300, n, TRUE)
    data.frame(
      shop = factor(shop), idle = factor(sample(400, n, TRUE)),
      mean = effects[shop], y = effects[shop] + rnorm(n)
    )
  }
  new <- shops(1000)
  fit <- conformal_fit(y ~ shop + idle, shops(2400))
  expect_lt(error_of(fit, new, new$mean), 0.6)
  expect_equal(sd(residuals(fit)), sd(new$y - predict(fit, new)$.pred),
    tolerance = 0.12
  )
})

test_that("a date gives its day of the week", {
  set.seed(6)
  days <- .Date(sample(700, 900, TRUE))
  weekend <- 3 * (as.POSIXlt(days)$wday %in% c(0, 6))
  data <- data.frame(day = days, y = weekend + rnorm(900, sd = 0.5))
  fit <- stack_of(data[1:600, ])
  expect_lt(error_of(fit, data[601:900, ], weekend[601:900]), 0.3)
})

test_that("a wild outcome or more columns than rows do little harm", {
  skip_on_cran()
  set.seed(7)
  new <- simulate_rows(300)
  data <- simulate_rows(400)
  data$y[1] <- 1e12
  fit <- stack_of(data, calibration = 301:400)
  expect_lt(error_of(fit, new, true_mean(new)), 0.25)

  wide <- as.data.frame(matrix(rnorm(300 * 200), 300))
  wide$y <- 3 * wide$V7 + rnorm(300, sd = 0.5)
  fit <- stack_of(wide[1:100, ])
  expect_lt(error_of(fit, wide[-(1:100), ], 3 * wide$V7[-(1:100)]), 1)
})

test_that("degenerate tables give valid intervals", {
  skip_on_cran()
  set.seed(8)
  data <- simulate_rows(120)
  tables <- list(
    transform(data, y = 3), transform(data, y = 0), data[rep(1:6, 20), ],
    transform(data, x1 = 1, x2 = 2, g = "a"), data["y"],
    transform(data, y = 1e-200 * y, x1 = 1e-200 * x1),
    transform(data, y = 1e200 * y, x1 = 1e200 * x1)
  )
  for (table in tables) {
    for (learner in list(learner_auto(), learner_gp())) {
      found <- predict(conformal_fit(y ~ ., table, learner), table)
      expect_true(all(is.finite(as.matrix(found))))
      expect_gt(mean(covers(found, table$y)), 0.75)
    }
  }
})

test_that("a row of no weight teaches the model next to nothing", {
  set.seed(9)
  data <- transform(simulate_rows(600), w = rep(0:1, 300))
  data$y <- data$y + 4 * (data$w == 0)
  new <- simulate_rows(200)
  fit <- stack_of(data, case_weights = "w")
  expect_lt(error_of(fit, new, true_mean(new)), 0.3)
})

test_that("it predicts no quantiles, and says so", {
  expect_error(
    stack_of(simulate_rows(50), score = score_quantile()),
    class = "conflocal_error_combination"
  )
})

test_that("an exact rule and wild outcomes leave the stack standing", {
  set.seed(7)
  tariff <- data.frame(zone = sample(4, 300, TRUE), size = sample(3, 300, TRUE))
  tariff$y <- c(4.5, 6, 7.25, 11)[tariff$zone] * tariff$size
  tariff$zone <- letters[tariff$zone]
  found <- predict(conformal_fit(y ~ ., tariff), tariff)
  expect_equal(found$.pred, tariff$y, tolerance = 1e-3)

  wild <- simulate_rows(300)
  wild$y[1:4] <- 1e200
  fit <- conformal_fit(y ~ x1, wild, learner_linear(), calibration = 201:300)
  expect_valid(predict(fit, wild[1:9, ]))
})

stack_of <- function(formula, data) {
  learner_train(learner_auto(), formula, data, NULL)
}

test_that("it aims at the mean of an outcome that is mostly one value", {
  skip_on_cran()
  set.seed(21)
  demand <- function(n) {
    transform(simulate_rows(n), y = rbinom(n, 1, 0.4 * x1) * (1 + rpois(n, 3)))
  }
  new <- demand(1000)
  pred <- model_predict(stack_of(y ~ ., demand(3000)), new, NULL)$pred
  expect_equal(pred, 1.6 * new$x1, tolerance = 0.2)
})

test_that("its generalized linear member agrees with glm()", {
  set.seed(22)
  x <- matrix(runif(6000), ncol = 2)
  outcomes <- list(
    quasipoisson = rpois(3000, exp(2 * x[, 1] - x[, 2] - 1)),
    binomial = rbinom(3000, 1, plogis(4 * x[, 1] - 2 * x[, 2] - 2))
  )
  for (family in names(outcomes)) {
    y <- as.double(outcomes[[family]])
    rows <- stack_rows(list(x = x, categories = NULL), y, NULL)
    member <- train_link_member(rows, new_link_scale(y))$member
    expect_equal(
      from_scale(member_values(member, x), member$scale),
      unname(fitted(glm(y ~ x, family))),
      tolerance = 0.03
    )
  }
})

test_that("it takes contrasts of columns just where they help", {
  set.seed(23)
  size <- rlnorm(1500)
  x <- cbind(size * rlnorm(1500, sdlog = 0.1), size, runif(1500))
  ratio <- x[, 1] / x[, 2]
  contrasts <- useful_contrasts(x, ratio + rnorm(1500, sd = 0.03))
  expect_gt(abs(cor(with_contrasts(x, contrasts)[, 4], ratio)), 0.9)
  expect_null(useful_contrasts(x, sin(6 * x[, 3]) + rnorm(1500, sd = 0.1)))
})

test_that("its process rotates towards a slanted ridge, and not to noise", {
  set.seed(24)
  x <- matrix(runif(3600), ncol = 6)
  rotated <- function(y) {
    inputs <- list(x = x, categories = integer())
    rows <- stack_rows(inputs, y, NULL)
    rows$validation[c("centre", "size")] <- list(y, rep(1, 600))
    useful_gp(rows, new_outcome_scale(y), list())[[1]]$member$scaling$mix
  }
  mix <- rotated(sin(4 * rowSums(x)) + rnorm(600, sd = 0.1))
  expect_gt(svd(mix)$d[1], 2 * svd(mix)$d[2])
  expect_null(rotated(x[, 1] + rnorm(600)))
})
