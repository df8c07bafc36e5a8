by_group <- function(scores, groups, new_groups, level = 0.9) {
  vapply(new_groups, function(group) {
    plain_quantile(scores[groups %in% group], level)
  }, 0, USE.NAMES = FALSE)
}

test_that("each group gets its own split threshold and p-value", {
  set.seed(1)
  data <- transform(simulate_rows(200), y = round(y, 1))
  new <- simulate_rows(40)
  fit <- zero_fit(data, method_mondrian(~ g + I(x1 > 0.5)))
  key <- function(data) paste(data$g, data$x1 > 0.5)
  for (level in c(0.5, 0.9, 0.97)) {
    expect_identical(
      thresholds_of(fit, new, level),
      by_group(abs(data$y), key(data), key(new), level)
    )
  }
  p <- vapply(1:40, function(i) {
    peers <- c(data$y[key(data) == key(new)[i]], new$y[i])
    mean(abs(peers) >= abs(new$y[i]))
  }, 0)
  expect_equal(conformal_p(fit, new), p)
  expect_sound_fit(fit, new)
})

test_that("bin edges are given, or come from the reference rows alone", {
  set.seed(2)
  data <- simulate_rows(200)
  new <- rbind(simulate_rows(20), transform(simulate_rows(2), x1 = c(3, -5)))
  reference <- transform(simulate_rows(9), x1 = 1:9 / 10)
  bin <- function(data) cut(data$x1, c(-Inf, 0.3, 0.6, Inf))
  expected <- by_group(abs(data$y), bin(data), bin(new))
  fits <- list(
    zero_fit(data, method_mondrian(~x1, 3), reference = reference),
    zero_fit(data, method_mondrian(~x1, c(0.3, 0.6))),
    zero_fit(data, method_mondrian(~ cut(x1, c(-Inf, 0.3, 0.6, Inf))))
  )
  for (fit in fits) expect_identical(thresholds_of(fit, new), expected)
})

test_that("the default bins the prediction", {
  set.seed(3)
  fit <- conformal_fit(
    y ~ x1 + x2, simulate_rows(800), learner_linear(), method_mondrian()
  )
  new <- simulate_rows(200)
  thresholds <- thresholds_of(fit, new)[order(predict(fit, new)$.pred)]
  expect_length(rle(thresholds)$lengths, 5)
  expect_sound_fit(fit, new)
})

test_that("every group is covered, where split conformal fails one", {
  skip_on_cran()
  set.seed(4)
  draw <- function(g) data.frame(g = g, y = rnorm(length(g), sd = 1 + 3 * g))
  coverage <- replicate(120, {
    data <- draw(rep(0:1, c(79, 19)))
    new <- draw(rep(0:1, 100))
    covered <- function(method) {
      tapply(covers(predict(zero_fit(data, method), new), new$y), new$g, mean)
    }
    c(covered(method_mondrian(~g)), covered(method_split()))
  })
  expect_coverage(coverage[1, ], 0.9, 0.9)
  expect_coverage(coverage[2, ], 0.9, 0.9)
  expect_lt(mean(coverage[4, ]), 0.7)
})

test_that("a tiny or absent group alone is infinite, and is named", {
  data <- data.frame(site = rep(c("big", "{tiny}"), c(19, 3)), y = 1:22)
  fit <- zero_fit(data, method_mondrian(~site))
  new <- data.frame(site = factor(c("{tiny}", "big", "new")))
  warnings <- capture_warnings(intervals <- allow_unlike(predict(fit, new)))
  expect_identical(intervals$.pred_upper, c(Inf, 18, Inf))
  expect_identical(intervals$.pred_lower, -c(Inf, 18, Inf))
  expect_length(warnings, 1)
  warnings <- gsub("\\s+", " ", warnings)
  expect_match(warnings, "site = \"{tiny}\" has 3", fixed = TRUE)
  expect_match(warnings, "site = \"new\" has 0", fixed = TRUE)
  expect_no_match(warnings, "big")
  details <- allow_unlike(allow_infinite(predict(fit, new, details = TRUE)))
  expect_identical(details$.n_eff, c(3, 19, 0))

  fit <- zero_fit(data.frame(x = 1:20, y = 1), method_mondrian(~x, c(0, 17)))
  expect_warning(predict(fit, data.frame(x = 30)), "x\\s+in\\s+\\(17,\\s+Inf")
})

test_that("groups that would break the guarantee are refused", {
  set.seed(5)
  data <- simulate_rows(100)
  refuses <- function(class, ...) {
    expect_error(
      zero_fit(data, method_mondrian(...)),
      class = paste0("conflocal_error_", class)
    )
  }
  refuses("combination", ~ I(y > 0))
  refuses("formula", ~ I(rank(x1) > 20))
  refuses("formula", ~ cbind(x1, x2))
  refuses("combination", ~g, 3)
  refuses("column", ~absent)
  refuses("argument", "g")
  refuses("argument", ~x1, c(2, 1))
  refuses("argument", ~x1, 0.5)
})

test_that("a group's cut-off is learned from the reference rows", {
  data <- withr::with_seed(20, simulate_rows(200))
  intervals <- function(groups) {
    predict(zero_fit(data, method_mondrian(groups), reference = 1:40), data)
  }
  middle <- median(data$x1[1:40])
  expect_identical(intervals(~ I(x1 > median(x1))), intervals(~ I(x1 > middle)))
})

test_that("within a group, each cluster that has rows there weighs one", {
  skip_on_cran()
  draw <- function(subjects) {
    subject <- rep(seq_len(subjects), sample(2:8, subjects, TRUE))
    data <- data.frame(subject, visit = sample(3, length(subject), TRUE))
    transform(data, y = visit * (rnorm(subjects)[subject] + rnorm(subject)))
  }
  fit_to <- function(data) {
    zero_fit(data, method_mondrian(~visit), cluster = ~subject, level = 0.8)
  }
  set.seed(1)
  data <- draw(30)
  fit <- fit_to(data)
  expected <- vapply(split(data, data$visit), function(rows) {
    rows <- rows[order(abs(rows$y)), ]
    weight <- cumsum(1 / table(rows$subject)[as.character(rows$subject)])
    abs(rows$y)[weight >= 0.8 * (length(unique(rows$subject)) + 1) - 1e-9][1]
  }, 0)
  visits <- data.frame(visit = 1:3)
  expect_equal(predict(fit, visits)$.pred_upper, unname(expected))
  expect_true(all(is.finite(conformal_quantiles(fit, visits, 0.9)$.quantile)))

  coverage <- replicate(100, {
    new <- subset(draw(60), visit == 3)
    covered <- covers(predict(fit_to(draw(30)), new), new$y)
    mean(tapply(covered, new$subject, mean))
  })
  expect_coverage(coverage, 0.8, 0.8 + 2 / 20)
})
