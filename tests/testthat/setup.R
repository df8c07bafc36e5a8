RcppParallel::setThreadOptions(numThreads = 2)
