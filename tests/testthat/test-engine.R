awkward_features <- list(
  clustered = function(n) rnorm(n, sample(c(-20, 0, 0.5), n, TRUE), 0.2),
  duplicated = function(n) sample(-3:3, n, TRUE),
  heavy_tailed = function(n) rcauchy(n)
)

draw_rows <- function(n, feature, dims = 2) {
  data <- as.data.frame(matrix(feature(n * dims), n))
  data$y <- rnorm(n) * (1 + (data$V1 > 0))
  data
}

# Everything that a method gives for `new`, under some of the engine's options.
results_under <- function(options, method, data, new, formula = ~., ...) {
  withr::local_options(options)
  withr::local_seed(1)
  fit <- fit_local(data, method, formula = formula, ...)
  list(detailed(fit, new), conformal_p(fit, new))
}

methods_with <- function(kernel) {
  methods <- list(
    method_lcp(kernel), method_lcp(kernel, calibrate = FALSE),
    method_slcp(kernel), method_slcp(kernel, "level"),
    method_rescaled(kernel), method_rescaled(kernel, prior = 0)
  )
  c(methods, if (kernel$shape != "nearest") list(method_rlcp(kernel)))
}

test_that("the indexed and dense paths agree, near the data and far from it", {
  skip_on_cran()
  set.seed(1)
  kernels <- list(
    kernel_gaussian(0.15), kernel_laplace(0.05), kernel_box(1),
    kernel_nearest(15)
  )
  for (feature in awkward_features) {
    data <- draw_rows(1200, feature)
    new <- draw_rows(100, feature)
    new$V1[1:5] <- c(8, -40, 300, 1e5, -1e12)
    for (method in unlist(lapply(kernels, methods_with), recursive = FALSE)) {
      expect_equal(
        results_under(list(conflocal.index = TRUE), method, data, new),
        results_under(list(conflocal.index = FALSE), method, data, new),
        tolerance = 1e-9
      )
    }
  }
})

test_that("the index is used where it pays, and only there", {
  set.seed(2)
  is_indexed <- function(dims, bandwidth) {
    method <- method_rlcp(kernel_gaussian(bandwidth))
    fit <- fit_local(draw_rows(5000, runif, dims), method, formula = ~.)
    length(fit$method$points$boxes) > 0
  }
  expect_true(is_indexed(2, 0.02))
  expect_false(is_indexed(2, 0.5))
  expect_false(is_indexed(20, 0.02))
})

test_that("tiles of queries in many dimensions equal the definition", {
  skip_on_cran()
  set.seed(3)
  data <- draw_rows(600, rnorm, 7)
  new <- draw_rows(9, rnorm, 7)
  x <- as.matrix(data[1:7])
  for (kernel in list(kernel_gaussian(1.5), kernel_epanechnikov(4))) {
    expected <- apply(as.matrix(new[1:7]), 1, function(at) {
      weights <- plain_weights(kernel, x, at)
      p <- function(t) plain_weighted_p(t, abs(data$y), weights, 1, 1)
      plain_threshold(p, abs(data$y), 0.9)
    })
    for (simd in simd_paths()) {
      found <- results_under(
        list(conflocal.simd = simd), method_lcp(kernel, FALSE), data, new
      )
      expect_equal(found[[1]]$.threshold, unname(expected))
    }
  }
  withr::local_options(conflocal.simd = FALSE)
  expect_identical(simd_path(), simd_paths()[1])
  for (path in simd_paths()) {
    withr::local_options(conflocal.simd = path)
    expect_identical(simd_path(), path)
  }
})

test_that("weight sums that meet the level exactly do not move a rank", {
  skip_on_cran()
  # Every weight is one, so the cumulative weight lands on the target.
  data <- data.frame(a = 0, b = 0, y = 1:99)
  for (level in c(0.55, 0.7, 0.9)) {
    for (kernel in density_kernels()) {
      fit <- fit_local(data, method_lcp(kernel, FALSE), level = level)
      expect_equal(detailed(fit, data[1, ])$.threshold, round(100 * level))
    }
  }
})

test_that("one thread and two give identical results", {
  skip_on_cran()
  set.seed(4)
  data <- draw_rows(700, rnorm, 4)
  new <- draw_rows(301, rnorm, 4)
  with_threads <- function(threads, method) {
    withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = threads)
    results_under(list(), method, data, new)
  }
  others <- list(
    method_rlcp(draws = 3, smooth = TRUE), method_lcp(kernel_forest()),
    method_rescaled(), method_auto()
  )
  for (method in c(methods_with(kernel_gaussian()), others)) {
    expect_identical(with_threads(1, method), with_threads(2, method))
  }
})

test_that("distances survive a large offset and a tiny unit", {
  set.seed(5)
  data <- local_rows(200, tied = TRUE)
  new <- local_rows(20, tied = TRUE)
  thresholds <- function(offset, unit) {
    move <- function(rows) transform(rows, a = a * unit + offset, b = b * unit)
    fit <- fit_local(move(data), method_lcp(kernel_gaussian(0.7 * unit)))
    detailed(fit, move(new))$.threshold
  }
  expect_identical(thresholds(1e9, 1), thresholds(0, 1))
  expect_identical(thresholds(0, 1e-9), thresholds(0, 1))
})

test_that("weights that all underflow are still compared", {
  set.seed(6)
  # In 2,000 dimensions even a row's own weight is exp(-1000).
  data <- data.frame(y = 1:99)
  data$x <- matrix(0, 99, 2000)
  fit <- fit_local(data, method_rlcp(kernel_gaussian(1)), formula = ~x)
  expect_equal(detailed(fit, data[1:3, ])$.threshold, rep(90, 3))
})

test_that("points of the wrong size never reach the core", {
  set.seed(7)
  rows <- list(x = matrix(rnorm(200), 100))
  points <- new_points(kernel_gaussian(1), rows, indexed = TRUE)
  queries <- list(x = matrix(0, 1, 2), group = 0L)
  damaged <- list(
    list(rows = points$rows + 50L), list(sizes = 900L), list(dims = 3L),
    list(coordinates = points$coordinates[-1]), list(boxes = points$boxes[-1])
  )
  for (damage in damaged) {
    expect_error(
      cpp_local_sizes(utils::modifyList(points, damage), queries, TRUE),
      "inconsistent"
    )
  }
})

test_that("queries that repeat are answered once, each in its place", {
  set.seed(9)
  draw <- function(n) {
    list(x = matrix(1 * rbinom(2 * n, 1, 0.5), n), group = sample(2, n, TRUE))
  }
  points <- new_points(kernel_gaussian(0.7), draw(300))
  first <- sample(c(9L, 99L), 200, TRUE)
  queries <- new_queries(points, draw(200), first = first, last = first + 50L)
  asked <- NULL
  counting <- function(points, queries) {
    asked <<- nrow(queries$x)
    cpp_local_shares(points, queries)
  }
  expect_identical(
    run_engine(counting, points, queries), cpp_local_shares(points, queries)
  )
  expect_identical(asked, 16L)
})
