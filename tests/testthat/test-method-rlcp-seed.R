seeded_fit <- function(data, seed, ..., features = ~ x1 + g,
                       model = true_mean) {
  withr::with_seed(1, conformalize(
    model, data, method_rlcp(kernel_gaussian(0.7), ..., seed = seed),
    features = features, outcome = "y", level = 0.8
  ))
}

answers <- function(fit, new) allow_infinite(predict(fit, new, details = TRUE))

test_that("with a seed, a row always gets the same interval", {
  skip_on_cran()
  rows <- case_rows()
  new <- rows$new
  for (settings in list(list(), list(smooth = TRUE), list(draws = 2))) {
    fit <- rlang::inject(seeded_fit(rows$data, 7, !!!settings))
    set.seed(1)
    before <- .Random.seed
    found <- answers(fit, new)
    expect_identical(.Random.seed, before)
    expect_identical(answers(fit, new[c(5, 2, 2), ]), found[c(5, 2, 2), ])
    retyped <- transform(rev(new), g = as.character(g), y = 0, w = NULL)
    expect_identical(answers(fit, retyped), found)
    inside <- covers(found, new$y) & !found$.empty
    expect_identical(conformal_p(fit, new) > 0.2 + 1e-9, inside)
    expect_identical(conformal_evaluate(fit, new)$width_variability, 0)
    other <- rlang::inject(seeded_fit(rows$data, 8, !!!settings))
    expect_false(identical(answers(other, new), found))
  }
  expect_error(method_rlcp(seed = 0.5), class = "conflocal_error_argument")
})

test_that("the hash is of values, whatever their type, order or encoding", {
  method <- list(seed = 1L, hashed = c("count", "place"))
  place <- c("K\u00f6ln", "Oslo")
  expect_identical(
    seeded_hashes(method, data.frame(count = 1:2, place = factor(place))),
    seeded_hashes(method, data.frame(
      place = iconv(place, "UTF-8", "latin1"), count = c(1, 2)
    ))
  )
})

test_that("hashed draws are independent normals, even for rows that are near", {
  hashes <- function(seed) {
    seeded_hashes(list(seed = seed, hashed = "x"), data.frame(x = 1:20000))
  }
  draws <- cbind(
    cpp_hashed_normals(hashes(1L), 2L), cpp_hashed_normals(hashes(2L), 1L)
  )
  expect_gt(ks.test(c(draws), "pnorm")$p.value, 0.001)
  correlations <- cor(cbind(draws[-1, ], draws[-20000, ]))
  expect_lt(max(abs(correlations[upper.tri(correlations)])), 4 / sqrt(20000))
})

test_that("it covers at the level, over seeds", {
  skip_on_cran()
  set.seed(2)
  coverage <- vapply(1:60, function(seed) {
    new <- simulate_rows(200)
    fit <- seeded_fit(simulate_rows(150), seed, smooth = TRUE, features = ~x1)
    mean(covers(answers(fit, new), new$y))
  }, 0)
  expect_coverage(coverage, 0.8, 0.8)
})

test_that("rows with few distinct values are said to be at the seed's mercy", {
  data <- case_rows()$data
  said <- function(fit) gsub("\\s+", " ", capture_output(print(fit)))
  grouped <- seeded_fit(data, 1, features = ~g, model = predict_zero)
  expect_match(said(grouped), "few distinct values")
  expect_no_match(said(seeded_fit(data, 1)), "few distinct values")
  # This function names no column, so those that change its answers count.
  model <- function(data) rowSums(data[startsWith(names(data), "x")])
  unnamed <- seeded_fit(data, 1, features = NULL, model = model)
  expect_identical(unnamed$method$hashed, c("x1", "x2"))
})

test_that("around a function, only the columns that it names are hashed", {
  rows <- case_rows()
  line <- lm(y ~ x2, rows$train)
  rule <- function(data) data[, "x1"] + predict(line, data)
  fit <- conformalize(rule, rows$data, method_rlcp(seed = 1), outcome = "y")
  expect_identical(fit$method$hashed, c("x1", "x2"))
})
