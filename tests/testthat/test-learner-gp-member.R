matern <- function(a, b) {
  squares <- outer(colSums(a^2), colSums(b^2), `+`) - 2 * crossprod(a, b)
  r <- sqrt(pmax(squares, 0))
  (1 + r) * exp(-r)
}

gp_rows <- function(n) {
  points <- matrix(rnorm(3 * n), 3)
  list(
    points = points, y = sin(points[1, ]) + rnorm(n, sd = 0.1),
    noise = runif(n, 0.01, 0.1), ends = as.integer(c(n %/% 5, n %/% 2, n))
  )
}

on_each_path <- function(code) {
  code <- substitute(code)
  for (simd in simd_paths()) {
    withr::with_options(list(conflocal.simd = simd), eval(code, parent.frame()))
  }
}

test_that("the exact process, and its folds, solve their definition", {
  set.seed(1)
  rows <- gp_rows(131)
  gram <- matern(rows$points, rows$points)
  noisy <- gram + diag(rows$noise)
  errors <- lapply(split(1:131, findInterval(0:130, rows$ends)), function(k) {
    rows$y[k] - gram[k, -k] %*% solve(noisy[-k, -k], rows$y[-k])
  })
  new <- matrix(rnorm(21), 3)
  on_each_path({
    found <- cpp_gp_exact(rows)
    expect_equal(found[, 1], solve(noisy, rows$y), tolerance = 1e-6)
    expect_equal(found[, 2], unname(unlist(errors)), tolerance = 1e-6)
    expect_equal(
      cpp_gp_predict(rows$points, found, new),
      matern(new, rows$points) %*% found
    )
  })
})

test_that("the projected process solves its definition", {
  set.seed(2)
  rows <- gp_rows(500)
  inducing <- rows$points[, 1:53]
  plain <- function(kept, factor) {
    features <- matern(rows$points[, kept], inducing)
    weighted <- features / (factor * rows$noise[kept])
    solve(
      crossprod(weighted, features) + matern(inducing, inducing),
      crossprod(weighted, rows$y[kept])
    )
  }
  for (shortcut in c(FALSE, TRUE)) {
    on_each_path(expect_equal(
      cpp_gp_sparse(rows, inducing, c(0L, 2L), c(1, 8), shortcut),
      cbind(plain(1:500, 1), plain(-(101:250), 8)),
      tolerance = 1e-5
    ))
  }
  # With next to no noise, the shortcut would lose digits, and is not taken.
  rows$noise <- rows$noise * 1e-9
  expect_identical(
    cpp_gp_sparse(rows, inducing, 0L, 1, TRUE),
    cpp_gp_sparse(rows, inducing, 0L, 1)
  )
})

test_that("the likelihood and its slopes equal their definitions", {
  set.seed(3)
  rows <- gp_rows(61)
  plain <- function(p) {
    points <- rows$points * exp(p[1:3])
    noisy <- matern(points, points) + diag(rows$noise * exp(p[4]))
    c(sum(rows$y * solve(noisy, rows$y)), determinant(noisy)$modulus)
  }
  slopes <- apply(diag(1e-4, 4), 1, function(h) (plain(h) - plain(-h)) / 2e-4)
  on_each_path(expect_equal(
    cpp_gp_likelihood(rows, 61L), rbind(plain(double(4)), t(slopes)),
    tolerance = 1e-5
  ))
})

test_that("it finds a smooth mean among idle columns, exactly or projected", {
  skip_on_cran()
  set.seed(4)
  smooth <- function(n) {
    data <- as.data.frame(matrix(runif(6 * n), n))
    data$mean <- sin(4 * data$V1) * cos(3 * data$V2)
    transform(data, y = mean + rnorm(n, sd = 0.1))
  }
  new <- smooth(500)
  for (n in c(400, 2800)) {
    fit <- conformal_fit(y ~ . - mean, smooth(n), learner_gp(), method_split())
    # Half the noise.
    expect_lt(sd(predict(fit, new)$.pred - new$mean), 0.05)
    spreads <- fit$model$stack$members[[1]]$scaling$spread
    expect_gt(min(spreads[3:6]), 3 * max(spreads[1:2]))
  }
})
