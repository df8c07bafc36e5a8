# Clusters of 2 to 200 rows, of which the small ones are the noisier.
simulate_clusters <- function(count, prefix = "s") {
  sizes <- round(2 * 100^runif(count))
  subject <- rep(seq_len(count), sizes)
  data <- simulate_rows(length(subject))
  noise <- rnorm(count)[subject] + rnorm(length(subject))
  data$y <- true_mean(data) + 4 * noise / sqrt(sizes[subject])
  transform(data, subject = paste0(prefix, subject))
}

calibrate <- function(data, method = method_split(), ...) {
  conformalize(true_mean, data, method, ..., outcome = "y")
}

test_that("the threshold equals its definition, also within groups", {
  skip_on_cran()
  set.seed(1)
  data <- simulate_clusters(40)
  new <- simulate_rows(30)
  scores <- abs(data$y - true_mean(data))
  plain <- function(kept, level) {
    weights <- 1 / ave(scores, data$subject, kept, FUN = length)
    at <- which(kept)[order(scores[kept])]
    reached <- cumsum(weights[at]) >= level * (sum(weights[at]) + 1) - 1e-9
    c(scores[at][reached], Inf)[1]
  }
  split <- calibrate(data, cluster = ~subject)
  grouped <- calibrate(data, method_mondrian(~g), cluster = ~subject)
  for (level in c(0.5, 0.8, 0.99)) {
    threshold <- function(fit) {
      allow_infinite(predict(fit, new, level, details = TRUE))$.threshold
    }
    expect_equal(threshold(split), rep(plain(scores > 0, level), 30))
    expect_equal(threshold(grouped), vapply(new$g, function(g) {
      plain(data$g == g, level)
    }, 0))
  }
  expect_identical(
    conformal_p(split, new) > 0.1, covers(predict(split, new), new$y)
  )
  expect_output(print(split), "new\\s+cluster")
})

test_that("a row of a new cluster is covered, and without `cluster` is not", {
  skip_on_cran()
  set.seed(2)
  coverage <- replicate(25, {
    data <- simulate_clusters(60)
    new <- simulate_clusters(150, "new")
    new <- new[!duplicated(new$subject), names(new) != "subject"]
    fits <- list(
      calibrate(data, cluster = ~subject, level = 0.8),
      calibrate(
        data, method_slcp(), features = ~x1, cluster = ~subject, level = 0.8
      ),
      conformal_fit(
        y ~ ., data, learner_linear(), method_cv(4),
        cluster = ~subject, level = 0.8
      ),
      calibrate(data, level = 0.8)
    )
    vapply(fits, function(fit) mean(covers(predict(fit, new), new$y)), 0)
  })
  for (k in 1:3) expect_coverage(coverage[k, ], 0.8, 0.8 + 2 / 31)
  expect_lt(mean(coverage[4, ]), 0.6)
})

test_that("roles and folds keep clusters whole", {
  skip_on_cran()
  set.seed(3)
  data <- simulate_clusters(50)
  data$number <- as.double(factor(data$subject))
  sizes <- table(data$number)
  whole <- logical()
  learner <- learner_custom(function(formula, data) {
    seen <- table(data$number)
    whole <<- c(whole, all(seen == sizes[names(seen)]), is.null(data$subject))
    lm(formula, data)
  })
  methods <- list(method_auto(), method_cv(3), method_jackknife("plain"))
  for (method in methods) {
    fit <- conformal_fit(y ~ ., data, learner, method, cluster = ~subject)
    expect_valid(predict(fit, data[1:5, names(data) != "subject"]))
  }
  expect_gt(length(whole), 100)
  expect_true(all(whole))
  fit <- conformal_fit(y ~ ., data, cluster = "subject")
  expect_identical(glance(fit)$status, "proven")
})

test_that("CV+ with clusters of one size equals its definition", {
  set.seed(4)
  data <- transform(simulate_rows(90), subject = rep(1:30, 3))
  new <- simulate_rows(4)
  fold <- data$subject %% 3
  fit <- conformal_fit(
    y ~ x1, data, learner_linear(), method_cv(fold),
    cluster = ~subject
  )
  intervals <- plain_fold_intervals(train_lm(y ~ x1), data, fold, new)
  upper <- apply(intervals$upper, 2, function(x) sort(x)[ceiling(0.9 * 93)])
  expect_equal(predict(fit, new)$.pred_upper, upper)
})

test_that("rows of a cluster that has taught the fit do not calibrate it", {
  set.seed(5)
  data <- simulate_clusters(40)
  odd <- seq(1, nrow(data), 2)
  fit_on <- function(calibration) {
    conformal_fit(
      y ~ x1, data, learner_linear(), method_split(),
      calibration = calibration, cluster = ~subject
    )
  }
  expect_overlap(fit_on(odd))
  whole <- which(data$subject %in% unique(data$subject)[1:20])
  fit <- expect_left_out(fit_on(c(whole, nrow(data))), 1)
  expect_identical(glance(fit)$n_calibration, length(whole))
  again <- transform(data[-whole, ][1:3, ], y = y + 0.1)
  expect_identical(expect_left_out(conformal_update(fit, again), 3), fit)

  model <- lm(y ~ x1, data[odd, ])
  expect_overlap(split_fit(model, data[-odd, ], cluster = ~subject))
})

test_that("evaluation weighs clusters equally, with limits to match", {
  skip_on_cran()
  set.seed(6)
  fit <- calibrate(simulate_clusters(60), cluster = ~subject)
  many <- simulate_clusters(3000, "many")
  truth <- mean(tapply(covers(predict(fit, many), many$y), many$subject, mean))
  held <- replicate(40, {
    test <- simulate_clusters(30, "test")
    covered <- covers(predict(fit, test), test$y)
    found <- measure_intervals(-covered, covered - 0.5, 0 * covered, 0.9,
      cluster = test$subject
    )
    found$coverage_lower < truth && truth < found$coverage_upper
  })
  expect_gte(mean(held), 0.85)
  test <- simulate_clusters(30, "test")
  covered <- covers(predict(fit, test), test$y)
  found <- conformal_evaluate(fit, test)
  expect_equal(found$coverage, mean(tapply(covered, test$subject, mean)))
  expect_identical(found$n, nrow(test))
})

test_that("too few clusters, or a method that cannot weigh them, is said", {
  skip_on_cran()
  set.seed(7)
  data <- simulate_clusters(8)
  expect_warning(
    predict(calibrate(data, cluster = ~subject), data), "9 calibration clusters"
  )
  methods <- list(
    method_rlcp(), method_lcp(), method_rescaled(), method_weighted("x1"),
    method_conditional(~x1), method_split(confidence = 0.9), method_oob(),
    method_full(), method_cv(3, "cross")
  )
  for (method in methods) {
    expect_error(
      conformal_fit(y ~ x1, data, method = method, cluster = ~subject),
      "weigh clusters"
    )
  }
  data$subject[2] <- NA
  expect_error(calibrate(data, cluster = ~subject), "Row 2")
})
