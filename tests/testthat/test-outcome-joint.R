withr::local_seed(1)
train <- joint_rows(80)
rows <- joint_rows(400)
new <- joint_rows(200)
fits <- lapply(joint_scores, function(score) fit_joint(rows, score = score))

test_that("every form of a model of several outcomes gives the same regions", {
  skip_on_cran()
  answer <- function(model, ...) {
    withr::local_seed(1)
    fit <- conformalize(model, rows, method_split(), score_absolute(), ...)
    predict(fit, new)
  }
  both <- lm(cbind(y1, y2) ~ x1 + g, train)
  expected <- answer(both)
  expect_equal(box_side(expected), unname(predict(both, new)))
  one <- lm(y1 ~ x1 + g, train)
  two <- lm(y2 ~ x1 + g, train)
  expect_equal(answer(list(one, two)), expected)
  expect_equal(answer(list(y1 = one, y2 = \(d) predict(two, d))), expected)
  backwards <- function(data) predict(both, data)[, 2:1]
  expect_equal(answer(backwards, outcome = ~ cbind(y1, y2)), expected)
  rows[c("p", "q")] <- predict(both, rows)
  new[c("p", "q")] <- predict(both, new)
  columns <- model_columns(c(y2 = "q", y1 = "p"))
  expect_equal(answer(columns, outcome = c("y1", "y2")), expected)
  train$both <- as.matrix(train[c("y1", "y2")])
  rows$both <- as.matrix(rows[c("y1", "y2")])
  expect_equal(answer(lm(both ~ x1 + g, train)), expected)
  rows$both <- rows$both[, 2:1]
  expect_equal(answer(lm(both ~ x1 + g, train))[names(expected)], expected)
})

test_that("a model that can't serve the outcomes is refused", {
  skip_on_cran()
  refused <- function(class, model, ...) {
    class <- paste0("conflocal_error_", class)
    expect_error(conformalize(model, rows, ...), class = class)
  }
  both <- c("y1", "y2")
  refused("prediction", true_mean, outcome = both)
  refused("prediction", \(d) cbind(y2 = d$x1, z = 0), outcome = both)
  refused("prediction", \(d) cbind(d$x1, Inf), outcome = both)
  refused("outcome", list(lm(y1 ~ x1, train), lm(y2 ~ y1, train)))
  refused("outcome", list(lm(y1 ~ x1, train), lm(y1 ~ x2, train)))
  refused("outcome", list(true_mean, true_mean))
  refused("outcome", list(y2 = lm(y1 ~ x1, train), y1 = lm(y2 ~ x2, train)))
  refused("combination", lm(y1 + y2 ~ x1, train), score = score_box())
  expect_error(conformal_fit(cbind(y1, y2) ~ y1, rows), "also a predictor")
  expect_error(conformal_fit(cbind(y1, g) ~ x1, rows), "holds classes")
  model <- lm(cbind(y1, y2) ~ x1, train)
  refused("combination", model, method_slcp())
  refused("combination", model, method_split("each"))
  refused("combination", model, score = score_probability())
  refused("argument", model, range = list(y3 = c(0, 1)))
  refused("argument", model, range = c(y1 = -9, y2 = 9))
  expect_error(conformal_quantiles(fits$box, new, 0.5), "several-outcomes")
})

test_that("a model that saw the calibration rows is refused", {
  skip_on_cran()
  models <- list(
    lm(cbind(y1, y2) ~ x1, rows), list(lm(y1 ~ x1, train), lm(y2 ~ x1, rows))
  )
  for (model in models) expect_overlap(conformalize(model, rows))
  fit <- conformalize(lm(cbind(y1, y2) ~ x1, train), rows)
  expect_identical(glance(fit)$status, "proven")
  expect_warning(conformal_evaluate(fit, train), "has seen")
  expect_warning(conformal_evaluate(fit, rows), "has seen")
  centred <- function(data) cbind(data$x1, data$x2 - mean(data$x2))
  expect_error(
    conformalize(centred, rows, outcome = c("y1", "y2")), "other rows"
  )
})

test_that("any model of a list can have shared the calibration clusters", {
  rows$id <- rep(1:100, 4)
  train$id <- 1:80
  apart <- transform(train, id = -id)
  models <- list(lm(y1 ~ x1, apart), lm(y2 ~ x1, train))
  expect_left_out(conformalize(models, rows, cluster = ~id), 320)
})

test_that("a row that lacks one outcome's quantile or scale is set aside", {
  rows[c("low", "high", "gap")] <- list(-2, 2, c(NA, rep(2, 399)))
  models <- list(
    y1 = model_columns(NULL, "low", "high"),
    y2 = model_columns("x1", "low", "gap")
  )
  expect_warning(
    fit <- conformalize(models, rows, method_split(), score_quantile()),
    "Dropped 1 row"
  )
  found <- suppressWarnings(predict(fit, rows[1:2, ]))
  expect_identical(is.na(found$.pred_upper_y1), c(TRUE, FALSE))
  expect_warning(
    fit_joint(rows, method_lcp(), score_normalized("gap"), reference = 1:100),
    "Dropped 1 row"
  )
})

test_that("each outcome has its own range and transform", {
  skip_on_cran()
  shown <- function(data) transform(data, y1 = exp(y1), y2 = pmax(y2, 0))
  for (score in joint_scores) {
    fit <- function(...) {
      withr::with_seed(1, conformal_fit(
        cbind(log(y1), y2) ~ x1, shown(rows), learner_linear(),
        score = score, ...
      ))
    }
    plain <- augment(fit(range = c(-99, 99)), shown(new))
    mapped <- fit(
      range = list(y1 = c(0, Inf), y2 = c(0, 99)), back_transform = TRUE
    )
    found <- augment(mapped, shown(new))
    expect_equal(found$.pred_upper_y1, exp(plain$.pred_upper_y1))
    expect_equal(found$.pred_lower_y2, pmax(plain$.pred_lower_y2, 0))
    expect_identical(found$.covered, plain$.covered)
    expect_identical(conformal_p(mapped, shown(new)) > 0.1, found$.covered)
    expect_equal(residuals(mapped) + fitted(mapped), as.matrix(
      shown(rows)[c("y1", "y2")]
    ))
    expect_output(print(mapped), "modelled as log\\(y1\\)")
    expect_error(conformal_update(mapped, transform(new, y1 = 1)), "`range`")
    expect_error(fit(range = list(y2 = c(1, 9))), "outside `range`")
  }
})

for (name in names(fits)) {
  fit <- fits[[name]]

  test_that(paste("results agree with each other:", name), {
    found <- augment(fit, new)
    inside <- in_box(found, new)
    expect_identical(found$.covered, conformal_p(fit, new) > 0.1)
    expect_true(all(inside[found$.covered, ]))
    expect_identical(all(found$.covered[rowSums(inside) == 2]), name == "box")
    expect_identical(found$.resid_y2, new$y2 - found$.pred_y2)
    metrics <- conformal_evaluate(fit, new)
    expect_identical(metrics$coverage, mean(found$.covered))
    expect_identical(metrics$coverage_y2, mean(inside[, 2]))
    long <- conformal_sets(fit, new)
    expect_identical(
      long$.pred_lower[long$.outcome == "y2"], found$.pred_lower_y2
    )
    bands <- conformal_bands(fit, new, c(0.9, 0.01))
    expect_identical(bands$.pred_upper_y1[c(TRUE, FALSE)], found$.pred_upper_y1)
    expect_true(all(diff(matrix(bands$.pred_upper_y1, 2)) <= 0))
    expect_true(all(box_side(bands, "lower_") <= box_side(bands)))
    expect_output(print(summary(fit, new)), "the box covers")
  })

  test_that(paste("a row's region depends on that row alone:", name), {
    all <- predict(fit, new, details = TRUE)
    for (at in list(7, c(9, 2), integer())) {
      expect_identical(predict(fit, new[at, ], details = TRUE), all[at, ])
    }
    skip_if_not_installed("future.apply")
    expect_identical(predict(fit, new, details = TRUE, shards = 3), all)
  })

  test_that(paste("rows that lack a value are set aside:", name), {
    new$y1[1] <- new$x1[2] <- NA
    found <- suppressWarnings(augment(fit, new))
    expect_identical(which(is.na(found$.covered)), 1:2)
    expect_identical(which(is.na(found$.pred_upper_y2)), 2L)
    expect_identical(suppressWarnings(conformal_evaluate(fit, new))$missing, 2L)
    expect_warning(more <- conformal_update(fit, new), "a missing outcome")
    expect_identical(
      glance(more)$n_calibration, glance(fit)$n_calibration + 198L
    )
  })

  test_that(paste("too few rows give an infinite region:", name), {
    expect_warning(found <- augment(fit, new, level = 0.999), "regions")
    expect_true(all(found$.covered & found$.pred_upper_y1 == Inf))
    metrics <- allow_infinite(conformal_evaluate(fit, new, 0.999))
    expect_identical(metrics$size, Inf)
  })

  test_that(paste("the plot draws the regions:", name), {
    skip_if_not_installed("ggplot2")
    outline <- ggplot2::layer_data(ggplot2::autoplot(fit, new[5, ]))
    box <- predict(fit, new[5, ])
    expect_equal(
      range(outline$y), c(box$.pred_lower_y2, box$.pred_upper_y2),
      tolerance = 1e-3
    )
    for (type in c("coverage", "calibration")) {
      plot <- ggplot2::autoplot(fit, new, type)
      expect_gt(nrow(ggplot2::layer_data(plot, 2)), 2)
    }
    turned <- ggplot2::layer_data(ggplot2::autoplot(fit, over = ~ y2 + y1))
    expect_length(unique(turned$group), 6)
    expect_error(ggplot2::autoplot(fit, over = "x1"), "two outcomes")
  })
}

test_that("groups and audits can use each outcome's prediction", {
  fit <- fit_joint(rows, method_mondrian(~ .pred_y2 > 0.5), score_absolute())
  found <- predict(conformal_update(fit, joint_rows(50)), new, details = TRUE)
  widest <- found$.threshold == max(found$.threshold)
  expect_identical(widest, found$.pred_y2 > 0.5)
  hinted <- fit_joint(rows, features = ~ x1 + .pred_y1)
  expect_false(anyNA(predict(hinted, new)))
  plain <- fit_joint(rows, method_split(), score_absolute())
  audit <- conformal_audit(plain, joint_rows(3000), over = ~.pred_y2)
  expect_match(audit$group[audit$short][1], "^[.]pred_y2 >")
})

test_that("a comparison trains each outcome's own model", {
  skip_on_cran()
  rows$y2 <- rows$y2 + 100 * rows$x2
  methods <- lapply(joint_scores, function(score) {
    list(method = method_split(), score = score)
  })
  found <- conformal_compare(
    cbind(y1, y2) ~ ., rows, methods,
    learner = learner_linear(), repeats = 2
  )
  expect_identical(found$method, c("ellipse", "box"))
  expect_lt(max(found$size), 5)
})

test_that("a learner is not shown the other outcomes", {
  seen <- NULL
  every <- learner_custom(function(formula, data) {
    seen <<- c(seen, list(outcome_names(data)))
    lm(formula, data)
  })
  conformal_fit(
    cbind(y1, y2) ~ ., rows, every, method_split(), score_absolute()
  )
  expect_identical(seen, list("y1", "y2"))
})

test_that("saved fits of several outcomes answer as they did", {
  for (saved in saved_fits("regions")) {
    found <- lapply(saved$fits, function(fit) {
      withr::with_seed(1, conformal_sets(fit, saved$new))
    })
    expect_equal(found, saved$expected, tolerance = 1e-5)
  }
})

test_that("a model's columns go to the outcomes by name, or are refused", {
  from <- function(names) {
    model <- function(data) `colnames<-`(cbind(data$x2, data$x1), names)
    predict(split_fit(model, rows, outcome = c("y1", "y2")), rows)$.pred_y1
  }
  expect_equal(allow_off_scale(from(c("Y2", "Y1"))), rows$x1)
  expect_error(from(c("b", "a")), class = "conflocal_error_prediction")
  expect_error(
    conformal_fit(cbind(lower = y1, upper = y2) ~ x1, rows), ".pred_lower",
    class = "conflocal_error_outcome"
  )
})
