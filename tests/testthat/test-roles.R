# Calibration rows set the bound, and teach nothing.
rows <- case_rows()

test_cases("calibration rows teach nothing", function(case, fit) {
  taught <- rows$data[1:80, ]
  first <- rows$data[81:140, ]
  second <- transform(rows$data[141:200, ], x2 = 2 * x2, y = 1.5 * y)
  # Either way the same rows calibrate, but the fit is made with other ones.
  intervals <- function(now, later) {
    fit <- allow_off_scale(if (takes_model(case)) {
      fit_case(case, list(train = rows$train, data = now), reference = taught)
    } else {
      fit_case(case, list(data = taught), calibration = now)
    })
    predict_case(conformal_update(fit, later), rows$new, 0.7, details = TRUE)
  }
  expect_equal(intervals(first, second), intervals(second, first))
}, cases = c(
  method_cases()[c(
    "normalized", "quantile", "aggregate", "sos", "kernel_class", "density",
    "rlcp", "rlcp_mi", "lcp_metric", "slcp", "slcp_learned", "slcp_forest",
    "rlcp_seed", "auto", "auto_stack"
  )],
  list(
    bins = list(method = method_mondrian(~x2, bins = 2)),
    rescaled = list(method = method_rescaled(), score = score_learned())
  )
))

test_that("no row is scored by a scale that was learned from it", {
  skip_on_cran()
  intervals <- function(case, on_seen_rows) {
    case$score <- score_normalized(learner_custom(
      function(formula, data) data$x1,
      function(seen, new) ifelse(new$x1 %in% seen, on_seen_rows, 1 + new$x1)
    ))
    predict_case(fit_case(case, rows), rows$new)
  }
  for (case in method_cases()[c("split", "cv", "auto", "auto_folds")]) {
    expect_equal(intervals(case, 100), intervals(case, 1))
  }
})

test_that("the default gives each calibration cluster the weight of one row", {
  sizes <- rep(c(1, 2, 4), 13)
  data <- rows$data[seq_len(sum(sizes)), ]
  data$site <- rep(seq_along(sizes), sizes)
  reference <- transform(rows$data[101:200, ], site = 101:200)
  fit <- fit_case(
    method_cases()$auto, list(train = rows$train, data = data),
    reference = reference, cluster = ~site
  )
  # As scores rise p-values fall, and rows enter until their weight is enough.
  by_score <- order(-conformal_p(fit, data))
  weight <- cumsum(1 / sizes[data$site][by_score])
  for (level in c(0.5, 0.8, 0.9)) {
    count <- which(weight >= round(level * (length(sizes) + 1)))[1]
    covered <- covers(predict(fit, data, level), data$y)
    expect_identical(which(covered), sort(by_score[seq_len(count)]))
  }
})
