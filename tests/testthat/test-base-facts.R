namespace <- asNamespace("conflocal")
records <- mget(ls(namespace, pattern = "^facts_"), namespace)

# The strings that are the second argument of the package's calls of a function.
strings_given_to <- function(name) {
  visit <- function(x) {
    if (is.function(x)) x <- body(x)
    own <- if (rlang::is_call(x, name) && length(x) > 2L) x[[3]]
    inner <- if (is.call(x) || is.list(x)) Filter(is.recursive, as.list(x))
    c(if (is.character(own)) own, unlist(lapply(inner, visit)))
  }
  unique(visit(as.list(namespace)))
}

test_that("a part has the facts of its most particular class", {
  expect_identical(fact(method_lcp(), "coverage", 0.9), 0.9)
  base <- method_lcp(calibrate = FALSE)
  expect_identical(fact(base, "coverage", 0.9), NA_real_)
  expect_equal(fact(method_split(tails = "each"), "rows_needed", 0.9), 19)
  expect_null(fact(NULL, "learns"))
  expect_null(fact(lm(mpg ~ wt, mtcars), "learns"))
})

test_that("abilities add up over classes, unless one takes them away", {
  expect_true(can(method_split(), "rank_only"))
  expect_true(can(method_density(), "give_distribution"))
  expect_false(can(method_density(), "rank_only"))
  expect_false(can(method_split(confidence = 0.9), "weigh_clusters"))
  expect_identical(
    abilities(kernel_box(), c("draw_anchors", "span_functions")), "draw_anchors"
  )
})

test_that("no record or lookup misspells a fact", {
  families <- c("method", "method_online", "score", "kernel", "learner")
  known <- unlist(lapply(records[paste0("facts_", families)], names))
  known <- c("can", "cannot", "learns", known)
  declared <- unlist(lapply(records, names))
  expect_identical(setdiff(declared, known), character())
  expect_identical(setdiff(strings_given_to("fact"), known), character())
})

test_that("each ability is asked for, and none is misspelt", {
  expect_setequal(strings_given_to("can"), names(known_abilities))
  listed <- lapply(records, function(record) {
    Filter(is.character, record[c("can", "cannot")])
  })
  expect_identical(setdiff(unlist(listed), names(known_abilities)), character())
})

test_that("no S3 method is called by name", {
  methods <- getNamespaceInfo(namespace, "S3methods")
  methods <- paste(methods[, 1], methods[, 2], sep = ".")
  code <- lapply(Filter(is.function, as.list(namespace)), body)
  expect_identical(
    intersect(unlist(lapply(code, all.names)), methods), character()
  )
})

test_that("a score without sides is served only by methods that rank", {
  outcome <- new_outcome(NULL, dist ~ speed, cars)
  score <- density_score("hpd", score_absolute(), NULL)
  served <- function(method) {
    serving_method(list(method = method, score = score), outcome)
  }
  expect_identical(served(method_lcp()), method_lcp())
  expect_identical(served(method_auto())$label, method_split()$label)
  for (method in list(method_jackknife(), method_split("upper"))) {
    expect_error(served(method), class = "conflocal_error_combination")
  }
})
