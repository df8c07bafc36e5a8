# Each row's threshold, from the rule's definition.
plain_online <- function(rule, start, scores, horizon, step, window, eta) {
  q <- min(plain_quantile(start, 0.9), max(start))
  a <- 0.1
  issued <- double(length(scores))
  for (t in seq_along(scores)) {
    if (t > horizon && !is.na(scores[t - horizon])) {
      miss <- scores[t - horizon] > issued[t - horizon]
      q <- q + eta * (miss - 0.1)
      sizes <- sort(Filter(function(x) x > 0, head(scores, t - horizon)), TRUE)
      if (all(start == 0) && length(sizes) == 10L && scores[t - horizon] > 0) {
        q <- q / eta * step * 2 * sizes[2]
        eta <- step * 2 * sizes[2]
      }
      a <- a + step * (0.1 - miss)
    }
    known <- c(start, na.omit(head(scores, max(0, t - horizon))))
    weights <- (1 - step)^(rev(seq_along(known)) + horizon - 1)
    reached <- cumsum(weights[order(known)]) >= 0.9 * (sum(weights) + 1)
    issued[t] <- switch(rule,
      track = q,
      aci = if (a >= 1) -Inf else plain_quantile(tail(known, window), 1 - a),
      decay = c(sort(known)[reached], Inf)[1]
    )
  }
  issued
}

test_that("the rules equal their definitions", {
  set.seed(1)
  start <- round(rnorm(60), 1)
  y <- round(rnorm(400) * rep(c(1, 6, 0.3), c(100, 100, 200)), 1)
  y[c(7, 8, 150)] <- NA
  eta <- 0.03 * diff(sort(abs(start))[c(2, 59)])
  for (rule in online_rules[-1]) {
    for (horizon in c(1, 5)) {
      window <- if (rule == "aci") 80
      fit <- online_fit(
        errors(start), rule, horizon, step = 0.03, window = window
      )
      expect_equal(
        replayed(fit, errors(y))$.threshold,
        plain_online(rule, abs(start), abs(y), horizon, 0.03, window, eta)
      )
    }
  }
})

test_that("tracking finds its step after scores of zero, in any unit", {
  set.seed(1)
  y <- c(double(25), rnorm(500))
  for (horizon in c(1, 3)) {
    fit <- online_fit(errors(double(50)), "track", horizon)
    expected <- plain_online("track", 0, abs(y), horizon, 0.05, 500, 1e-100)
    for (unit in c(1e-6, 1e6)) {
      found <- replayed(fit, errors(unit * y))
      expect_equal(found$.threshold / unit, expected)
      expect_lt(abs(mean(missed(found, unit * y)[-(1:125)]) - 0.1), 0.02)
    }
    for (seen in c(30, 60)) {
      later <- conformal_update(fit, errors(y[1:seen]))
      found <- replayed(later, errors(y[-(1:seen)]))
      expect_equal(found$.threshold, expected[-(1:seen)])
    }
  }
  # One wild score does not set the step, and nor do the other series.
  start <- errors(c(double(50), 1e6 * rnorm(50)), id = rep(1:2, each = 50))
  fit <- online_fit(start, "track", by = ~id)
  found <- replayed(fit, errors(replace(y, 26, 1e12), id = 1))
  expect_lt(max(found$.threshold), 3)
})

test_that("a replay equals a loop of predictions and updates", {
  skip_on_cran()
  set.seed(2)
  drifting <- function(n) {
    data <- simulate_rows(n)
    transform(data, y = y + cumsum(rnorm(n, sd = 0.2)), g = as.character(g))
  }
  model <- lm(y ~ x1 + x2, simulate_rows(50))
  data <- drifting(200)
  stream <- drifting(45)
  stream$g[c(4, 9, 20:24)] <- "new"
  stream$y[c(6, 22)] <- NA
  stream$x1[11] <- NA
  for (rule in online_rules) {
    method <- method_online(
      rule, c(a = 1, b = 3, c = 3, new = 2), ~g, if (rule == "auto") "corrected"
    )
    fit <- allow_off_scale(conformalize(model, data, method))
    whole <- replayed(fit, stream)
    live <- fit
    looped <- lapply(seq_len(nrow(stream)), function(t) {
      own <- which(stream$g[1:t] == stream$g[t])
      due <- head(tail(own, method$horizon[[stream$g[t]]] + 1), 1)
      suppressWarnings({
        if (length(own) > method$horizon[[stream$g[t]]]) {
          live <<- conformal_update(live, stream[due, ])
          live <<- unserialize(serialize(live, NULL))
        }
        predict(live, stream[t, ], details = TRUE)
      })
    })
    expect_equal(do.call(rbind, looped), whole)
    later <- suppressWarnings(conformal_update(fit, stream[1:21, ]))
    expect_equal(replayed(later, stream[-(1:21), ]), whole[-(1:21), ])
  }
})

test_that("an outcome moves nothing before its horizon, or in another series", {
  set.seed(3)
  stream <- errors(rexp(120), series = 1:2)
  changed <- stream
  changed$y[41] <- -50
  for (rule in online_rules) {
    fit <- online_fit(errors(rexp(300), series = 1:2), rule, 4, "series")
    moved <- rowSums(replayed(fit, stream) != replayed(fit, changed)) > 0
    expect_gte(min(which(moved)), 41 + 2 * 4)
    expect_false(any(moved[stream$series == 2]))
  }
})

test_that("the long-run bounds hold on hostile sequences", {
  skip_on_cran()
  set.seed(4)
  n <- 6000
  noise <- rnorm(n)
  streams <- list(
    noise * rep(c(1, 100), each = n / 2), noise * rep(c(100, 1), each = n / 2),
    noise + seq_len(n) / 100, noise * rep(0:1, each = 1000), rep(2, n),
    replace(noise, 500, 1e12)
  )
  starts <- list(rnorm(200), c(rnorm(100), 1e12, rnorm(99)), double(200))
  for (start in starts) {
    for (rule in c("auto", "track", "aci")) {
      fit <- online_fit(errors(start), rule)
      for (y in streams) {
        found <- replayed(fit, errors(y))
        bound <- switch(rule,
          auto = 0.015,
          track = {
            # After scores of zero, the step is known only from the stream.
            eta <- conformal_update(fit, errors(y))$method$tracks$joint$eta[1]
            span <- max(abs(y[y < 1e9]), fit$method$tracks$joint$value)
            (span + eta) / (eta * n) + 1 / n
          },
          aci = 0.905 / (0.005 * n)
        )
        excess <- mean(missed(found, y)) - 0.1
        # "auto" skips the rows that it is certain of, and so may miss fewer.
        certain <- rule == "auto" && any(found$.pred_upper < 1e-4 & y == 0)
        expect_lte(if (certain) excess else abs(excess), bound)
        if (rule != "aci") expect_true(all(is.finite(found$.pred_upper)))
      }
    }
  }
})

test_that("the width recovers from a wild value", {
  set.seed(5)
  y <- rnorm(1000)
  start <- rnorm(300)
  width <- function(start, y) {
    found <- replayed(online_fit(errors(start)), errors(y))
    mean((found$.pred_upper - found$.pred_lower)[150:400])
  }
  usual <- width(start, y)
  expect_equal(width(start, replace(y, 100, 1e12)), usual, tolerance = 0.1)
  for (at in c(100, 290)) {
    expect_equal(width(replace(start, at, 1e12), y), usual, tolerance = 0.1)
  }
})

test_that("decaying weights cover exchangeable rows", {
  skip_on_cran()
  set.seed(6)
  coverage <- replicate(20, {
    y <- rexp(500)
    fit <- online_fit(errors(rexp(100)), "decay", level = 0.8)
    mean(!missed(replayed(fit, errors(y)), y))
  })
  expect_coverage(coverage, 0.8, 0.82)
  strict <- online_fit(errors(rexp(3000)), "decay", level = 0.995)
  expect_true(is.finite(predict(strict, errors(0))$.pred_upper))
  new <- errors(rexp(200))
  fit <- online_fit(errors(rexp(100)), "decay", 3)
  expect_identical(
    conformal_p(fit, new) > 0.1, covers(predict(fit, new), new$y)
  )
  expect_error(
    conformal_p(online_fit(new, "track"), new),
    class = "conflocal_error_combination"
  )
})

test_that("\"auto\" follows the features and the recent errors", {
  skip_on_cran()
  set.seed(7)
  data <- data.frame(x = runif(4000), zero = 0)
  data$y <- c(stats::filter(rnorm(4000, sd = 0.1 + data$x), 0.9, "recursive"))
  stream <- data[-(1:1000), ]
  fit_by <- function(..., features = ~x) {
    conformalize(model_columns("zero"), data[1:1000, ], method_online(...),
      features = features, outcome = "y"
    )
  }
  own <- fit_by()
  corrected <- fit_by(centre = "corrected")
  scores <- vapply(
    list(corrected, own, fit_by("track", features = NULL)),
    function(fit) conformal_evaluate(fit, stream)$interval_score, 0
  )
  expect_false(is.unsorted(scores))
  expect_lt(scores[1], 1.1 * 0.6 * 40 * dnorm(qnorm(0.95)))
  found <- replayed(own, stream)
  expect_true(all(found$.pred == 0 & covers(found, 0)))
  expect_identical(replayed(corrected, stream)$.pred_model, stream$zero)
  expect_output(print(own), "would\\s+narrow")
})

test_that("corrected predictions add up, though the errors are skewed", {
  set.seed(21)
  costs <- function(n) data.frame(y = rlnorm(n), guess = 1)
  fit <- conformalize(
    model_columns("guess"), costs(3000), method_online(centre = "corrected"),
    outcome = "y"
  )
  pred <- replayed(fit, costs(2000))$.pred
  expect_equal(mean(pred), exp(0.5), tolerance = 0.06)
})

test_that("an inferred floor holds until an outcome falls below it", {
  set.seed(8)
  waits <- function(n) data.frame(y = rexp(n), guess = 1)
  stream <- waits(60)
  stream$y[30] <- -1
  for (method in list(method_online(), method_online("track", step = 0.01))) {
    fit <- conformalize(model_columns("guess"), waits(300), method,
      score = score_learned(), outcome = "y", level = 0.98
    )
    lower <- replayed(fit, stream)$.pred_lower
    expect_gte(min(lower[1:30]), 0)
    expect_lt(min(lower[-(1:30)]), 0)
  }
})

test_that("another level is answered, nested and unproven", {
  set.seed(9)
  y <- rnorm(3000)
  for (rule in online_rules) {
    fit <- online_fit(errors(rnorm(600)), rule)
    uppers <- vapply(c(0.5, 0.899, 0.9, 0.901, 0.97), function(level) {
      predict(fit, errors(0), level)$.pred_upper
    }, 0)
    expect_false(is.unsorted(uppers))
    expect_equal(mean(missed(replayed(fit, errors(y), 0.7), y)), 0.3,
      tolerance = 0.1
    )
    status <- summary(fit, level = 0.7)$fields[["Status"]]
    expect_identical(status, if (rule == "decay") "proven" else "unproven")
  }
})

test_that("a fit's size does not grow with its history", {
  set.seed(10)
  for (rule in online_rules) {
    fit <- conformal_update(online_fit(errors(rnorm(99)), rule), errors(1:2000))
    size <- length(serialize(fit, NULL))
    fit <- conformal_update(fit, errors(rnorm(20000)))
    expect_identical(length(serialize(fit, NULL)), size)
  }
})

test_that("roles are consecutive blocks, and nothing looks ahead", {
  set.seed(11)
  data <- data.frame(
    t = 1:200, shop = rep(c("a", "b"), each = 200), y = rnorm(400)
  )
  trained <- list()
  learner <- learner_custom(function(formula, data) {
    trained[[length(trained) + 1L]] <<- data$t
    lm(formula, data)
  })
  fit <- conformal_fit(y ~ t, data, learner, method_online(by = ~shop))
  expect_equal(trained, list(rep(1:150, 2), rep(1:90, 2)))
  expect_identical(data$t[!is.na(fitted(fit))], rep(91:200, 2))
  fit <- conformal_fit(y ~ t, data, method = method_online("aci"))
  expect_output(print(fit), "stack of")
})

test_that("rows that a date puts out of order are refused", {
  set.seed(12)
  days <- errors(rnorm(200), day = .Date(1:100), shop = rep(1:2, each = 100))
  disorder <- function(code) {
    expect_error(code, "`day`", class = "conflocal_error_order")
  }
  disorder(online_fit(days, "aci"))
  disorder(online_fit(transform(days, day = format(day)), "aci"))
  fit <- expect_silent(online_fit(days, "aci", by = ~shop))
  today <- errors(0, day = .Date(101), shop = 1:3)
  fit <- expect_silent(conformal_update(fit, today))
  disorder(conformal_update(fit, today))
  disorder(conformal_replay(fit, days))
})

test_that("reports replay the stream", {
  skip_on_cran()
  set.seed(13)
  data <- simulate_rows(900)
  data$y <- data$y * seq(1, 10, length.out = 900)
  fit <- conformal_fit(y ~ ., data[1:300, ], learner_linear(), method_online())
  stream <- data[-(1:300), ]
  expect_equal(
    conformal_evaluate(fit, stream)$coverage,
    mean(covers(conformal_replay(fit, stream), stream$y))
  )
  expect_output(print(summary(fit, stream)), "of 600 test rows")
  found <- conformal_compare(
    y ~ ., data, list(online = method_online(), split = method_split()),
    learner = learner_linear(), repeats = 3
  )
  expect_identical(found$method, c("online", "split"))
  expect_equal(found$coverage[1], 0.9, tolerance = 0.04)

  skip_if_not_installed("ggplot2")
  layers <- ggplot2::ggplot_build(ggplot2::autoplot(fit, stream))$data
  expect_equal(layers[[1]]$ymax, conformal_replay(fit, stream)$.pred_upper)
  expect_equal(mean(layers[[4]]$y, na.rm = TRUE), 0.9, tolerance = 0.04)
})

test_that("what has no meaning in time order is refused", {
  data <- errors(1:50, id = 1:50)
  refused <- function(code, class = "combination") {
    expect_error(code, class = paste0("conflocal_error_", class))
  }
  refused(method_online("aci", centre = "corrected"))
  refused(method_online(horizon = 0), "argument")
  refused(method_online("decay", step = 2), "argument")
  refused(online_fit(data, horizon = c(`1` = 1), by = ~id), "argument")
  refused(
    conformal_fit(y ~ zero, data, method = method_online(), cluster = ~id)
  )
  refused(conformal_replay(usual_fit("split"), case_rows()$new))
})

test_that("a new series starts from all the series, however they are stacked", {
  skip_on_cran()
  set.seed(14)
  ids <- 1e15 + 1:2
  data <- errors(
    rnorm(4000) * rep(c(10, 0.1), each = 2000), id = rep(ids, each = 2000)
  )
  for (rule in online_rules) {
    widths <- vapply(list(1:4000, c(2001:4000, 1:2000)), function(at) {
      fit <- online_fit(data[at, ], rule, by = ~id)
      predict(fit, errors(0, id = c(ids, 3)))$.pred_upper
    }, double(3))
    expect_gt(min(widths[1, ] / widths[2, ]), 30)
    expect_equal(widths[3, 1], widths[3, 2], tolerance = 0.3)
  }
  expect_error(online_fit(data, by = ~ I(id > mean(id))), "other rows")
})

test_that("another level keeps the horizon too", {
  set.seed(15)
  for (rule in online_rules) {
    fit <- online_fit(errors(rnorm(300)), rule, 3)
    found <- lapply(c(0, 99), function(last) {
      replayed(conformal_update(fit, errors(c(1, last))), errors(1:2), 0.8)
    })
    expect_identical(found[[1]], found[[2]])
  }
})

test_that("predicting further ahead than the horizon gets a warning", {
  set.seed(16)
  fit <- online_fit(errors(rnorm(99), day = .Date(1:99)), horizon = 2)
  expect_silent(predict(fit, errors(0, day = .Date(c(100, 101, 101)))))
  expect_warning(
    predict(fit, errors(0, day = .Date(100:102))),
    class = "conflocal_warning_horizon"
  )
})

test_that("each side is tracked at its own share", {
  skip_on_cran()
  set.seed(31)
  y <- rexp(6000) * rep(c(1, 3), each = 3000) - 1.5
  for (rule in online_rules) {
    fit <- online_fit(errors(rexp(300) - 1.5), rule, tails = c(0.2, 0.8))
    found <- replayed(fit, errors(y))
    expect_lt(abs(mean(y < found$.pred_lower) - 0.02), 0.012)
    expect_lt(abs(mean(y > found$.pred_upper) - 0.08), 0.012)
    later <- conformal_update(fit, errors(y[1:50]))
    expect_equal(predict_case(later, errors(0), details = TRUE), found[51, ])
    upper <- online_fit(errors(rexp(300)), rule, tails = "upper")
    found <- replayed(upper, errors(y))
    expect_identical(unique(found$.pred_lower), -Inf)
    expect_lt(abs(mean(y > found$.pred_upper) - 0.1), 0.015)
  }
  new <- errors(y[1:300])
  fit <- online_fit(errors(rexp(300) - 1.5), "decay", tails = "each")
  covered <- covers(predict(fit, new), new$y)
  expect_identical(conformal_p(fit, new) > 0.1, covered)
})

test_that("quantiles come from each series' last signed scores", {
  set.seed(32)
  data <- errors(rnorm(200), id = 1:2)
  stream <- errors(rnorm(120, 3), id = 1:2)
  fit <- online_fit(data, "track", by = ~id, window = 99)
  fit <- conformal_update(fit, stream)
  kept <- tail(c(data$y, stream$y)[c(FALSE, TRUE)], 99)
  new <- errors(0, id = 2)
  expect_equal(
    conformal_quantiles(fit, new, c(0.1, 0.8))$.quantile, sort(kept)[c(10, 80)]
  )
  expect_equal(conformal_cdf(fit, new, 1), mean(kept <= 1))

  fit <- online_fit(errors(rnorm(300), id = 0), by = ~id)
  fit <- conformal_update(fit, errors(rnorm(30000, 5, 3), id = 1:50))
  new <- errors(0, id = 1:50)
  probs <- c(0.1, 0.5, 0.9)
  found <- matrix(conformal_quantiles(fit, new, probs)$.quantile, 3)
  expect_lt(max(abs(rowMeans(pnorm(found, 5, 3)) - probs)), 0.025)
  expect_lt(max(abs(conformal_cdf(fit, new, found[2, ]) - 0.5)), 0.01)
})

test_that("tracking has a step though the scores differ only by rounding", {
  set.seed(33)
  for (size in c(0.3, 0)) {
    data <- data.frame(guess = runif(200, 1, 9))
    data$y <- (3 * data$guess + sample(c(-3, 3) * size, 200, TRUE)) / 3
    fit <- conformalize(
      model_columns("guess"), data, method_online("track"),
      outcome = "y"
    )
    stream <- data.frame(guess = 5, y = rnorm(5000, 5))
    expect_gt(mean(!missed(replayed(fit, stream), stream$y)), 0.87)
  }
})

test_that("an outcome outside the range is an error, or ends the family's", {
  set.seed(34)
  model <- glm(y ~ x1, poisson, lumpy_rows(200))
  data <- lumpy_rows(300)
  stream <- transform(lumpy_rows(3000), y = ifelse(x2 < 0.2, -1, y))
  fit <- conformalize(model, data, method_online())
  expect_warning(
    found <- conformal_replay(fit, stream),
    class = "conflocal_warning_range"
  )
  expect_gt(mean(covers(found, stream$y)), 0.88)
  expect_warning(later <- conformal_update(fit, stream), "rules out")
  expect_null(later$range)
  given <- conformalize(model, data, method_online(), range = c(0, Inf))
  for (use in list(conformal_update, conformal_replay)) {
    expect_error(use(given, stream), class = "conflocal_error_range")
  }
})

test_that("update() does not lose the outcomes that were added", {
  data <- errors(rnorm(100))
  for (method in list(method_online(), method_split())) {
    fit <- conformalize(model_columns("zero"), data, method, outcome = "y")
    expect_no_warning(update(fit, level = 0.8))
    fit <- conformal_update(fit, errors(rnorm(7)))
    expect_error(update(fit, level = 0.8), "lack the 7 outcomes")
    expect_s3_class(update(fit, data = data), "conflocal_fit")
  }
})
