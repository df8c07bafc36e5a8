# Runs the tests, after installing what is missing.
#
#   Rscript tools/test.R           every test whose packages are at hand
#   Rscript tools/test.R --all     first installs every suggested package
#   Rscript tools/test.R rlcp      the files whose names match a pattern

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
root <- dirname(dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE))))
source(file.path(root, "tools", "setup.R"))

arguments <- commandArgs(trailingOnly = TRUE)
filter <- setdiff(arguments, "--all")
essential <- c(
  "callr", "future", "future.apply", "ggplot2", "lpSolve", "testthat", "withr"
)
set_up(root, if (!"--all" %in% arguments) essential)

Sys.setenv(NOT_CRAN = "true")
results <- as.data.frame(testthat::test_dir(
  file.path(root, "tests", "testthat"),
  filter = if (length(filter) > 0L) paste(filter, collapse = "|"),
  reporter = testthat::SummaryReporter$new(show_praise = FALSE),
  package = "conflocal", load_package = "installed", stop_on_failure = FALSE
))

# A warning that no test expected counts as a failure.
failed <- results$failed > 0L | results$error | results$warning > 0L
skipped <- results$skipped & !failed
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  sum(!failed & !skipped), sum(failed), sum(skipped)
))
quit(status = as.integer(any(failed)))
