withr::local_seed(1)

test_that("the box is the largest of the outcomes' own scores", {
  rows <- joint_rows(300, 3)
  new <- joint_rows(40, 3)
  errors <- function(data) {
    abs(as.matrix(data[outcome_names(data)]) - true_mean(data)) / data$x1
  }
  fit <- fit_joint(rows, method_split(), score_normalized("x1"))
  scores <- apply(errors(rows), 1, max)
  reach <- plain_quantile(scores, 0.9) * new$x1
  found <- predict(fit, new)
  expect_equal(box_side(found, "upper_"), matrix(true_mean(new) + reach, 40, 3))
  expect_equal(box_side(found, "lower_"), matrix(true_mean(new) - reach, 40, 3))
  above <- colSums(outer(scores, apply(errors(new), 1, max), ">="))
  expect_equal(conformal_p(fit, new), unname(above + 1) / 301)
})

test_that("the learned box gives each outcome its own interval", {
  rows <- joint_rows(500, 3)
  new <- joint_rows(20, 3)
  fit <- fit_joint(rows, reference = 1:300)
  alone <- function(j, data) {
    own <- data.frame(pred = true_mean(data), y = data[[paste0("y", j)]])
    own$data <- data
    with_band(fit$score$margins[[j]], own)
  }
  scores <- sapply(1:3, function(j) {
    score_values(fit$score$margins[[j]], alone(j, rows[-(1:300), ]))$score
  })
  threshold <- plain_quantile(apply(scores, 1, max), 0.9)
  expect_equal(box_side(predict(fit, new), "upper_"), sapply(1:3, function(j) {
    score <- fit$score$margins[[j]]
    score_sets(score, alone(j, new), threshold, threshold)$.pred_upper
  }))
})

test_that("the ellipse is a Mahalanobis distance, in its least box", {
  skip_on_cran()
  for (k in c(2, 14)) {
    rows <- joint_rows(700, k, function(data) 0.9 * (data$x2 > 0.5))
    new <- joint_rows(60, k)
    fit <- fit_joint(
      rows,
      score = score_ellipse(), features = ~x2, reference = 1:500
    )
    expect_false(is.null(fit$score$covariance$local))
    distances <- function(data) {
      found <- predict(fit, data, details = TRUE)
      y <- as.matrix(data[outcome_names(data)])
      vapply(seq_len(nrow(data)), function(i) {
        stats::mahalanobis(y[i, ], found$.centre[i, ], found$.covariance[[i]])
      }, 0)
    }
    scores <- distances(rows[-(1:500), ])
    threshold <- plain_quantile(scores, 0.9)
    found <- augment(fit, new, details = TRUE)
    expect_equal(found$.threshold, rep(threshold, 60))
    expect_identical(found$.covered, distances(new) <= threshold)
    above <- colSums(outer(scores, distances(new), ">="))
    expect_equal(conformal_p(fit, new), (above + 1) / 201)
    reach <- sqrt(threshold * t(sapply(found$.covariance, diag)))
    expect_equal(box_side(found, "upper_"), unname(found$.centre + reach))
    volumes <- (pi * threshold)^(k / 2) / gamma(k / 2 + 1) *
      sqrt(sapply(found$.covariance, det))
    size <- suppressWarnings(conformal_evaluate(fit, new))$size
    expect_equal(size, mean(volumes^(1 / k)))
  }
})

test_that("one outcome's box is the default's interval", {
  skip_on_cran()
  rows <- lumpy_rows(300, "costs")
  plain <- withr::with_seed(1, conformal_fit(y ~ ., rows))
  boxed <- withr::with_seed(1, update(plain, cbind(y) ~ ., score = score_box()))
  expected <- predict(plain, rows)
  expect_named(predict(boxed, rows), paste0(names(expected), "_y"))
  expect_identical(unname(predict(boxed, rows)), unname(expected))
  bound <- withr::with_seed(1, update(plain, cbind(y) ~ .))
  expect_identical(predict(bound, rows), expected)
})

# The score is learned once. Coverage is over the calibration rows and the new
# ones, given what was learned.
for (k in c(2, 10)) {
  for (name in names(joint_scores)) {
    test_that(paste("regions cover by each method:", name, k), {
      skip_on_cran()
      methods <- list(
        split = method_split(), mondrian = method_mondrian(~g),
        weighted = method_weighted(function(data) 0.5 + data$x1),
        conditional = method_conditional(~x1, smooth = TRUE),
        rlcp = method_rlcp(smooth = TRUE), lcp = method_lcp(smooth = TRUE)
      )
      for (method in names(methods)) {
        fit <- open_fit(fit_joint(
          joint_rows(160, k), methods[[method]], joint_scores[[name]],
          level = 0.8, reference = 1:60
        ))
        pool <- joint_rows(5000, k)
        pool <- ready_rows(fit, new_rows(fit, pool, "", TRUE), no_omissions())
        odds <- if (method == "weighted") 0.5 + pool$data$x1
        coverage <- replicate(60, {
          fit <- calibrate_fit(fit, pool[sample(5000, 99), ])
          new <- with_draws(fit, pool[sample(5000, 100, prob = odds), ])
          bounds <- shown_intervals(fit, new, 0.8)
          y <- joint_kept(fit, new)
          mean(joint_covers(fit, bounds, y))
        })
        expect_coverage(coverage, 0.8, if (method == "mondrian") 0.83 else 0.81)
      }
    })

    test_that(paste("regions cover clusters and streams:", name, k), {
      skip_on_cran()
      score <- joint_scores[[name]]
      clustered <- function(n) {
        rows <- joint_rows(n, k)[rep(seq_len(n), sample(3, n, TRUE)), ]
        rows$id <- match(rows$x1, rows$x1) + stats::runif(1)
        rows[outcome_names(rows)] <- lapply(rows[outcome_names(rows)], jitter)
        rows
      }
      coverage <- replicate(40, {
        fit <- fit_joint(
          clustered(53), method_split(), score,
          level = 0.8, reference = 4 / 53, cluster = ~id
        )
        mean(allow_unlike(augment(fit, joint_rows(200, k)))$.covered)
      })
      expect_coverage(coverage, 0.8, 0.84)
      stream <- joint_rows(3000, k)
      for (rule in c("track", "aci", "decay")) {
        fit <- fit_joint(joint_rows(200, k), method_online(rule), score)
        found <- allow_infinite(conformal_evaluate(fit, stream))
        expect_lt(abs(found$coverage - 0.9), 0.02)
      }
    })
  }
}

test_that("the box shares its misses evenly, and beats Bonferroni's", {
  skip_on_cran()
  rows <- joint_rows(4000, 10, 0.8)
  new <- joint_rows(10000, 10, 0.8)
  found <- conformal_evaluate(fit_joint(rows, features = ~ x1 + x2), new)
  each <- unlist(found[paste0("coverage_y", 1:10)])
  expect_lt(diff(range(each)), 0.025)
  bonferroni <- 2 * qnorm(1 - 0.1 / 20) * mean(0.3 + new$x1)
  expect_lt(found$size / bonferroni, 0.9)
})

test_that("the box keeps each outcome's skew and atoms", {
  skip_on_cran()
  rows <- lumpy_rows(2000, "counts")
  rows$cost <- lumpy_outcomes$costs(rows$x1)
  fit <- conformal_fit(cbind(y, cost) ~ x1, rows[1:1500, ], learner_linear())
  found <- predict(fit, rows[-(1:1500), ])
  expect_true(with(found, all(.pred_upper_y %% 1 == 0)))
  expect_gt(mean(found$.pred_lower_cost == 0), 0.9)
})

test_that("an outcome that is nearly certain leaves its misses to others", {
  rows <- joint_rows(9000)
  rows$y2 <- as.double(stats::runif(9000) < 0.003)
  fit <- fit_joint(rows[1:3000, ], reference = 1:500)
  expect_lt(abs(mean(augment(fit, rows[-(1:3000), ])$.covered) - 0.9), 0.025)
})

test_that("the ellipse's correlation follows the predictors, or is shrunk", {
  skip_on_cran()
  flipping <- function(data) ifelse(data$x2 > 0.5, 0.85, -0.85)
  correlations <- function(fit, new) {
    found <- predict(fit, new, details = TRUE)$.covariance
    vapply(found, function(x) stats::cov2cor(x)[1, 2], 0)
  }
  for (k in c(2, 4)) {
    rows <- joint_rows(2000, k, flipping)
    fit <- fit_joint(rows, score = score_ellipse(), features = ~ x1 + x2)
    new <- joint_rows(200, k)
    expect_gt(mean(correlations(fit, new) * sign(flipping(new))), 0.6)
  }
  # Eight rows alone would give correlations of about 0.35.
  rows <- joint_rows(60, 20, 0)
  fit <- fit_joint(rows, score = score_ellipse(), reference = 1:8)
  expect_lt(max(abs(correlations(fit, rows))), 0.15)
})

test_that("units, constants, copies and many outcomes give sound regions", {
  skip_on_cran()
  rows <- joint_rows(600, 3)
  new <- joint_rows(1500, 3)
  fitted_to <- function(rows, score) {
    formula <- cbind(y1, y2, y3) ~ x1 + x2
    withr::local_seed(1)
    conformal_fit(formula, rows, learner_linear(), score = score)
  }
  changes <- list(
    units = function(data) transform(data, y2 = y2 * 1e6, y3 = y3 / 1e6),
    constant = function(data) transform(data, y1 = 7),
    copy = function(data) transform(data, y2 = y1),
    sum = function(data) transform(data, y3 = y1 + y2)
  )
  for (score in joint_scores) {
    for (change in changes) {
      found <- augment(fitted_to(change(rows), score), change(new))
      widths <- box_side(found, "upper_") - box_side(found, "lower_")
      expect_true(all(is.finite(widths) & widths >= 0))
      # 149 calibration rows leave a standard deviation of 0.025.
      expect_lt(abs(mean(found$.covered) - 0.9), 0.09)
    }
    for (n in c(16, 600)) {
      size <- function(change) {
        fit <- suppressWarnings(withr::with_seed(1, conformal_fit(
          cbind(y1, y2, y3) ~ x1, change(rows[1:n, ]), learner_linear(),
          score = score, level = 0.8
        )))
        suppressWarnings(conformal_evaluate(fit, change(new)))$size
      }
      expect_equal(size(changes$units), size(identity), tolerance = 0.02)
    }
    wide <- joint_rows(40, 60)
    found <- augment(fit_joint(wide, score = score), joint_rows(200, 60))
    expect_true(all(is.finite(box_side(found, "upper_"))))
    # Nineteen calibration rows cover less than this once in 1,000 times.
    expect_gt(mean(found$.covered), 0.6)
  }
})
