library(testthat)
library(conflocal)

test_check("conflocal")
