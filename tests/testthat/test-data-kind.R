test_that("every kind has a number's fields, which take the same arguments", {
  kinds <- outcome_kinds()
  expect_named(kinds, c("classes", "joint", "number"))
  arity <- function(kind) {
    lengths(lapply(Filter(is.function, kind), formals))
  }
  for (kind in kinds) {
    expect_named(kind, names(kinds$number))
    expect_identical(arity(kind), arity(kinds$number))
    expect_true(all(names(kinds$number$words) %in% names(kind$words)))
  }
  expect_error(new_kind("toy", size = length), "no field size")
  words <- new_kind("toy", words = list(set = "arc"))$words
  expect_identical(words, replace(kinds$number$words, "set", "arc"))
})

test_that("an outcome gets the kind of its values, or of its score", {
  data <- data.frame(y = c(1, 2, 2), z = 3:1, g = c("a", "b", "a"))
  kind <- function(formula, ...) {
    outcome_kind(new_outcome(NULL, formula, data, ...))$name
  }
  expect_identical(kind(y ~ 1), "number")
  expect_identical(kind(g ~ 1), "classes")
  expect_identical(kind(y ~ 1, "classes"), "classes")
  expect_identical(kind(cbind(y, z) ~ 1), "joint")
  expect_identical(kind(cbind(y) ~ 1), "number")
  expect_identical(kind(cbind(y) ~ 1, "joint"), "joint")
})
