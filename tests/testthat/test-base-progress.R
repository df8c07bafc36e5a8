test_that("a progress bar runs at the console, and not in a knitted page", {
  bars <- function() map_tasks(1, function(task) cli::cli_progress_num())[[1]]
  before <- cli::cli_progress_num()
  expect_identical(bars(), before + 1L)
  # Other packages load knitr when they see its option.
  skip_if_not_installed("knitr")
  withr::local_options(knitr.in.progress = TRUE)
  expect_identical(bars(), before)
})

test_that("ranger's interrupt is an interrupt, and its failure an error", {
  caught <- function(said) {
    tryCatch(
      with_interrupts({
        cat(said, "\n", sep = "", file = stderr())
        stop("User interrupt or internal error.")
      }),
      interrupt = function(e) "interrupt", error = function(e) "error"
    )
  }
  said <- capture.output(type = "message", {
    found <- c(caught(""), caught("Error: no trees."))
  })
  expect_identical(found, c("interrupt", "error"))
  expect_true("Error: no trees." %in% said)
})
