two_modes <- function(n) {
  x <- runif(n)
  side <- ifelse(runif(n) < 0.3 + 0.4 * x, 1, -1)
  data.frame(x = x, y = 3 * side + rnorm(n, sd = 0.3))
}

in_sets <- function(sets, y) {
  inside <- sets$.pred_lower <= y[sets$.row] & y[sets$.row] <= sets$.pred_upper
  c(tapply(inside, sets$.row, any), use.names = FALSE)
}

test_that("both types equal their definitions, given the density", {
  skip_on_cran()
  set.seed(1)
  one_mode <- setNames(simulate_rows(900)[c("x1", "y")], c("x", "y"))
  for (data in list(two_modes(900), one_mode)) {
    for (type in c("hpd", "cd")) {
      fit <- conformalize(predict_zero, data[1:800, ], method_density(type),
        features = ~x, outcome = "y", reference = 1:500
      )
      own <- open_fit(fit)
      rows <- ready_for(own, data[501:900, ], TRUE)
      found <- scored_cells(own$score, rows)
      expect_equal(colSums(found$values * found$widths), rep(1, 400))
      scores <- vapply(1:400, function(i) {
        edges <- found$origin[i] + found$unit[i] * own$score$density$edges
        density <- found$values[, i] / found$unit[i]
        height <- c(0, density, 0)[findInterval(rows$y[i], edges) + 1]
        if (type == "cd") -height else sum(
          (density * diff(edges))[density > height]
        )
      }, 0)
      thresholds <- vapply(rows$pool[301:400], function(pool) {
        plain_quantile(scores[1:300][rows$pool[1:300] == pool], 0.9)
      }, 0)
      new <- data[801:900, ]
      expect_equal(predict(fit, new, details = TRUE)$.threshold, thresholds)
      expect_identical(
        in_sets(conformal_sets(fit, new), new$y),
        scores[301:400] <= thresholds + 1e-12
      )
    }
  }
})

test_that("sets cover at the level, and leave out the gap between two modes", {
  skip_on_cran()
  set.seed(2)
  for (type in c("hpd", "cd")) {
    found <- replicate(12, {
      fit <- conformalize(predict_zero, two_modes(600), method_density(type),
        outcome = "y", features = ~x
      )
      new <- two_modes(500)
      sets <- conformal_sets(fit, new)
      width <- sum(sets$.pred_upper - sets$.pred_lower) / 500
      c(mean(in_sets(sets, new$y)), width)
    })
    expect_coverage(found[1, ], 0.9, 0.91)
    expect_lt(mean(found[2, ]), 0.45 * 6.8)
  }
})

test_that("results use the pieces, on the scale and in the range asked for", {
  set.seed(3)
  grown <- function(n) transform(two_modes(n), y = pmin(exp(y), 25))
  new <- grown(200)
  fit <- conformal_fit(log(y) ~ x, grown(800), learner_linear(),
    method_density(),
    back_transform = TRUE, range = c(0, 25)
  )
  sets <- conformal_sets(fit, new)
  hull <- predict(fit, new)
  expect_equal(c(tapply(sets$.pred_upper, sets$.row, max)), hull$.pred_upper,
    ignore_attr = TRUE
  )
  expect_identical(max(sets$.pred_upper), 25)
  new$y[1:20] <- 1
  inside <- in_sets(sets, new$y)
  expect_true(all(covers(hull, new$y)[1:20] & !inside[1:20]))
  found <- suppressWarnings(conformal_evaluate(fit, new))
  expect_equal(found$coverage, mean(inside))
  expect_equal(found$width, sum(sets$.pred_upper - sets$.pred_lower) / 200)
  expect_identical(augment(fit, new)$.covered, inside)
  skip_if_not_installed("ggplot2")
  drawn <- ggplot2::layer_data(ggplot2::autoplot(fit, new))
  expect_equal(sort(drawn$ymax), sort(sets$.pred_upper))
})

test_that("a threshold that admits no density gives the whole line", {
  set.seed(4)
  data <- two_modes(300)
  data$y[201:230] <- 1000
  for (type in c("hpd", "cd")) {
    fit <- conformalize(predict_zero, data, method_density(type),
      outcome = "y", reference = 1:200
    )
    expect_warning(sets <- conformal_sets(fit, data[1, ]), "beyond")
    expect_equal(unlist(sets, use.names = FALSE), c(1, -Inf, Inf))
  }
})

test_that("other methods give their one interval", {
  new <- case_rows()$new
  expect_equal(
    conformal_sets(usual_fit("split"), new, 0.7)[-1],
    predict(usual_fit("split"), new, 0.7)[-1]
  )
})
