# Every method, for the tests of what they all promise. A case has the arguments
# of a fit; one with a `learner` goes through `conformal_fit()`.
method_cases <- function() {
  local <- function(method, features = features_columns()) {
    list(method = method, features = features)
  }
  refit <- function(method, learner = learner_linear()) {
    list(method = method, learner = learner)
  }
  forest <- learner_forest(num.trees = 40)
  list(
    split = list(method = method_split()),
    split_each = list(method = method_split("each")),
    split_confident = list(method = method_split(confidence = 0.8)),
    normalized = list(method = method_split(), score = score_normalized()),
    quantile = c(refit(method_split(), forest), list(score = score_quantile())),
    aggregate = list(method = method_split(), score = score_aggregate()),
    sos = list(method = method_split(), score = score_sos()),
    mondrian = list(method = method_mondrian(~g)),
    weighted = list(method = method_weighted("w")),
    conditional = list(method = method_conditional(~x1)),
    kernel_class = local(method_conditional(kernel = kernel_gaussian())),
    density = list(method = method_density()),
    rlcp = local(method_rlcp()),
    rlcp_smooth = local(method_rlcp(kernel_ball(4), smooth = TRUE)),
    rlcp_draws = local(method_rlcp(kernel_laplace(2), draws = 3)),
    rlcp_mi = local(method_rlcp(kernel_gaussian(bandwidth_mi()))),
    rlcp_seed = local(method_rlcp(seed = 1), features_mi()),
    lcp = local(method_lcp()),
    lcp_metric = local(method_lcp(), features_metric()),
    lcp_base = local(method_lcp(kernel_nearest(40), calibrate = FALSE)),
    slcp = local(method_slcp()),
    slcp_learned = local(method_slcp(tails = "each"), features_learned()),
    slcp_forest = local(method_slcp(kernel_forest())),
    rescaled = local(method_rescaled()),
    auto = list(method = method_auto()),
    auto_stack = refit(method_auto(), learner_auto()),
    auto_folds = list(method = method_auto("corrected", folds = 3)),
    auto_tails = list(method = method_auto(tails = "each", confidence = 0.6)),
    auto_folds_tails = list(method = method_auto(folds = 3, tails = "each")),
    learned = list(method = method_mondrian(~g), score = score_learned()),
    nearest = refit(method_split(), learner_nearest()),
    spread = list(
      method = method_split(), score = score_normalized(scale_model())
    ),
    gp = refit(method_split(), learner_gp()),
    online = list(method = method_online("decay")),
    online_auto = list(method = method_online()),
    cv = refit(method_cv(5)),
    jackknife = refit(method_jackknife()),
    oob = refit(method_oob(), forest),
    full = refit(method_full())
  )
}

# Rows for `method_cases()`, with a column of weights.
case_rows <- function(seed = 1, n = 200) {
  withr::local_seed(seed)
  data <- simulate_rows(n + 72)
  data$w <- runif(n + 72, 1, 2)
  list(train = data[1:60, ], data = data[60 + 1:n, ], new = data[n + 61:72, ])
}

# Fits a case to `rows$data`, always under the same seed. A case without a
# learner is put around `model`, by default an `lm()` of `rows$train`.
fit_case <- function(case, rows, formula = y ~ x1 + x2 + g, model = NULL, ...) {
  withr::local_seed(1)
  environment(formula) <- globalenv()
  if (takes_model(case) && is.null(model)) model <- lm(formula, rows$train)
  fitter <- if (takes_model(case)) conformalize else conformal_fit
  first <- if (takes_model(case)) model else formula
  # So few rows often leave a tuned bandwidth at the edge of its grid.
  suppressWarnings(
    rlang::inject(fitter(first, rows$data, !!!case, ...)),
    classes = "conflocal_warning_grid"
  )
}

# Predicts, always under the same seed.
predict_case <- function(fit, new_data, ...) {
  withr::with_seed(2, allow_infinite(predict(fit, new_data, ...)))
}

# One test for each case. `check` takes the case and its fit to `case_rows()`,
# and `when` says of a case whether the test applies.
test_cases <- function(description, check, when = function(case) TRUE,
                       cases = method_cases()) {
  for (name in names(Filter(when, cases))) {
    testthat::test_that(paste0(description, ": ", name), {
      if (!name %in% c("split", "rlcp", "cv")) testthat::skip_on_cran()
      check(cases[[name]], usual_fit(name))
    })
  }
}

# As `test_cases()`, for the first case of each method.
test_methods <- function(...) {
  cases <- method_cases()
  kinds <- vapply(cases, function(case) class(case$method)[1], "")
  test_cases(..., cases = cases[!duplicated(kinds)])
}

takes_model <- function(case) is.null(case$learner)

# Such a method has no p-values, and its threshold is never infinite.
tracks_level <- function(case) identical(case$method$rule, "auto")

is_method <- function(case, names) {
  inherits(case$method, paste0("conflocal_method_", names))
}

usual_fit <- local({
  fits <- list()
  function(name) {
    if (is.null(fits[[name]])) {
      fits[[name]] <<- fit_case(method_cases()[[name]], case_rows())
    }
    fits[[name]]
  }
})

# The value of `code`, with the classes and messages of its warnings.
with_warnings <- function(code) {
  classes <- messages <- character()
  value <- withCallingHandlers(code, warning = function(warning) {
    classes <<- c(classes, sub("conflocal_warning_", "", class(warning)[1]))
    messages <<- c(messages, gsub("\\s+", " ", conditionMessage(warning)))
    invokeRestart("muffleWarning")
  })
  list(value = value, classes = classes, messages = messages)
}

expect_valid <- function(intervals) {
  testthat::expect_true(
    !anyNA(intervals) && all(intervals$.pred_lower <= intervals$.pred_upper)
  )
}

# What a fit answers for `new`, before and after it is given the rows `more`.
# What it refuses is recorded by the class of the error.
every_answer <- function(fit, new, more) {
  ask <- function(code) {
    tryCatch(
      withr::with_seed(2, suppressMessages(suppressWarnings(code))),
      conflocal_error = function(error) class(error)[1]
    )
  }
  list(
    intervals = ask(predict(fit, new, details = TRUE)),
    none = ask(predict(fit, new[0, ], details = TRUE)),
    bands = ask(conformal_bands(fit, new, c(0.3, 0.9))),
    sets = ask(conformal_sets(fit, new)),
    p = ask(conformal_p(fit, new)),
    quantiles = ask(conformal_quantiles(fit, new, c(0.2, 0.7))),
    cdf = ask(conformal_cdf(fit, new, 1)),
    fitted = ask(fitted(fit)),
    widths = ask(summary(fit)$widths),
    status = ask(glance(fit)[c("guarantee", "status")]),
    updated = ask(predict(conformal_update(fit, more), new, details = TRUE))
  )
}

# The saved fits of one kind, in every format that has them.
saved_fits <- function(kind) {
  pattern <- paste0("^", kind, "-format-")
  paths <- dir(testthat::test_path("fixtures"), pattern, full.names = TRUE)
  stopifnot(length(paths) > 0L)
  lapply(paths, readRDS)
}
