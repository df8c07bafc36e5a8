# Runs `code` with two fresh R processes as the plan.
with_workers <- function(code) {
  testthat::skip_if_not_installed("future")
  testthat::skip_on_cran()
  previous <- future::plan(future::multisession, workers = 2)
  on.exit(future::plan(previous))
  code
}
