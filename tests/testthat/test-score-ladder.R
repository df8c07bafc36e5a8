# A ladder's signed score at some points, from its definition.
plain_scores <- function(pred, ladder, at) {
  count <- if (length(ladder) == 21) 19 else (length(ladder) - 2) / 2
  rungs <- pred + ladder[1] + ladder[2 + seq_len(count)]
  scores <- if (count == 19) -9:9 / 3 else ladder[2 + count + seq_len(count)]
  k <- findInterval(at, rungs, all.inside = TRUE)
  scores[k] + (at - rungs[k]) * diff(scores)[k] / diff(rungs)[k]
}

random_band <- function(n, floored = FALSE, centre = rnorm(n, 1)) {
  quantiles <- t(apply(matrix(rnorm(18 * n, sd = 2), n), 1, sort))
  shape <- cpp_ladders(quantiles, double(n), 0.01, floored)
  shape[, 1] <- rnorm(n, sd = 0.5)
  list(lower = centre, parameters = shape)
}

with_atoms <- function(y) replace(score_learned(), "atoms", list(find_atoms(y)))

test_that("a ladder's scores and bounds equal their definitions", {
  set.seed(1)
  band <- random_band(40)
  expect_true(all(diff(t(band$parameters[, -(1:2)])) > 0))
  signed_at <- function(y) {
    vapply(1:40, function(i) {
      plain_scores(band$lower[i], band$parameters[i, ], y[i])
    }, 0)
  }
  band$y <- rnorm(40, 1, 3)
  expect_equal(score_values(score_learned(), band)$signed, signed_at(band$y))
  for (threshold in c(0.1, 1, 1.64, 3, 12)) {
    found <- bounds_of(score_sets(score_learned(), band, threshold, threshold))
    at_pred <- signed_at(band$lower)
    expect_equal(signed_at(found[, 1]), pmin(-threshold, at_pred))
    expect_equal(signed_at(found[, 2]), pmax(threshold, at_pred))
  }
})

test_that("a set of counts holds those whose stretch meets the threshold's", {
  set.seed(2)
  score <- replace(score_learned(), "atoms", list(list(
    whole = TRUE, values = double(), from = double(), to = double()
  )))
  band <- random_band(30, centre = runif(30, 0, 9))
  counts <- -40:50
  for (threshold in c(0.3, 1.64, 2.5)) {
    expected <- vapply(1:30, function(i) {
      at <- function(y) plain_scores(band$lower[i], band$parameters[i, ], y)
      met <- at(counts - 0.5) <= threshold & at(counts + 0.5) >= -threshold
      range(counts[met], band$lower[i])
    }, double(2))
    found <- score_sets(score, band, threshold, threshold)
    expect_identical(unname(bounds_of(found)), t(expected))
  }
})

test_that("a heap has just the chance that it is given", {
  set.seed(3)
  y <- c(rep(c(0, 40), 100), runif(200, 1, 60))
  score <- with_atoms(y)
  band <- random_band(50, centre = runif(50, 5, 55))
  chances <- matrix(runif(100, 0.001, 0.49), 50)
  band$parameters <- cpp_mixed_ladders(
    band$lower, band$parameters, score$atoms$parts, chances
  )
  for (k in 1:2) {
    at <- rep(score$atoms$heaps[k], 50)
    ends <- cpp_ladder_scores(band$lower, band$parameters, score$atoms, at)
    found <- pnorm(ends[, 2]) - pnorm(ends[, 1])
    expect_equal(found, chances[, k], tolerance = 1e-4)
  }
})

test_that("an atom's draw is uniform in probability", {
  expect_equal(
    pnorm(normal_between(c(-1, 0.5), c(2, 9), c(0.25, 0.6))),
    c(0.75 * pnorm(-1) + 0.25 * pnorm(2), 0.4 * pnorm(0.5) + 0.6)
  )
  far <- normal_between(c(30, 70, -1e6), c(31, 71, -1e6), 0.5)
  expect_true(all(far >= c(30, 70, -1e6) & far <= c(30.1, 71, -1e6)))
})

test_that("a score is the least whose set holds the outcome, however far out", {
  set.seed(4)
  n <- 2000
  for (kind in c("none", names(lumpy_outcomes))) {
    seen <- if (kind == "none") rnorm(n) else lumpy_rows(n, kind)$y
    score <- with_atoms(seen)
    band <- random_band(n, centre = sample(seen) + rnorm(n))
    parts <- score$atoms$parts
    if (!is.null(parts)) {
      chances <- matrix(runif(n * length(score$atoms$heaps), 0, 0.3), n)
      band$parameters <-
        cpp_mixed_ladders(band$lower, band$parameters, parts, chances)
    }
    band$y <- seen + c(0, 0, 1e-13, 0.3, 1) * rcauchy(n)^5
    holds <- function(at) covers(score_sets(score, band, at, at), band$y)
    least <- pmax(score_values(score, band)$score, 0)
    expect_true(all(holds(least)))
    expect_true(all(holds(drawn_values(score, band)$score)))
    plain <- least > 0 & (band$y == seen | abs(band$y - seen) > 1e-6)
    expect_false(any(holds(0.999 * least)[plain]))
  }
})

test_that("a ladder's mean is that of its outcomes", {
  set.seed(5)
  score <- with_atoms(lumpy_rows(500, "hours")$y)
  band <- random_band(5, centre = runif(5, 20, 50))
  band$parameters <- cpp_mixed_ladders(
    band$lower, band$parameters, score$atoms$parts, matrix(runif(5, 0, 0.9))
  )
  outcomes <- vapply(qnorm(ppoints(5000)), function(signed) {
    score_outcomes(score, band, signed, TRUE)
  }, double(5))
  found <- cpp_ladder_moments(band$lower, band$parameters, score$atoms)
  expect_equal(found[, 1], rowMeans(outcomes), tolerance = 1e-3)
  spread <- rowMeans(abs(outcomes - found[, 1]))
  expect_equal(found[, 2], spread, tolerance = 0.02)
})
