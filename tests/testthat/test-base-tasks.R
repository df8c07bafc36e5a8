draw <- function(task, scale) task + scale * stats::rnorm(1)
fail_at <- function(task, bad) if (task %in% bad) stop("no luck") else task
environment(draw) <- environment(fail_at) <- baseenv()

seeded_draws <- function(kind = "default") {
  withr::local_preserve_seed()
  set.seed(1, kind)
  on.exit(RNGkind("default"), add = TRUE, after = FALSE)
  list(map_tasks(c(a = 1, b = 2, c = 3), draw, scale = 2), runif(1))
}

expect_named_failure <- function() {
  error <- testthat::expect_error(
    map_tasks(1:20, fail_at, 8:12, .name = function(i) paste("Fold {", i)),
    "Fold { 8 failed",
    fixed = TRUE, class = "conflocal_error_refit"
  )
  testthat::expect_equal(conditionMessage(error$parent), "no luck")
}

test_that("each task has its own seed, and a failure is named", {
  skip_if_not_installed("withr")
  draws <- seeded_draws()
  expect_identical(seeded_draws(), draws)
  expect_named(draws[[1]], c("a", "b", "c"))
  expect_length(unique(unlist(draws[[1]]) - 1:3), 3)
  expect_identical(map_tasks(list(), draw), list())
  expect_identical(map_tasks(1:2, function(task) NULL), list(NULL, NULL))
  expect_named_failure()
})

test_that("a plan changes where tasks run, and nothing else", {
  skip_on_cran()
  skip_if_not_installed("withr")
  expected <- list(seeded_draws(), seeded_draws("L'Ecuyer-CMRG"))
  users <- function() file_ext(conflocal_test_global)
  environment(users) <- globalenv()
  withr::local_package("tools")
  rlang::local_bindings(conflocal_test_global = "a.csv", .env = globalenv())
  run <- function(task, parts) c(parts$users(), Sys.getpid())
  environment(run) <- baseenv()
  with_workers({
    expect_identical(
      list(seeded_draws(), seeded_draws("L'Ecuyer-CMRG")), expected
    )
    expect_named_failure()
    found <- map_tasks(1:2, run, list(users = users))[[2]]
    expect_equal(found[1], "csv")
    expect_false(found[2] == Sys.getpid())
  })
})
