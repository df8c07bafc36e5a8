# Running long computations in blocks, with a progress bar and interrupts.

# Start a progress bar, unless a page is being knitted.
# - `label`: a string.
# - `total`: the number of tasks.
# - `frame`: the frame with which the bar closes, also on an interrupt. For C++
#   code, the default is the frame that entered it.
# Returns a function that takes the number of tasks done.
new_progress <- function(label, total, frame = NULL) {
  if (isTRUE(getOption("knitr.in.progress"))) {
    return(function(done) NULL)
  }
  if (is.null(frame)) {
    frame <- sys.frame(max(1L, package_frames(sys.nframe() - 1L)))
  }
  bar <- cli::cli_progress_bar(
    label,
    total = total, current = FALSE, .envir = frame
  )
  function(done) {
    cli::cli_progress_update(set = done, id = bar, .envir = frame)
  }
}

# Evaluate a call to ranger so that the user can interrupt it. ranger gives one
# error both for an interrupt and for a failure, but prints a failure's cause.
with_interrupts <- function(value) {
  said <- character()
  heard <- textConnection("said", "w", local = TRUE)
  before <- getConnection(sink.number("message"))
  sink(heard, type = "message")
  found <- tryCatch(value, error = identity, finally = {
    sink(before, type = "message")
    close(heard)
    writeLines(said, before)
  })
  if (!inherits(found, "error")) {
    return(found)
  }
  if (all(said == "") && grepl("User interrupt", conditionMessage(found))) {
    rlang::interrupt()
  }
  stop(found)
}

# A block holds about 16 MB of doubles. It has enough rows to repay the cost of
# a call, and few enough for the progress bar to move.
block_limits <- list(cells = 2^21, rows = c(16, 2^15))

# Answer new rows a block at a time, so that memory stays linear in the rows.
# - `height`: how many numbers are held in memory for each new row.
# - `answer`: a function of rows that returns a matrix with a column, or a
#   vector with an element, for each.
# Returns a matrix with a column for each row.
in_blocks <- function(rows, height, answer) {
  n <- nrow(rows)
  size <- clamp(block_limits$cells %/% height, block_limits$rows)
  report <- new_progress("Predicting", n, environment())
  blocks <- lapply(seq(1, n, by = size), function(first) {
    last <- min(n, first + size - 1)
    block <- answer(vctrs::vec_slice(rows, first:last))
    report(last)
    block
  })
  matrix(unlist(blocks, use.names = FALSE), ncol = n)
}
