train_linear <- function(formula, data, penalty = 0) {
  learner_train(
    learner_linear(penalty), explicit_formula(formula, data), data, NULL
  )
}

predict_linear <- function(formula, data, new, penalty = 0) {
  model_predict(train_linear(formula, data, penalty), new, NULL)
}

test_that("with no penalty it predicts as lm() does", {
  set.seed(1)
  data <- simulate_rows(80)
  data$h <- sample(c("u", "v"), 80, TRUE)
  data$flag <- data$x2 > 0.5
  data$twice <- 2 * data$x1 + 1
  data$constant <- 3
  new <- data[71:80, ]
  new$twice <- 0
  formulas <- c(
    y ~ ., y ~ 1, y ~ 0 + x1, y ~ 0 + x1 + g + h, y ~ x1 * g, y ~ g:h,
    y ~ g / x1, y ~ x1:x2 + x1:g, y ~ flag * h, y ~ x1 + offset(3 * x2),
    y ~ poly(x1, 3) + splines::ns(x2, 3):h, exp(y) ~ log(x1) + factor(flag),
    y ~ 0 + offset(x1)
  )
  for (formula in formulas) {
    expected <- suppressWarnings(predict(lm(formula, data[1:70, ]), new))
    expected <- as.vector(expected)
    expect_equal(predict_linear(formula, data[1:70, ], new), expected)
  }
})

test_that("the penalty multiplies the squared slopes, in their own units", {
  set.seed(2)
  data <- simulate_rows(30)
  x <- cbind(1, data$x1, data$x2, outer(data$g, levels(data$g), `==`))
  slopes <- solve(crossprod(x) + diag(c(0, rep(2.5, 5))), crossprod(x, data$y))
  expect_equal(predict_linear(y ~ ., data, data, 2.5), drop(x %*% slopes))
  expect_equal(predict_linear(y ~ ., data, data, 1e14), rep(mean(data$y), 30))
})

test_that("offsets and units of 1e9 or 1e-9 change nothing", {
  set.seed(3)
  data <- simulate_rows(50)
  expected <- unname(fitted(lm(y ~ ., data)))
  moved <- transform(data, x1 = x1 + 1e9, x2 = x2 * 1e-9)
  moved$copy <- moved$x1 / 3
  expect_equal(predict_linear(y ~ ., moved, moved), expected, tolerance = 1e-5)
})

test_that("a level that training lacks gets the mean effect", {
  set.seed(4)
  data <- simulate_rows(40)
  training <- data[data$g != "a", ]
  new <- data.frame(x1 = 0.5, g = c("a", "b", "c"))
  for (penalty in c(0, 1)) {
    pred <- predict_linear(y ~ x1 + g, training, new, penalty)
    expect_equal(pred[1], mean(pred[2:3]))
  }
  only_b <- data[data$g == "b", ]
  expect_equal(
    predict_linear(y ~ x1 + g, only_b, new),
    unname(predict(lm(y ~ x1, only_b), new))
  )
})

test_that("rows left out singly equal refits, but at a leverage of one", {
  set.seed(5)
  data <- simulate_rows(25)
  data$g <- factor(replace(as.character(data$g), 3, "rare"))
  data$spike <- replace(double(25), 7, 2)
  data$sum <- data$x1 + data$x2
  for (rows in list(data, data[1:5, ])) {
    formula <- explicit_formula(y ~ . + offset(x1^2), rows)
    for (penalty in c(0, 0.3)) {
      model <- train_linear(formula, rows, penalty)
      expected <- vapply(seq_len(nrow(rows)), function(i) {
        predict_linear(formula, rows[-i, ], rows[i, ], penalty)
      }, 0)
      found <- rows$y - new_smoother(model, rows, rows$y)$held_out_error
      expect_equal(found[!is.na(found)], expected[!is.na(found)])
      if (penalty == 0) {
        expect_equal(which(is.na(found)), if (nrow(rows) > 5) c(3, 7) else 1:5)
      } else if (nrow(rows) > 5) {
        expect_false(anyNA(found[-c(3, 7)]))
      }
    }
  }
})

test_that("what it cannot fit is refused", {
  set.seed(6)
  data <- simulate_rows(40)
  expect_error(learner_linear(-1), class = "conflocal_error_argument")
  expect_error(
    conformal_fit(
      y ~ ., data, learner_linear(), method_split(), score_quantile()
    ),
    class = "conflocal_error_combination"
  )
  expect_error(
    train_linear(y ~ log(x1 - x1), data), "log(x1 - x1)",
    fixed = TRUE, class = "conflocal_error_formula"
  )
})
