# The files run in two processes, and CRAN allows two threads in all.
threads <- if (identical(Sys.getenv("NOT_CRAN"), "true")) 2 else 1
RcppParallel::setThreadOptions(numThreads = threads)
options(cli.progress_show_after = Inf)
