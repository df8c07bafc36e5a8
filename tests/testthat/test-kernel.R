test_that("bad bandwidths are refused", {
  for (bandwidth in list(0, -1, NA, Inf, "1", c(1, 2), double())) {
    expect_error(kernel_gaussian(bandwidth), class = "conflocal_error_argument")
  }
  expect_error(kernel_nearest(2.5), class = "conflocal_error_argument")
  expect_error(method_lcp(kernel_gaussian), "parentheses")
  expect_error(
    fit_local(local_rows(20), method_lcp(kernel_box(1:3))),
    "3 bandwidths for 2 features"
  )
})

test_that("a box's bandwidths can be named by feature", {
  set.seed(1)
  data <- local_rows(100)
  sizes <- function(bandwidth) {
    detailed(fit_local(data, method_lcp(kernel_box(bandwidth))), data)$.n_eff
  }
  expect_identical(sizes(c(b = 2, a = 0.5)), sizes(c(0.5, 2)))
})

test_that("rounding does not decide who is a neighbour", {
  data <- data.frame(a = c(0.1, 0.7, 5), b = 0, y = 1:3)
  new <- data.frame(a = 0.4, b = 0)
  for (kernel in list(kernel_ball(0.3), kernel_box(0.3), kernel_nearest(1))) {
    expect_equal(detailed(fit_local(data, method_lcp(kernel)), new)$.n_eff, 2)
  }
})

# The leaf that each row of `x` reaches in each tree.
plain_leaves <- function(forest, x) {
  vapply(forest$roots + 1, function(root) {
    node <- rep(root, nrow(x))
    repeat {
      inner <- which(forest$links[2, node] > 0)
      if (length(inner) == 0) break
      at <- node[inner]
      right <- x[cbind(inner, forest$links[1, at] + 1)] > forest$values[at]
      node[inner] <- forest$links[2, at] + 1 + right
    }
    node
  }, double(nrow(x)))
}

test_that("the forest kernel equals its definition, in each method", {
  set.seed(2)
  data <- local_rows(143)
  leaves_of <- function(fit) {
    plain_leaves(fit$method$kernel$forest, feature_matrix(data))
  }
  # Here a row's only feature is its number, which looks up its leaves.
  weigh_by <- function(leaves) {
    sizes <- array(tabulate(leaves[1:100, ], max(leaves))[leaves], dim(leaves))
    function(x, at) colMeans((t(leaves[x, ]) == leaves[at, ]) / sizes[at, ])
  }
  ids <- cbind(101:140)
  scores <- abs(data$y[ids])
  fit <- function(method) {
    fit_local(data[1:140, ], method, reference = 1:100, level = 0.7)
  }

  lcp <- fit(method_lcp(kernel_forest()))
  expected <- vapply(141:143, function(at) {
    p <- plain_lcp_p(weigh_by(leaves_of(lcp)), ids, scores, at, 1)
    plain_threshold(p, scores, 0.7)
  }, 0)
  expect_equal(detailed(lcp, data[141:143, ])$.threshold, expected)

  rescaled <- fit(method_rescaled(kernel_forest()))
  expected <- vapply(141:143, function(at) {
    weigh <- weigh_by(leaves_of(rescaled))
    plain_quantile(plain_rescaled_terms(weigh, ids, scores, at, 0.1), 0.7)
  }, 0)
  expect_equal(detailed(rescaled, data[141:143, ])$.threshold, expected)

  slcp <- fit(method_slcp(kernel_forest(), "mean"))
  found <- detailed(slcp, data[141, ])
  expect_equal(
    (found$.pred_lower + found$.pred_upper) / 2,
    weighted.mean(data$y[1:100], weigh_by(leaves_of(slcp))(1:100, 141))
  )
})

test_that("the forest kernel keeps the guarantee", {
  skip_on_cran()
  set.seed(3)
  method <- method_lcp(kernel_forest(), smooth = TRUE)
  expect_coverage(simulate_coverage(method, 240, n = 80), 0.8, 0.8)
})

test_that("the forest kernel refuses more rows than it can number", {
  expect_error(
    kernel_train(kernel_forest(), NULL, list(n = 3e7)),
    class = "conflocal_error_limit"
  )
})
