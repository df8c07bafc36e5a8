skip_if_not_installed("ggplot2")

set.seed(1)
model <- lm(y ~ x1 + x2, simulate_rows(100))
fit <- conformalize(model, simulate_rows(300), method_split())

# Draws the plot, which is where ggplot2 finds most faults.
drawn <- function(...) {
  withr::local_pdf(NULL)
  testthat::expect_no_warning(result <- plot(...))
  result
}

test_that("the band marks exactly the misses, by shape and by colour", {
  skip_on_cran()
  set.seed(2)
  test <- simulate_rows(200)
  missed <- !covers(predict(fit, test), test$y)
  band <- drawn(fit, test, over = "x1")
  layers <- ggplot2::ggplot_build(band)$data
  expect_setequal(layers[[1]]$ymax, predict(fit, test)$.pred_upper)
  expect_setequal(layers[[3]]$y, test$y[missed])
  expect_false(any(layers[[3]]$shape %in% layers[[2]]$shape))
  expect_false(any(layers[[3]]$colour %in% layers[[2]]$colour))
  expect_s3_class(band$layers[[1]]$geom, "GeomLinerange")
  expect_s3_class(drawn(fit, test)$layers[[1]]$geom, "GeomRibbon")
})

test_that("a long band is thinned, but every row is counted", {
  set.seed(3)
  test <- simulate_rows(5000)
  test$x1[1:3] <- NA
  band <- drawn(fit, test)
  expect_identical(nrow(band$data), 2000L)
  expect_match(band$labels$subtitle, "4,997 test rows")
  expect_match(band$labels$caption, "2,000 of the rows.*: 3")
})

test_that("local coverage is that of each level or bin", {
  skip_on_cran()
  set.seed(4)
  test <- simulate_rows(1200)
  expect_equal(
    drawn(fit, test, "coverage", ~g)$data$coverage_lower,
    conformal_evaluate(fit, test, by = ~g)$coverage_lower
  )
  bins <- drawn(fit, test, "coverage", "x1")$data
  covered <- covers(predict(fit, test), test$y)
  tenth <- ceiling(rank(test$x1) / 120)
  expect_equal(bins$coverage, as.vector(tapply(covered, tenth, mean)))
  expect_identical(as.integer(bins$status[c(1, 10)]), 1:2)
})

test_that("achieved coverage is that of the bands", {
  set.seed(5)
  test <- simulate_rows(100)
  curve <- drawn(fit, test, "calibration")$data
  bands <- conformal_bands(fit, test, curve$level)
  covered <- covers(bands, test$y[bands$.row])
  expect_equal(curve$coverage, as.vector(tapply(covered, bands$.level, mean)))
})

test_that("infinite bounds, dates, odd names and single rows can be drawn", {
  skip_on_cran()
  set.seed(6)
  test <- simulate_rows(50)
  test$`a {b} c` <- as.Date("2020-01-01") + 1:50
  few <- conformalize(model, simulate_rows(5), method_split())
  for (type in c("band", "coverage")) {
    labels <- drawn(few, test, type, "a {b} c")$labels
    expect_match(labels$subtitle, "50 infinite")
    expect_identical(labels$x, "a {b} c")
    expect_match(drawn(fit, test[1, ], type, ~g)$labels$subtitle, "of 1 test")
    expect_match(drawn(fit, type = type)$labels$caption, "set the bounds")
  }
  curve <- drawn(few, test, "calibration")$data
  expect_identical(curve$infinite > 0, curve$level > 5 / 6)
})

test_that("the tuning plot shows the curve and the choice", {
  set.seed(8)
  method <- method_rescaled(kernel_gaussian(bandwidth_mi("reference")))
  fit <- conformalize(model, simulate_rows(1000), method, features = ~x1)
  tuned <- fit$method$kernel$bandwidth
  layers <- ggplot2::ggplot_build(drawn(fit, type = "tuning"))$data
  expect_equal(10^layers[[1]]$xintercept, tuned$value)
  expect_equal(layers[[3]]$y, tuned$curve$mi)
})

test_that("a comparison is drawn, with infinite means named", {
  skip_on_cran()
  set.seed(7)
  comparison <- allow_infinite(conformal_compare(
    y ~ x1, simulate_rows(60),
    list(each = method_split("each"), joint = method_split()),
    learner = learner_linear(), repeats = 2, calibration = 0.3
  ))
  means <- drawn(comparison)$data
  expect_equal(means$value[means$method == "each"], 100)
  expect_equal(
    means$value[means$method == "joint"],
    with(comparison[1, ], c(100 * coverage, width, interval_score))
  )
  expect_s3_class(ggplot2::autoplot(comparison), "ggplot")
})

test_that("bad input is refused", {
  refused <- function(text, ...) {
    expect_error(ggplot2::autoplot(fit, ...), text, class = "conflocal_error")
  }
  test <- simulate_rows(60)
  refused("must be \"band\"", type = "bands")
  refused("did not keep `g`", over = "g")
  refused("lacks the column", test, over = "site")
  refused("one variable", over = ~ x1 + x2)
  refused("60 levels", test, over = ~ factor(x1))
  refused("no use for `over`", type = "calibration", over = "x1")
  refused("no tuning curve", type = "tuning")
})

test_that("long levels are shortened, and stay apart", {
  levels <- paste0("a_very_long_", 1:30, "_name_of_a_place")
  labels <- level_labels(levels)
  expect_lte(max(nchar(labels)), 21)
  expect_identical(anyDuplicated(labels), 0L)
  expect_identical(level_labels(levels[1:2]), levels[1:2])
})

test_that("a band or fan can be faceted by any column of the data", {
  skip_on_cran()
  set.seed(1)
  rows <- simulate_rows(400)
  model <- lm(y ~ x1, rows[1:100, ])
  fit <- conformalize(model, rows[101:300, ], method_split())
  # The plots have columns of their own by these names.
  new <- transform(rows[301:400, ], status = x1 > 0.5, band = x1 > 0.5, x = 0)
  for (plot in list(
    drawn(fit, new, "band", "x1") + ggplot2::facet_wrap(~status),
    drawn(fit, new, "fan", "x1") + ggplot2::facet_wrap(~band)
  )) {
    for (layer in ggplot2::ggplot_build(plot)$data) {
      expect_identical(layer$PANEL == 2, layer$x > 0.5)
    }
  }
})
