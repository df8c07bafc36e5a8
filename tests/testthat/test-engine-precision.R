# Rough weights may settle an answer only if exact ones give the same. These
# tests put the level a hair from where the answer changes.

hairs <- c(-1, 1) * rep(10^-(5:9), each = 2)

gaussian_shares <- function(x, at, bandwidth) {
  exponents <- c(colSums((t(x) - at)^2), 0) / (2 * bandwidth^2)
  weights <- exp(-exponents)
  cumsum(weights) / sum(weights)
}

# Enough copies of one row to be taken in single precision.
copies <- function(at) {
  list(
    x = matrix(at, 50, length(at), byrow = TRUE), group = integer(50),
    u = rep(1, 50), log_anchor_weight = double(50)
  )
}

test_that("single precision keeps thresholds that are on a knife's edge", {
  skip_on_cran()
  set.seed(1)
  cases <- expand.grid(
    dims = c(1, 3, 33, 200), shift = c(0, 30), offset = c(0, 1e9),
    simd = simd_paths(), stringsAsFactors = FALSE
  )
  for (case in split(cases, seq_len(nrow(cases)))) {
    withr::local_options(conflocal.simd = case$simd)
    # With a shift, the rows that have weight lie far from the centre.
    x <- matrix(rnorm(700 * case$dims), 700) + case$offset
    x <- x + case$shift * rbinom(700, 1, 0.3)
    at <- rnorm(case$dims) + case$offset + case$shift
    bandwidth <- 0.7 * sqrt(case$dims)
    points <- new_points(kernel_gaussian(bandwidth), list(x = x), FALSE)
    shares <- gaussian_shares(x, at, bandwidth)
    edges <- shares[findInterval(c(0.1, 0.5, 0.8), shares)]
    levels <- outer(edges, hairs, `+`)
    found <- vapply(levels, function(level) {
      unique(cpp_rlcp_threshold(points, copies(at), 1 - level))
    }, 0L)
    expect_identical(found, findInterval(levels, shares))

    shares <- shares[-701] / shares[700]
    levels <- shares[findInterval(0.3, shares)] + hairs
    found <- vapply(levels, function(level) {
      unique(cpp_local_quantiles(points, copies(at), c(level, 1 - level), TRUE))
    }, integer(2))
    expected <- findInterval(levels, shares) + 1L
    expect_identical(found, rbind(expected, expected, deparse.level = 0))
  }
})

test_that("a row gets the same threshold in a batch as alone", {
  skip_on_cran()
  set.seed(2)
  draws <- list(
    rnorm, rcauchy, function(n) 1 * (runif(n) < 0.1), double,
    function(n) replace(rnorm(n), 1, 1e20), function(n) rnorm(n) * 1e-30
  )
  for (draw in draws) {
    for (bandwidth in c(1e-9, 1e-3, 0.3, 2, 1e4, 1e40)) {
      rows <- list(x = matrix(draw(5000), 500), group = sample(3, 500, TRUE))
      points <- new_points(kernel_gaussian(bandwidth), rows, FALSE)
      # Two groups are asked enough for single precision, and one is unknown.
      groups <- sample(rep(1:4, c(50, 5, 60, 5)))
      new <- list(x = matrix(draw(1200), 120), group = groups)
      new$x[2:4, 1] <- c(50, -1e6, 1e200)
      queries <- new_queries(
        points, new,
        u = runif(120), log_anchor_weight = -rexp(120)
      )
      sums <- pair_sums(kernel_gaussian(), points, rows, lower = 0:499)
      sums <- list(below = sums[, 3], total = sums[, 1] + 1)
      sums$sorted <- sort(sums$below / sums$total)
      for (ask in list(
        function(queries) cpp_lcp_threshold(points, queries, sums, 0.1),
        function(queries) cpp_rlcp_threshold(points, queries, 0.1),
        function(queries) {
          cpp_local_quantiles(points, queries, c(0.9, 0.5), TRUE)
        },
        function(queries) {
          cpp_anchored_quantiles(
            points, queries, c(0.8, 0.95), c(FALSE, TRUE), TRUE
          )
        }
      )) {
        alone <- lapply(1:120, function(i) {
          ask(lapply(queries, vctrs::vec_slice, i))
        })
        expect_identical(ask(queries), vctrs::list_unchop(alone))
      }
    }
  }
})

test_that("LCP's rough look keeps thresholds that are on a knife's edge", {
  skip_on_cran()
  set.seed(3)
  data <- local_rows(1500)
  kernel <- kernel_gaussian(0.15)
  x <- feature_matrix(data)[order(abs(data$y)), ]
  scores <- sort(abs(data$y))
  weights <- exp(-as.matrix(dist(x))^2 / (2 * 0.15^2))
  below <- rowSums(weights * lower.tri(weights))
  plain <- function(at) {
    added <- plain_weights(kernel, x, at)
    totals <- rowSums(weights) + added
    own <- c(0, cumsum(added)) / (sum(added) + 1)
    passes <- function(k) {
      shares <- (below + added * (seq_along(scores) > k)) / totals
      sum(shares >= own[k + 1]) + 1 > 0.1 * 1501
    }
    ends <- c(0, 1501)
    while (diff(ends) > 1) ends[2 - passes(sum(ends) %/% 2)] <- sum(ends) %/% 2
    c(scores, Inf)[ends[2]]
  }
  fits <- lapply(c(TRUE, FALSE), function(index) {
    withr::with_options(
      list(conflocal.index = index), fit_local(data, method_lcp(kernel))
    )
  })
  for (b in seq(-1, 1, length.out = 6)) {
    # Close in on a place where the threshold changes.
    ends <- c(-0.5, 0.5)
    left <- plain(c(ends[1], b))
    for (step in 1:35) {
      ends[1 + (plain(c(mean(ends), b)) != left)] <- mean(ends)
    }
    new <- data.frame(a = ends[1] + c(hairs[1:8], -1e-3, 1e-3), b = b)
    expected <- apply(feature_matrix(new), 1, plain)
    expect_gt(length(unique(expected)), 1)
    for (fit in fits) expect_equal(detailed(fit, new)$.threshold, expected)
    # So many rows are taken in single precision.
    method <- fits[[2]]$method
    queries <- list(
      x = feature_matrix(new)[rep(1:10, 6), ], group = integer(60),
      u = rep(1, 60)
    )
    found <- cpp_lcp_threshold(method$points, queries, method$sums, 0.1)
    expect_equal(score_at(method$scores, found), rep(expected, 6))
  }
})

test_that("every kernel gives a wide tile what it gives one row", {
  skip_on_cran()
  set.seed(4)
  rows <- function(n) {
    vctrs::data_frame(
      x = matrix(rnorm(n * 130), n), g = sample(letters[1:2], n, TRUE),
      y = rnorm(n)
    )
  }
  data <- rows(150)
  new <- rows(70)
  kernels <- list(
    kernel_gaussian(0.5), kernel_laplace(1), kernel_box(4), kernel_ball(16),
    kernel_nearest(20)
  )
  for (kernel in kernels) {
    for (method in list(method_lcp(kernel), method_rescaled(kernel, 0))) {
      fit <- fit_local(data, method, formula = ~x, match = ~g, level = 0.7)
      some <- c(1, 33, 70)
      alone <- lapply(some, function(i) detailed(fit, new[i, ]))
      expect_identical(detailed(fit, new)[some, ], vctrs::list_unchop(alone))
    }
  }
})

test_that("sums over pairs equal their definition, on any number of threads", {
  skip_on_cran()
  set.seed(5)
  rows <- list(x = matrix(rnorm(2100), 700), group = sample(2, 700, TRUE, 1:2))
  rows$x[2, ] <- rows$x[1, ]
  values <- rexp(700)
  lower <- 0:699 - 0:699 %% 5L
  kernels <- list(
    kernel_gaussian(0.4), kernel_laplace(0.5), kernel_ball(1), kernel_box(0.8),
    kernel_epanechnikov(1)
  )
  for (kernel in kernels) {
    weights <- t(apply(rows$x, 1, plain_weights, kernel = kernel, x = rows$x))
    weights <- weights * outer(rows$group, rows$group, "==") * (1 - diag(700))
    expected <- cbind(
      rowSums(weights), weights %*% values,
      rowSums(weights * (col(weights) <= lower))
    )
    points <- new_points(kernel, rows, FALSE)
    for (path in simd_paths()) {
      withr::local_options(conflocal.simd = path)
      found <- pair_sums(kernel, points, rows, values, lower)
      expect_equal(found, expected, tolerance = 1e-12)
    }
    expect_identical(
      with_thread_limit("2", pair_sums(kernel, points, rows, values, lower)),
      found
    )
  }
})
