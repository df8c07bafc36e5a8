withr::local_seed(1)
rows <- class_rows(600)
new <- class_rows(200)
fit <- fit_classes(rows)

test_that("classes are matched by name, in any type, order or case", {
  clean <- class_sets(fit, new)
  text <- fit_classes(transform(rows, y = as.character(y)))
  expect_identical(class_sets(text, new), clean)
  turned <- fit_classes(transform(rows, y = factor(y, c("c", "b", "a"))))
  expect_identical(class_sets(turned, new), clean[, 3:1])
  upper <- fit_classes(transform(rows, y = toupper(y)))
  expect_identical(class_sets(upper, new), clean)
  odd <- transform(new, y = paste0(" ", toupper(y)))
  expect_identical(conformal_p(fit, odd), conformal_p(fit, new))
  backwards <- function(data) as.matrix(data[c("c", "b", "a")])
  expect_identical(
    class_sets(conformalize(backwards, rows, outcome = "y"), new), clean
  )
})

test_that("a logical or whole outcome is a number unless asked", {
  flags <- transform(rows, y = y == "a")
  model <- glm(y ~ x, binomial, transform(new, y = y == "a"))
  expect_output(print(conformalize(model, flags)), "score_probability")
  fit <- conformalize(model, flags, score = score_probability())
  expect_identical(levels(predict(fit, new)$.pred_class), c("FALSE", "TRUE"))
  fit <- conformal_fit(cyl ~ wt, mtcars, score = score_cumulative())
  expect_identical(levels(predict(fit, mtcars)$.pred_class), c("4", "6", "8"))
  expect_error(
    conformal_fit(mpg ~ wt, mtcars, score = score_probability()),
    class = "conflocal_error_combination"
  )
})

test_that("numbers that were read as text are not taken for classes", {
  for (text in list(paste(round(rows$x, 1), "kg"), sub("[.]", ",", rows$x))) {
    expect_error(conformal_fit(y ~ x, transform(rows, y = text)), "numbers")
  }
})

test_that("a new class is covered only by a threshold that admits all", {
  strange <- transform(new, y = "z")
  expect_false(any(augment(fit, strange)$.covered))
  expect_warning(p <- conformal_p(fit, strange), "never seen")
  expect_true(all(p == 1 / 601))
  unknown <- transform(rows, y = replace(as.character(y), 1:100, "d"))
  expect_warning(wide <- fit_classes(unknown), "never predicts \"d\"")
  expect_identical(unique(predict(wide, new)$.size), 4L)
  expect_warning(found <- conformal_evaluate(wide, strange), "never seen")
  expect_identical(found$coverage, 1)
  expect_output(print(wide), "never\\s+rule\\s+them\\s+out")
  found <- suppressWarnings(conformal_evaluate(fit, strange))
  expect_identical(found$worst_class, 0)
  each <- fit_classes(rows, method_mondrian(~.class))
  expect_warning(p <- conformal_p(each, strange), "never seen")
  expect_identical(unique(p), 0)
})

test_that("a class may be absent from a role, and there may be a thousand", {
  skip_on_cran()
  rare <- which(rows$y == "c")
  expect_warning(
    absent <- conformal_fit(y ~ x, rows, calibration = union(rare, 1:150)),
    class = "conflocal_warning_classes"
  )
  expect_identical(levels(predict(absent, new)$.pred_class), c("a", "b", "c"))
  unseen <- conformal_fit(y ~ x, rows, calibration = setdiff(1:150, rare))
  expect_false(anyNA(predict(unseen, new)$.size))
  expect_error(
    conformal_fit(y ~ x, transform(rows, y = "a")), "only one class",
    class = "conflocal_error_column"
  )
  expect_error(conformal_fit(y ~ x, rows[rows$y == "a", ]), "only one class")
  many <- data.frame(y = factor(1:1000), x = 1:1000 + rnorm(3000))
  fit <- suppressWarnings(conformal_fit(y ~ x, many, level = 0.8))
  expect_lt(mean(predict(fit, data.frame(x = 1:1000))$.size), 30)
})

test_that("bad probabilities give no set, a warning or an error", {
  skip_on_cran()
  new$a[2] <- NA
  expect_warning(found <- predict(fit, new), "1 of 200 rows has no set")
  expect_identical(which(is.na(found$.size)), 2L)
  expect_identical(found[-2, ], predict(fit, new[-2, ]))
  none <- suppressWarnings(conformal_sets(fit, new[2, ]))
  expect_identical(none$.prob, NA_real_)

  halved <- transform(new[-2, ], a = a / 2, b = b / 2, c = c / 2)
  warnings <- with_warnings(predict(fit, halved))
  expect_true("probabilities" %in% warnings$classes)
  expect_identical(warnings$value, found[-2, ])
  refused <- function(model) {
    expect_error(
      conformalize(model, rows, outcome = "y"),
      class = "conflocal_error_prediction"
    )
  }
  refused(function(data) cbind(a = data$x, b = -data$x))
  refused(function(data) cbind(data$a, data$b, data$c))
  refused(function(data) data$a)
  swapped <- model_columns(c(a = "b", b = "a", c = "c"))
  expect_error(conformalize(swapped, rows, outcome = "y"), "guessing")
  refused(function(data) ifelse(data$x > 0, "a", "b"))
})

test_that("results agree with each other", {
  skip_on_cran()
  found <- predict(fit, new)
  long <- conformal_sets(fit, new)
  expect_identical(tabulate(long$.row), found$.size)
  expect_identical(long$.class[!duplicated(long$.row)], found$.pred_class)
  prob <- as.matrix(new[c("a", "b", "c")])
  expect_identical(long$.prob, prob[cbind(long$.row, long$.class)])
  expect_identical(c(predict(fit, new, details = TRUE)$.prob), c(prob))
  covered <- holds_class(class_sets(fit, new), new$y)
  expect_identical(augment(fit, new)$.covered, covered)
  expect_identical(conformal_p(fit, new) > 0.1, covered)
  metrics <- conformal_evaluate(fit, new)
  expect_equal(
    with(metrics, c(coverage, size, single, coverage_b)),
    c(
      mean(covered), mean(found$.size), mean(found$.size == 1),
      mean(covered[new$y == "b"])
    )
  )
  expect_identical(predict(fit, new[0, ]), found[0, ])
  expect_identical(predict(fit, new[7, ]), found[7, ])
  expect_identical(with_workers(predict(fit, new, shards = 2)), found)
  expect_identical(unname(fitted(fit)), predict(fit, rows)$.pred_class)
  halves <- conformal_update(fit_classes(rows[1:300, ]), rows[301:600, ])
  expect_identical(predict(halves, new), found)
})

test_that("bands of classes are nested", {
  fit <- fit_classes(rows, method_conditional(~ x + I(x^2)))
  bands <- suppressWarnings(conformal_bands(fit, new, c(0.95, 0.8, 0.81)))
  sets <- split(bands$.pred_set, bands$.level)
  within <- function(a, b) all(mapply(function(x, y) all(x %in% y), a, b))
  expect_true(within(sets[[1]], sets[[2]]) && within(sets[[2]], sets[[3]]))
  expect_identical(bands$.size, lengths(bands$.pred_set))
})

test_that("reports name a class that is failed, and what would mend it", {
  skip_on_cran()
  expect_output(print(fit), "0% of\\s+\"c\".*method_mondrian\\(~\\s+.class\\)")
  each <- fit_classes(rows, method_mondrian(~.class))
  expect_false(any(grepl("cover only", capture.output(print(each)))))
  expect_output(print(summary(fit, new)), "prediction sets.*Sizes")
  compared <- conformal_compare(
    y ~ x, class_rows(3000),
    list(each = method_mondrian(~.class), plain = method_split()),
    learner = learner_forest(num.trees = 20), repeats = 2, level = 0.7
  )
  expect_identical(compared$method[which.min(compared$size)], "plain")
  expect_identical(compared$method[1], "plain")
  expect_output(print(compared), "Size")
})

test_that("the audit and the monitor find classes that have changed", {
  withr::local_seed(2)
  later <- class_rows(2000)
  expect_false(any(conformal_monitor(fit, later)$.alarm))
  later$y[later$g == "u"] <- rev(later$y[later$g == "u"])
  expect_true(any(conformal_monitor(fit, later)$.alarm))
  audit <- suppressWarnings(conformal_audit(fit, later, c("g", ".pred_class")))
  expect_match(audit$group[audit$short][1], "g [=!]= ")
})

test_that("plots show the sizes and each class's coverage", {
  skip_if_not_installed("ggplot2")
  layers <- function(...) ggplot2::ggplot_build(ggplot2::autoplot(...))$data
  bars <- layers(fit, new)[[1]]
  sizes <- predict(fit, new)$.size
  expect_equal(c(rowsum(bars$count, bars$x)), tabulate(sizes))
  covered <- holds_class(class_sets(fit, new), new$y)
  points <- layers(fit, new, "coverage")[[2]]
  expect_equal(points$y, as.double(tapply(covered, new$y, mean)))
  expect_identical(sum(layers(fit, new[1:5], "size")[[1]]$count), 200)
  expect_gt(nrow(layers(fit, new, "coverage", over = "x")[[3]]), 1)
  online <- fit_classes(rows, method_online("track"))
  expect_identical(nrow(layers(online, new, "coverage")[[2]]), 200L)
})

test_that("what has no meaning for classes is refused", {
  skip_on_cran()
  refused <- function(x, ...) {
    expect_error(x, ..., class = "conflocal_error_combination")
  }
  refused(fit_classes(rows, method_slcp()), "method_lcp")
  refused(fit_classes(rows, method_rescaled()), "method_lcp")
  refused(fit_classes(rows, method_density()))
  refused(fit_classes(rows, method_online()), "track")
  refused(fit_classes(rows, method_auto(folds = 2)))
  refused(fit_classes(rows, method_split("upper")))
  refused(conformal_fit(y ~ x, rows, method = method_cv()), "method_split")
  refused(conformal_fit(y ~ x, rows, learner_gp()))
  refused(fit_classes(rows, score = score_absolute()))
  refused(fit_classes(rows, range = c(0, 1)))
  refused(fit_classes(rows, method_lcp(), features = ~.class))
  refused(fit_classes(rows, method_conditional(~.class)))
  refused(conformal_quantiles(fit, new, 0.5))
  refused(conformal_select(fit, new, above = 1))
  refused(residuals(fit))
})

test_that("saved fits of classes answer as they did", {
  for (saved in saved_fits("classes")) {
    found <- lapply(saved$fits, function(fit) {
      withr::with_seed(1, conformal_sets(fit, saved$new))
    })
    expect_equal(found, saved$expected, tolerance = 1e-5)
  }
})
