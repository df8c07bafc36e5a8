# How many threads the package may use.

# The number of threads for the engine and for ranger.
# Returns an integer of at least one.
thread_count <- function() {
  # The thread pool does not survive a fork, as in `mclapply()`.
  if (!identical(Sys.getpid(), the$process)) {
    return(1L)
  }
  threads <- strtoi(Sys.getenv("RCPP_PARALLEL_NUM_THREADS"), 10L)
  if (is.na(threads) || threads < 1L) {
    threads <- RcppParallel::defaultNumThreads()
  }
  limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  as.integer(if (limited) min(threads, 2L) else threads)
}

# The user's limit on threads, to be sent to a worker.
# Returns a string, or `NA` if there is none.
thread_limit <- function() Sys.getenv("RCPP_PARALLEL_NUM_THREADS", NA)

# Evaluate `value` under the result of another process's `thread_limit()`.
with_thread_limit <- function(limit, value) {
  if (is.na(limit)) {
    return(value)
  }
  before <- thread_limit()
  on.exit(if (is.na(before)) {
    Sys.unsetenv("RCPP_PARALLEL_NUM_THREADS")
  } else {
    Sys.setenv(RCPP_PARALLEL_NUM_THREADS = before)
  })
  Sys.setenv(RCPP_PARALLEL_NUM_THREADS = limit)
  value
}
