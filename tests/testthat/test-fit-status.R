rows <- case_rows()
printed <- function(x) gsub(" +", " ", paste(capture.output(x), collapse = " "))

test_that("each method reports the coverage that is proven of it", {
  skip_on_cran()
  halved <- c("rlcp_draws", "rescaled", "jackknife", "oob")
  for (name in names(method_cases())) {
    expected <- switch(name,
      lcp_base = NA_real_,
      cv = 0.8 - 2 * (1 - 1 / 5) / (200 / 5 + 1),
      auto_folds = 0.8 - 2 * (1 - 1 / 3) / (66 + 1),
      auto_folds_tails = 0.8 - 4 * (1 - 1 / 3) / (66 + 1),
      if (name %in% halved) 0.8 else 0.9
    )
    found <- glance(usual_fit(name))
    expect_equal(found$guarantee, expected, label = name)
    expect_identical(found$status == "proven", !is.na(expected))
  }
})

test_that("what no theorem covers is unproven", {
  refit <- function(method) {
    conformal_fit(y ~ x1, rows$data, learner_linear(), method)
  }
  methods <- list(
    method_jackknife("plain"), method_cv(7),
    method_weighted(target = rows$train)
  )
  for (fit in lapply(methods, refit)) {
    expect_identical(
      as.list(glance(fit)[c("guarantee", "status")]),
      list(guarantee = NA_real_, status = "unproven")
    )
    expect_match(printed(fit), "Status: unproven Guarantee: (None|Unproven)")
  }
})

test_that("a fit that was saved void stays void, and promises nothing", {
  fit <- readRDS(test_path("fixtures", "models-format-3.rds"))$fits$seen
  expect_identical(glance(fit)$guarantee, NA_real_)
  for (text in c(printed(fit), printed(summary(fit)))) {
    expect_match(text, "Status: void Guarantee: Void, because.*training rows")
    expect_no_match(text, "[Aa]t least")
  }
})

test_that("a seed on few distinct rows is unproven", {
  status <- function(formula) {
    glance(conformalize(
      lm(formula, rows$train), rows$data, method_rlcp(seed = 1)
    ))$status
  }
  expect_identical(c(status(y ~ g), status(y ~ x1)), c("unproven", "proven"))
})

test_that("a function that depends on its batch is named", {
  share <- function(data) data$x1 / sum(data$x1)
  lagged <- function(data) true_mean(data) + c(0, diff(data$x2)) / 50
  fitters <- list(
    prediction = function() split_fit(lagged, rows$data, outcome = "y"),
    scale = function() {
      split_fit(true_mean, rows$data, score_normalized(share), outcome = "y")
    },
    weight = function() {
      conformalize(true_mean, rows$data, method_weighted(share), outcome = "y")
    }
  )
  for (name in names(fitters)) {
    expect_error(
      fitters[[name]](), paste("row's", name, "depends"),
      class = "conflocal_error_batch"
    )
  }
})

test_that("chance and single precision are no faults", {
  skip_on_cran()
  noises <- list(
    function(n) rnorm(n, sd = 0.1), function(n) rnorm(1, sd = 0.1),
    function(n) 0.1 * (runif(n) < 0.3), function(n) 1e-7 * (n %% 3)
  )
  withr::local_seed(1)
  for (noise in rep(noises, 5)) {
    model <- function(data) true_mean(data) + noise(nrow(data))
    expect_silent(split_fit(model, rows$data, outcome = "y"))
  }
})

test_that("the probes leave the random generator alone", {
  withr::local_seed(1)
  before <- globalenv()$.Random.seed
  ranks <- function(data) rank(data$x1)
  expect_error(split_fit(ranks, rows$data, outcome = "y"), "other rows")
  expect_identical(globalenv()$.Random.seed, before)
})
