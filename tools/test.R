# Runs the tests, after installing what is missing.
#
#   Rscript tools/test.R           every test whose packages are at hand
#   Rscript tools/test.R --all     first installs every suggested package
#   Rscript tools/test.R rlcp      the files whose names match a pattern
#
# The files run in two processes. NOT_CRAN=false leaves out the slow tests.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
root <- dirname(dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE))))
source(file.path(root, "tools", "setup.R"))

arguments <- commandArgs(trailingOnly = TRUE)
filter <- setdiff(arguments, "--all")
essential <- c(
  "callr", "future", "future.apply", "ggplot2", "lpSolve", "testthat", "withr"
)
set_up(root, if (!"--all" %in% arguments) essential)

# A line for each family of files, such as test-method-*.R.
families <- character()
progress <- R6::R6Class(inherit = testthat::Reporter, public = list(
  capabilities = list(parallel_support = TRUE, parallel_updates = FALSE),
  start_file = function(file) {
    this <- sub("^test-([a-z]+).*", "\\1", file)
    if (!this %in% families) self$cat_line("Running test-", this, "*")
    families <<- c(families, this)
  }
))

Sys.setenv(
  NOT_CRAN = Sys.getenv("NOT_CRAN", "true"),
  TESTTHAT_PARALLEL = Sys.getenv("TESTTHAT_PARALLEL", "true"),
  # With more room, the processes collect their garbage less often.
  R_NSIZE = "10M", R_VSIZE = "300M"
)
tests <- testthat::test_dir(
  file.path(root, "tests", "testthat"),
  filter = if (length(filter) > 0L) paste(filter, collapse = "|"),
  reporter = progress$new(), package = "conflocal",
  load_package = "installed", stop_on_failure = FALSE
)

results_of <- function(test, kinds) {
  Filter(function(x) inherits(x, paste0("expectation_", kinds)), test$results)
}

# A warning that no test expected counts as a failure.
problems <- lapply(tests, results_of, c("failure", "error", "warning"))
failed <- lengths(problems) > 0L
for (i in which(failed)) {
  for (problem in problems[[i]]) {
    place <- paste(c(tests[[i]]$file, problem$srcref[1]), collapse = ":")
    name <- stats::na.omit(tests[[i]]$test)
    writeLines(c("", paste("FAILED", place, name), format(problem)))
  }
}

skips <- lapply(tests[!failed], results_of, "skip")
skipped <- sum(lengths(skips) > 0L)
if (skipped > 0L) {
  reasons <- vapply(unlist(skips, recursive = FALSE), conditionMessage, "")
  reasons <- paste(unique(sub("^Reason: ", "", reasons)), collapse = "; ")
  writeLines(strwrap(paste("Skipped:", reasons), exdent = 2))
}
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  sum(!failed) - skipped, sum(failed), skipped
))
quit(status = as.integer(any(failed)))
