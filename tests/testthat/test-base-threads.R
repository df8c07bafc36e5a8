skip_on_cran()
skip_on_os("windows")
skip_if_not_installed("callr")

# A fresh R process with `fit` and `new`, on which the engine takes the dense
# path. Each wait below only keeps a hung process from hanging the tests.
local_session <- function(frame = parent.frame()) {
  session <- callr::r_session$new(wait_timeout = 6e4)
  withr::defer(session$kill_tree(), frame)
  session$run(function() {
    RcppParallel::setThreadOptions(2)
    set.seed(1)
    rows <- function(n) data.frame(matrix(rnorm(12 * n), n), y = rnorm(n))
    method <- conflocal::method_rlcp(conflocal::kernel_gaussian(3))
    fit <- conflocal::conformalize(
      lm(y ~ ., rows(100)), rows(1e5), method,
      features = ~.
    )
    list2env(list(fit = fit, new = rows(2e5)), globalenv())
    NULL
  })
  session
}

answer_of <- function(session) {
  testthat::expect_identical(session$poll_process(6e4), "ready")
  session$read()
}

first_rows <- function() {
  set.seed(2)
  predict(globalenv()$fit, globalenv()$new[1:300, ])
}
environment(first_rows) <- globalenv()

test_that("mclapply() works after a threaded call", {
  skip_on_cran()
  session <- local_session()
  expected <- session$run(first_rows)
  session$call(args = list(first_rows), function(task) {
    parallel::mclapply(1:2, function(i) task(), mc.cores = 2)
  })
  expect_identical(answer_of(session)$result, list(expected, expected))
})

test_that("an interrupt stops the engine, and leaves R usable", {
  skip_on_cran()
  session <- local_session()
  expected <- session$run(first_rows)
  started <- withr::local_tempfile()
  session$call(args = list(started), function(started) {
    # The engine starts its progress bar once its threads are at work.
    suppressMessages(trace(
      "new_progress", bquote(file.create(.(started))),
      print = FALSE, where = asNamespace("conflocal")
    ))
    tryCatch(
      predict(globalenv()$fit, globalenv()$new),
      interrupt = function(condition) "interrupted"
    )
  })
  for (wait in 1:1200) if (!file.exists(started)) Sys.sleep(0.05)
  session$interrupt()
  expect_identical(answer_of(session)$result, "interrupted")
  expect_identical(session$run(first_rows), expected)
})

test_that("a forked child that loads the package first runs serially", {
  skip_on_cran()
  counts <- callr::r(function() {
    Sys.setenv(RCPP_PARALLEL_NUM_THREADS = "2")
    parallel::mclapply(1:2, mc.cores = 2, function(i) {
      asNamespace("conflocal")$thread_count()
    })
  })
  expect_identical(counts, list(1L, 1L))
})

test_that("workers follow a limit that was set after they started", {
  skip_on_cran()
  withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "2")
  count <- function(task) asNamespace("conflocal")$thread_count()
  environment(count) <- baseenv()
  with_workers({
    expect_identical(map_tasks(1:2, count), list(2L, 2L))
    withr::local_envvar(RCPP_PARALLEL_NUM_THREADS = "1")
    expect_identical(map_tasks(1:2, count), list(1L, 1L))
  })
})
