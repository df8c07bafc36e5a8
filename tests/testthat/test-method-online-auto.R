forecasts <- function(y, guess) data.frame(y = y, zero = guess)

forecast_fit <- function(data, ...) {
  conformalize(model_columns("zero"), data, method_online(...), outcome = "y")
}

test_that("a closed season leaves the open days as they were", {
  skip_on_cran()
  set.seed(1)
  open <- function(n) forecasts(rpois(n, 20), 20)
  coverage <- replicate(30, {
    stream <- rbind(forecasts(double(120), 0), open(10))
    found <- replayed(forecast_fit(open(200)), stream)
    stopifnot(found$.pred_upper[20:120] < 1e-3)
    mean(!missed(found, stream$y)[121:130])
  })
  expect_coverage(coverage, 0.85, 0.93)
})

test_that("days of rest leave the other days covered at the level", {
  set.seed(5)
  for (shut in c(1, 4, 6)) {
    open <- rep(1:7 > shut, 200)
    price <- 100 + cumsum(open * rnorm(1400))
    streams <- list(
      exact = forecasts(rpois(1400, 20 * open), 20 * open),
      near = forecasts(open * rgamma(1400, 20), rnorm(1400, 20 * open, 0.3)),
      # A market's closed days show in its features, and not in its prediction.
      market = forecasts(price, c(100, price[-1400]))
    )
    for (stream in streams) {
      stream$open <- open
      fit <- conformalize(
        model_columns("zero"), stream[1:280, ], method_online(),
        outcome = "y", features = ~open
      )
      later <- stream[-(1:280), ]
      found <- replayed(fit, later)
      misses <- missed(found, later$y)
      expect_lt(abs(mean(misses[later$open]) - 0.1), 0.04)
      expect_false(any(misses[!later$open]))
      expect_lt(mean((found$.pred_upper - found$.pred_lower)[!later$open]), 0.5)
    }
  }
})

test_that("a shop that opens on its day of rest is missed, and then followed", {
  set.seed(6)
  open <- rep(1:7 > 4, 60)
  data <- forecasts(rpois(420, 20 * (open | 1:420 > 210)), 20 * open + 0.1)
  fit <- forecast_fit(data[1:140, ], horizon = 3)
  whole <- replayed(fit, data[-(1:140), ])
  expect_lt(mean(missed(whole, data$y[-(1:140)])[-(1:140)]), 0.13)
  # What was issued as certain survives an update, on either side of the change.
  for (seen in c(1, 70, 71, 72)) {
    later <- conformal_update(fit, data[140 + 1:seen, ])
    found <- replayed(later, data[-(1:(140 + seen)), ])
    expect_equal(found, whole[-(1:seen), ])
  }
})

test_that("misses of certain rows all count", {
  set.seed(2)
  for (share in c(0.02, 0.08, 0.3)) {
    y <- rbinom(6200, 1, share) * rexp(6200)
    found <- replayed(online_fit(errors(y[1:200])), errors(y[-(1:200)]))
    expect_lt(mean(missed(found, y[-(1:200)])), 0.11)
    expect_lt(max(found$.threshold), 10)
    fit <- online_fit(errors(y[1:200]))
    fit <- conformal_update(fit, errors(c(y, double(12))))
    highest <- c(
      conformal_quantiles(fit, errors(0), 0.995)$.quantile,
      predict(fit, errors(0), level = 0.995)$.pred_upper
    )
    expect_true(all(highest > 0.05 & highest < 1000))
  }
})

test_that("it finds a new size of error within a few rows, in any unit", {
  set.seed(3)
  fit <- online_fit(errors(rnorm(1000), id = 0), by = ~id)
  for (size in c(1e-6, 1e6)) {
    stream <- errors(size * rnorm(2000), id = rep(1:50, each = 40))
    found <- replayed(fit, stream)[rep(1:40, 50) > 10, ]
    width <- median(found$.pred_upper - found$.pred_lower)
    # The misses on the way to a larger size are still being repaid.
    expect_lt(abs(log(width / size / (2 * qnorm(0.95)))), log(1.6))
  }
})

test_that("at a long horizon it is about as tight as tracking", {
  skip_on_cran()
  set.seed(4)
  scores <- replicate(20, {
    y <- cumsum(rnorm(412))
    data <- forecasts(y[-(1:12)], y[1:400])
    vapply(c("auto", "track"), function(rule) {
      found <- replayed(forecast_fit(data[1:120, ], rule, 12), data[-(1:120), ])
      y <- data$y[-(1:120)]
      interval_metrics(found$.pred_lower, found$.pred_upper, y)$interval_score
    }, 0)
  })
  expect_lt(mean(scores[1, ]), 1.08 * mean(scores[2, ]))
})
