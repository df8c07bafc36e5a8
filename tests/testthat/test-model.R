# Every kind of model in the manual's table, through the same properties.
skip_on_cran()
withr::local_envvar(TZ = "UTC")
kinds <- source(
  system.file("models", "table.R", package = "conflocal"), new.env()
)$value

table_rows <- withr::with_seed(1, {
  n <- 420
  data <- data.frame(
    x1 = runif(n), x2 = runif(n), g = factor(sample(letters[1:3], n, TRUE)),
    id = factor(sample(LETTERS[1:8], n, TRUE)), hours = runif(n, 1, 6),
    trials = sample(90:120, n, TRUE)
  )
  effect <- data$x1 + rnorm(8, sd = 0.3)[data$id]
  data$y <- exp(effect + 0.4 * (data$g == "b") + rnorm(n, sd = 0.2))
  data$count <- rnbinom(n, mu = data$hours * exp(effect), size = 8)
  list(train = data[1:200, ], cal = data[201:400, ], new = data[401:420, ])
})
new <- table_rows$new
as_text <- function(data) {
  replace(data, c("g", "id"), lapply(data[c("g", "id")], as.character))
}

quiet <- function(expr, scope) {
  withr::local_seed(1)
  withr::local_output_sink(nullfile())
  suppressMessages(suppressWarnings(eval(expr, scope)))
}

fits <- list()
for (name in names(kinds)) {
  test_that(paste("the model is driven soundly:", name), {
    skip_on_cran()
    kind <- kinds[[name]]
    skip_if_not_installed(kind$package)
    scope <- list2env(list(train = table_rows$train), parent = globalenv())
    model <- scope$model <- quiet(kind$fit, scope)
    calibrate <- function(data) {
      call <- rlang::call2(conformalize, quote(model), data, method_split())
      call$outcome <- kind$outcome
      eval(call, scope)
    }
    fit <- expect_silent(calibrate(table_rows$cal))
    expect_identical(glance(fit)$status, "proven")
    fits[[name]] <<- fit

    found <- expect_silent(predict(fit, new))
    scope$data <- new
    expect_equal(found$.pred, as.double(quiet(kind$response, scope)))
    alone <- lapply(1:4, function(i) predict(fit, as_text(new)[i, ]))
    expect_equal(vctrs::list_unchop(alone), found[1:4, ])
    expect_equal(predict(fit, new[20:1, ]), found[20:1, ])
    # xgboost does not record its levels, and so text is refused.
    if (name == "xgboost") {
      expect_error(calibrate(as_text(table_rows$cal)), "numbers of the levels")
    } else {
      expect_equal(predict(calibrate(as_text(table_rows$cal)), new), found)
    }

    # Whatever the model makes of odd rows, it does so for each alone.
    odd <- as_text(new)
    odd$x1[2] <- odd$g[4] <- NA
    odd$g[3] <- odd$id[5] <- "new"
    answer <- function(at) suppressWarnings(predict(fit, odd[at, ]))
    expect_equal(answer(1:6), vctrs::list_unchop(lapply(1:6, answer)))
  })
}

test_that("each fit works in a fresh process, and on workers", {
  skip_on_cran()
  expect_gte(length(kinds), 30)
  expected <- lapply(fits, predict, new, details = TRUE)
  expect_equal(predict_afresh(fits, new), expected)
  with_workers(for (name in names(fits)) {
    fit <- fits[[name]]
    found <- expect_silent(predict(fit, new, details = TRUE, shards = 2))
    expect_equal(found, expected[[name]], label = name)
  })
})

test_that("a function keeps the objects that it took from the workspace", {
  rows <- case_rows()
  local_workspace(quote({
    slope <- 2
    line <- function(x) slope * x
    ruled <- local({
      power <- 1
      function(data) line(data$x1) - model.matrix(~ I(x2^power), data)[, 2]
    })
  }))
  fit <- split_fit(globalenv()$ruled, rows$data, outcome = "y")
  assign("slope", 100, globalenv())
  expect_equal(predict(fit, rows$new)$.pred, true_mean(rows$new))
})
