withr::local_envvar(TZ = "UTC")
skip_if_not_installed("parsnip")
rows <- model_rows()
train <- rows$train[1:4]
linear <- parsnip::linear_reg()
forest <- parsnip::rand_forest("regression", trees = 10)

expect_tidy <- function(model, ...) {
  by_hand <- function(data) predict(model, data[3:1])$.pred
  fit <- expect_adapted(model, rows, by_hand, ...)
  new <- rows$new
  new$g <- replace(as.character(new$g), 2, "z")
  answered <- !is.na(quietly(by_hand(new[2, ])) %||% NA)
  found <- suppressWarnings(predict(fit, new))
  if (!answered) expect_unseen_level(fit, rows$new)
  testthat::expect_equal(found[-2, ], predict(fit, rows$new[-2, ]))
}

fit_workflow <- function(preprocessor, spec = linear) {
  generics::fit(workflows::workflow(preprocessor, spec), train)
}

test_that("parsnip fits come from a formula, or from x and y", {
  withr::local_seed(1)
  for (spec in list(linear, forest)) {
    expect_tidy(generics::fit(spec, log(y) ~ ., train), log(rows$cal$y))
    expect_tidy(parsnip::fit_xy(spec, train[3:1], train$y), outcome = "y")
  }
  expect_overlap(split_fit(generics::fit(linear, y ~ ., train), train))
})

test_that("parsnip's quantile mode is a quantile model", {
  skip_if_not_installed("parsnip", "1.3.0")
  skip_if_not_installed("quantreg")
  taus <- c(0.05, 0.5, 0.95)
  spec <- parsnip::set_mode(
    parsnip::linear_reg(engine = "quantreg"), "quantile regression",
    quantile_levels = taus
  )
  intervals <- function(model) {
    predict(split_fit(model, rows$cal, score_quantile()), rows$new)
  }
  expect_equal(
    intervals(generics::fit(spec, y ~ x1, train)),
    intervals(quantreg::rq(y ~ x1, taus, train))
  )
})

test_that("a workflow's outcome comes from whichever formula transforms it", {
  skip_if_not_installed("workflows")
  withr::local_seed(1)
  expect_tidy(fit_workflow(log(y) ~ .), log(rows$cal$y))
  model <- fit_workflow(workflows::workflow_variables(y, c(x1, g)), forest)
  expect_tidy(model)
  expect_overlap(split_fit(model, train))

  model <- workflows::workflow() |>
    workflows::add_variables(y, c(x1, g)) |>
    workflows::add_model(linear, formula = sqrt(y) ~ x1 + g)
  expect_error(split_fit(model, rows$cal), "already be fitted")
  expect_tidy(generics::fit(model, train), sqrt(rows$cal$y))
})

test_that("a recipe that transforms the outcome needs it spelled out", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("recipes")
  recipe <- recipes::recipe(y ~ ., train) |>
    recipes::step_filter(x1 > 0.05) |>
    recipes::step_normalize(x1)
  expect_tidy(fit_workflow(recipe))

  logged <- list(
    recipes::step_log(recipe, y, skip = TRUE),
    recipes::step_mutate(recipe, y = log(y), skip = TRUE)
  )
  for (model in lapply(logged, fit_workflow)) {
    for (outcome in list(NULL, "y", ~ log10(y))) {
      expect_error(
        split_fit(model, rows$cal, outcome = outcome), "recipe transforms",
        class = "conflocal_error_outcome"
      )
    }
    expect_tidy(model, log(rows$cal$y), outcome = ~ log(y))
  }
})

test_that("a recipe's identifier is needed, but is no predictor", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("recipes")
  recipe <- recipes::recipe(y ~ ., train) |>
    recipes::update_role(x2, new_role = "id")
  fit <- split_fit(fit_workflow(recipe), rows$cal)
  expect_setequal(fit$predictors$columns, c("x1", "g"))
  expect_identical(
    predict(fit, transform(rows$new, x2 = NA)), predict(fit, rows$new)
  )
})

test_that("a workflow may have two outcomes, or case weights", {
  skip_if_not_installed("workflows")
  model <- fit_workflow(y + x2 ~ x1)
  found <- predict(split_fit(model, rows$cal), rows$new)
  expect_equal(found$.pred_y, predict(model, rows$new)$.pred_y)
  expect_length(found, 6)

  weighed <- transform(train, w = parsnip::importance_weights(x2))
  flow <- workflows::add_case_weights(workflows::workflow(y ~ x1, linear), w)
  fit <- conformal_fit(y ~ x1, weighed, flow, calibration = 1:50)
  own <- lm(y ~ x1, train[-(1:50), ], weights = x2)
  expect_equal(predict(fit, rows$new)$.pred, unname(predict(own, rows$new)))
})

test_that("a column that a recipe reads and then removes is still read", {
  skip_if_not_installed("workflows")
  skip_if_not_installed("recipes")
  rare <- transform(train, code = replace(rep("none", 200), 1:9, "rare"))
  rare$y <- rare$y + 20 * (rare$code == "rare")
  model <- recipes::recipe(y ~ x1 + code, rare) |>
    recipes::step_mutate(flag = as.double(code == "rare")) |>
    recipes::step_rm(code) |>
    workflows::workflow(linear) |>
    generics::fit(rare)
  fit <- split_fit(model, transform(rows$cal, code = "none"))
  new <- data.frame(x1 = 0.5, code = c("none", "rare"))
  expect_equal(allow_unlike(predict(fit, new))$.pred, predict(model, new)$.pred)
})
