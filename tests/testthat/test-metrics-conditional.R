test_that("the slab search finds what trying every slab finds", {
  set.seed(1)
  for (trial in 1:40) {
    position <- round(rnorm(30), sample(0:2, 1))
    covered <- runif(30) < 0.7
    least <- sample(30, 1)
    ends <- expand.grid(from = unique(position), to = unique(position))
    coverage <- mapply(function(from, to) {
      inside <- from <= position & position <= to
      if (sum(inside) >= least) mean(covered[inside]) else Inf
    }, ends$from, ends$to)
    slab <- cpp_worst_slabs(cbind(position), covered, least)
    inside <- slab[1] <= position & position <= slab[2]
    expect_equal(c(slab[3], mean(covered[inside])), rep(min(coverage), 2))
    expect_gte(sum(inside), least)
  }
})

metrics_of_chance <- function(chance, x) {
  n <- length(chance)
  interval_metrics(rep(0, n), chance, runif(n), 0.9, x)
}

test_that("neither search is biased under conditional coverage", {
  skip_on_cran()
  set.seed(2)
  trials <- replicate(60, {
    metrics <- metrics_of_chance(rep(0.9, 400), matrix(rnorm(1200), 400))
    c(metrics$worst_slab, metrics$ert)
  })
  expect_coverage(trials[1, ], 0.9, 0.9)
  expect_coverage(trials[2, ], 0, 0)
})

test_that("both searches find a badly covered region", {
  set.seed(3)
  x <- as.data.frame(matrix(runif(8000 * 5), ncol = 5))
  x$site <- sample(letters[1:5], 8000, TRUE)
  for (bad in list(abs(x$V2 - 0.5) < 0.1, x$site == "c")) {
    chance <- ifelse(bad, 0.6, 0.975)
    metrics <- metrics_of_chance(chance, x)
    expect_lt(abs(metrics$worst_slab - 0.6), 0.08)
    expect_lt(abs(metrics$ert - mean(abs(chance - 0.9))), 0.015)
  }
})

test_that("any kind of column can be searched", {
  data <- tibble::tibble(
    number = c(NA, Inf, 3:60), id = paste0("row", 1:60), constant = 1,
    day = as.Date("2020-01-01") + 1:60, wide = cbind(1:60, (1:60)^2),
    nested = as.list(1:60)
  )
  x <- covariate_matrix(data, 60)
  expect_identical(dim(x), c(60L, 24L))
  expect_equal(unname(colMeans(x)), rep(0, 24))
  expect_true(is.na(metrics_of_chance(rep(1, 60), data["constant"])$ert))
  expect_equal(metrics_of_chance(rep(1, 60), data)$ert, 0.1)
})
