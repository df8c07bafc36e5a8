# Lints all R code. conflocal must be installed, for its functions to be known.
#
#   Rscript tools/lint.R

# Test files see testthat and the helpers, and scripts see what they source.
library(testthat)
library(conflocal)
helpers <- new.env(parent = asNamespace("conflocal"))
invisible(source_test_helpers("tests/testthat", helpers))
for (file in c("tools/setup.R", Sys.glob("*/*/common.R"))) {
  for (expr in parse(file)) {
    if (rlang::is_call(expr, "<-") && is.name(expr[[2]])) {
      helpers[[as.character(expr[[2]])]] <- function(...) NULL
    }
  }
}
attach(helpers)

files <- dir(
  c("R", "tests", "tools", "inst", "vignettes"), "[.](R|Rmd)$",
  full.names = TRUE, recursive = TRUE
)
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in lints) print(lint)
cat(length(lints), "lints in", length(files), "files\n")
quit(status = as.integer(length(lints) > 0L))
