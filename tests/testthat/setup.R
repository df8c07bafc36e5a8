# The files run in two processes, so each takes one thread. Tests of threads ask
# for two themselves.
RcppParallel::setThreadOptions(numThreads = 1)
options(cli.progress_show_after = Inf)
# Some packages would else ask the system for it, and warn if it does not say.
if (!nzchar(Sys.getenv("TZ"))) {
  withr::local_envvar(TZ = "UTC", .local_envir = teardown_env())
}
# Many tests provoke errors, and a backtrace is most of what one costs.
options(`rlang:::disable_trace_capture` = TRUE)
