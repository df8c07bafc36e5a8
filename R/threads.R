#' The number of threads for the engine and for ranger
#' @return An integer of at least one.
#' @noRd
thread_count <- function() {
  # The thread pool does not survive a fork, as in `mclapply()`.
  if (Sys.getpid() != the$process) {
    return(1L)
  }
  threads <- strtoi(Sys.getenv("RCPP_PARALLEL_NUM_THREADS"), 10L)
  if (is.na(threads) || threads < 1L) {
    threads <- RcppParallel::defaultNumThreads()
  }
  limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  as.integer(if (limited) min(threads, 2L) else threads)
}

#' Start a progress bar, for C++ code
#' @param label A string.
#' @param total The number of tasks.
#' @return A function that takes the number of tasks done.
#' @noRd
new_progress <- function(label, total) {
  # Tied to the frame that entered C++, the bar also closes on an interrupt.
  frame <- sys.frame(max(1L, package_frames(sys.nframe() - 1L)))
  bar <- cli::cli_progress_bar(
    label,
    total = total, current = FALSE, .envir = frame
  )
  function(done) {
    cli::cli_progress_update(set = done, id = bar, .envir = frame)
  }
}
