rows <- case_rows()
train <- rows$train

one_by_one <- function(fit) {
  vapply(1:12, function(i) predict(fit, rows$new[i, ])$.pred, 0)
}

# Each formula, with one that has the training rows' numbers written out.
twins <- with(train, list(
  list(y ~ I(x1 - mean(x1)), y ~ x1),
  list(y ~ I(scale(x1)^2), bquote(y ~ I((x1 - .(mean(x1)))^2))),
  list(y ~ pmax(x1, median(x1)), bquote(y ~ pmax(x1, .(median(x1))))),
  list(y ~ ecdf(x1)(x1), quote(y ~ findInterval(x1, knots))),
  list(y ~ as.integer(factor(g)), y ~ match(g, letters)),
  list(
    y ~ cut(x1, quantile(x1), include.lowest = TRUE),
    bquote(y ~ cut(x1, c(-Inf, .(quantile(x1, 1:3 / 4)), Inf)))
  ),
  list(y ~ cut(x1, 2), bquote(y ~ I(x1 > .(mean(range(x1))))))
))

test_that("what a term learns is fixed by the training rows", {
  skip_on_cran()
  for (twin in twins) {
    formula <- twin[[1]]
    environment(formula) <- environment()
    knots <- sort(train$x1)
    expected <- unname(predict(lm(eval(twin[[2]]), train), rows$new))
    fits <- lapply(list(learner_linear(), lm_learner()), function(learner) {
      conformal_fit(
        formula, train, learner, method_split(),
        calibration = rows$data
      )
    })
    fits <- c(fits, list(conformalize(lm(formula, train), rows$data)))
    for (fit in fits) {
      expect_equal(one_by_one(fit), expected, label = deparse1(formula))
      expect_identical(glance(fit)$status, "proven")
    }
  }
})

test_that("a term that cannot be fixed is named, and refused", {
  skip_on_cran()
  centre <- function(x) x - mean(x)
  fitters <- list(
    function() split_fit(lm(y ~ x2 + centre(x1), train), rows$data),
    function() {
      forest <- learner_forest(num.trees = 5)
      conformal_fit(y ~ x2 + centre(x1), rows$data, forest)
    },
    function() {
      conformal_fit(y ~ centre(x1), rows$data, lm_learner(), method_cv(4))
    }
  )
  for (fitter in fitters) {
    expect_error(fitter(), "`centre\\(x1\\)`", class = "conflocal_error_batch")
  }
})

test_that("rows that are not the training rows any more fix nothing", {
  skip_on_cran()
  changes <- list(
    function(data) rows$data[1:60, ],
    function(data) transform(data, x1 = 9 * x1)
  )
  for (framed in c(TRUE, FALSE)) {
    data <- train
    model <- lm(y ~ I(x1 - mean(x1)), data, model = framed)
    rownames(data) <- paste0("row", 1:60)
    expect_equal(
      one_by_one(split_fit(model, rows$data)),
      unname(predict(lm(y ~ x1, train), rows$new))
    )
    for (change in changes) {
      data <- change(train)
      expect_error(split_fit(model, rows$data), class = "conflocal_error_batch")
    }
  }
})

test_that("what fills a gap is fixed by the training rows", {
  formula <- y ~ x2 + ifelse(is.na(x1), mean(x1, na.rm = TRUE), x1)
  new <- transform(rows$new, x1 = replace(x1, 1:2, NA))
  for (gaps in list(1:9, NULL)) {
    data <- transform(train, x1 = replace(x1, gaps, NA))
    filled <- function(rows) {
      transform(rows, x1 = replace(x1, is.na(x1), mean(data$x1, na.rm = TRUE)))
    }
    expected <- unname(predict(lm(y ~ x2 + x1, filled(data)), filled(new)))
    fits <- list(
      split_fit(lm(formula, data), rows$data),
      conformal_fit(
        formula, data, lm_learner(), method_split(),
        calibration = rows$data
      )
    )
    for (fit in fits) {
      expect_equal(allow_unlike(predict(fit, new))$.pred, expected)
    }
  }
})

test_that("a gap that is filled from its batch is refused", {
  spread <- function(data) {
    replace(data$x1, is.na(data$x1), mean(c(data$x1, 1), na.rm = TRUE))
  }
  data <- transform(rows$data, x1 = replace(x1, 2, NA))
  model <- lm(y ~ x2, train)
  expect_error(
    split_fit(model, data, score_normalized(spread)), "scale depends"
  )
})

test_that("the probe sees a cap, a maximum, and ranks that only trees read", {
  skip_if_not_installed("rpart")
  capped <- function(data) pmin(data$x1, quantile(data$x1, 0.99))
  fitters <- list(
    function() split_fit(capped, rows$data, outcome = "y"),
    function() split_fit(rpart::rpart(y ~ rank(x1), rows$data), train),
    function() conformal_fit(y ~ rank(x1), rows$data),
    function() {
      conformal_fit(I(y / max(y)) ~ x1, rows$data[order(-rows$data$y), ])
    }
  )
  for (fitter in fitters) {
    expect_error(fitter(), "other rows", class = "conflocal_error_batch")
  }
  # This outcome fails on a single row, but has no other value there.
  labelled <- factor(y > 0.5, labels = c("low", "high")) ~ x1
  expect_s3_class(conformal_fit(labelled, rows$data), "conflocal_fit")
})
