rows <- case_rows()
new <- rows$new

test_that("every method predicts the same in a fresh process", {
  skip_on_cran()
  fits <- lapply(rlang::set_names(names(method_cases())), usual_fit)
  expected <- lapply(fits, predict_case, new, details = TRUE)
  expect_identical(predict_afresh(fits, new), expected)
  expect_equal(predict_afresh(fits, new, ascii = TRUE), expected)
})

test_that("a fresh process loads the package of the user's model", {
  skip_on_cran()
  for (package in c("mgcv", "quantreg", "randomForest", "rpart")) {
    skip_if_not_installed(package)
  }
  # The models see `ns()` only through their formula, as if it were attached.
  models <- local(envir = list2env(rows, parent = globalenv()), list(
    ranger::ranger(y ~ x1 + g, train, num.trees = 5),
    mgcv::gam(y ~ s(x1, k = 4), data = train),
    quantreg::rq(y ~ x1, c(0.1, 0.9), train),
    randomForest::randomForest(y ~ x1 + g, train, ntree = 5),
    local({
      tree <- rpart::rpart(y ~ x1, train)
      function(data) predict(tree, data)
    })
  ))
  withr::local_package("splines")
  formula <- as.formula("y ~ ns(x1, 3)", globalenv())
  models <- c(models, list(lm(formula, rows$train)))
  fits <- lapply(models, split_fit, rows$data, outcome = "y")
  expected <- lapply(fits, predict_case, new, details = TRUE)
  expect_identical(predict_afresh(fits, new), expected)
})

test_that("fits saved in earlier sessions predict what they did", {
  skip_on_cran()
  formats <- saved_fits("fits")
  expect_length(formats, fit_format)
  for (saved in formats) {
    result <- lapply(saved$fits, predict_case, saved$new, details = TRUE)
    expect_equal(result, saved$expected)
    for (name in names(saved$replays)) {
      expect_equal(
        replayed(saved$fits[[name]], saved$new), saved$replays[[name]]
      )
    }
  }
})

test_that("fits around other packages' models keep their rule and scale", {
  skip_on_cran()
  for (package in c("gbm", "glmnet", "mgcv", "nlme", "rpart")) {
    skip_if_not_installed(package)
  }
  formats <- saved_fits("models")
  expect_length(formats, fit_format)
  # `method_full()` refits a forest, by a random stream that differs on macOS.
  bag <- ranger::ranger(y ~ x, data.frame(x = 1:8, y = 1:8),
    num.trees = 1, seed = 1, keep.inbag = TRUE, num.threads = 1
  )$inbag.counts[[1]]
  for (saved in formats) {
    result <- suppressWarnings(
      lapply(saved$fits, predict_case, saved$new, details = TRUE)
    )
    # One of format 1 also pools its rare levels now, when it refits.
    old <- saved$fits$forest_full$format == 1L
    if (old || !identical(bag, c(2, 2, 1, 2, 0, 0, 0, 1))) {
      result$forest_full <- result$forest_full$.pred
      saved$expected$forest_full <- saved$expected$forest_full$.pred
    }
    expect_equal(result, saved$expected, tolerance = 1e-12)
  }
})

test_that("saved scores and features give every answer that they did", {
  skip_on_cran()
  formats <- saved_fits("scores")
  expect_length(formats, fit_format - 1L)
  for (saved in formats) {
    result <- lapply(saved$fits, every_answer, saved$new, saved$more)
    # Before format 4, `more` were the model's own rows. An update that holds
    # rows out now leaves them out, and so changes nothing.
    expected <- Map(function(fit, answers) {
      holds_out <- !can(fit$method, "follow_time") && is.list(answers$updated)
      if (fit$format < 4L && holds_out && fit$model$label == "lm") {
        answers$updated <- answers$intervals
      }
      answers
    }, saved$fits, saved$expected)
    expect_equal(result, expected)
  }
})

test_that("saved fits that train again to predict do so in today's way", {
  skip_on_cran()
  formats <- saved_fits("refits")
  expect_length(formats, fit_format - 1L)
  for (saved in formats) {
    result <- suppressWarnings(lapply(saved$fits, predict, saved$new))
    if (saved$fits[[1]]$format >= 3L) {
      expect_equal(result, saved$expected, tolerance = 1e-6)
      next
    }
    # Their parts learned otherwise then, so only the bounds may have moved.
    centres <- function(results) lapply(results, `[[`, ".pred")
    expect_equal(centres(result), centres(saved$expected), tolerance = 1e-6)
    for (found in result) expect_valid(found)
    for (fit in saved$fits) expect_identical(glance(fit)$status, "proven")
  }
})

test_that("a fit of format 1 says what can be told of its guarantee", {
  fits <- readRDS(test_path("fixtures", "models-format-1.rds"))$fits
  kinds <- c("glm", "custom_cv", "centred", "seen", "custom_full")
  status <- vapply(unname(fits[kinds]), function(fit) glance(fit)$status, "")
  expect_identical(status, c("proven", "proven", "void", "void", "unproven"))
  expect_error(update(fits$glm), class = "conflocal_error_update")
  expect_error(fitted(fits$glm), "augment", class = "conflocal_error_held_out")
})

test_that("sorting a data.table in place does not reach a fit", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(rows$data)
  fit <- conformal_fit(y ~ x1, table, learner_linear(), method_full())
  before <- predict(fit, new)
  data.table::setorderv(table, "x2")
  expect_identical(predict(fit, new), before)
})

test_methods("a fit leaves its surroundings behind", function(case, fit) {
  size_beside <- function(ballast) {
    force(ballast)
    if (!is.null(case$features)) case$features <- ~ log(x1) + x2
    if (is_method(case, "conditional")) {
      case$method <- method_conditional(~x1, kernel = case$method[["kernel"]])
    }
    fit <- if (takes_model(case)) {
      fit_case(case, rows)
    } else {
      rlang::inject(conformal_fit(y ~ log(x1), rows$data, !!!case))
    }
    length(serialize(fit, NULL))
  }
  expect_lt(withr::with_seed(1, size_beside(double(1e6))), 2e6)
})

test_that("a fit from a newer format is refused", {
  fit <- usual_fit("split")
  fit$format <- fit_format + 1L
  for (use in list(predict, conformal_bands, conformal_p, print)) {
    expect_error(use(fit, new), "newer", class = "conflocal_error_format")
  }
})

test_that("a fit whose model needs an absent package says so", {
  fit <- unclass(usual_fit("split"))
  fit$packages <- "noSuchPackage"
  fit$seal <- NULL
  expect_error(
    predict(seal_fit(fit), new), "noSuchPackage",
    class = "conflocal_error_package"
  )
})

# The positions of the numeric vectors in our own parts of a fit.
numeric_parts <- function(part, path = integer()) {
  if (is.numeric(part) && length(part) > 0L) {
    return(list(path))
  }
  ours <- !is.object(part) || grepl("^conflocal_|^data.frame", class(part)[1])
  if (is.list(part) && ours) {
    paths <- lapply(seq_along(part), function(i) {
      numeric_parts(part[[i]], c(path, i))
    })
    Reduce(c, paths)
  }
}

test_cases("damage to any part of a fit is noticed", function(case, fit) {
  damages <- list(
    function(x) x[-1], as.character, function(x) NULL,
    function(x) replace(x, length(x), 123456789L)
  )
  paths <- c(numeric_parts(fit[names(fit) != "seal"]), as.list(seq_along(fit)))
  withr::local_seed(1)
  noticed <- vapply(sample(paths, 6), function(path) {
    damage <- if (length(path) == 1L) 3 else sample(4, 1)
    damaged <- unclass(fit)
    damaged[[path]] <- damages[[damage]](damaged[[path]])
    class(damaged) <- class(fit)
    tryCatch(
      is.data.frame(predict_case(damaged, new)) && is.null(fit[[path]]),
      conflocal_error_damaged = function(error) TRUE
    )
  }, NA)
  expect_true(all(noticed))
})

test_that("the smallest change to an index or a setting is noticed", {
  part <- list(shape = "ball", ids = seq_len(1e6) + 0L)
  seal <- cpp_seal(part)
  expect_true(cpp_seal_holds(part, seal))
  expect_false(cpp_seal_holds(replace(part, "shape", "box"), seal))
  part$ids[1] <- 0L
  expect_false(cpp_seal_holds(part, seal))
})

test_that("a fit is checked once, until it changes or is let go", {
  skip_on_cran()
  fit <- unserialize(serialize(usual_fit("split"), NULL))
  for (collection in 1:3) gc()
  opened <- open_fit(fit)
  expect_true(rlang::is_reference(open_fit(fit), opened))
  for (collection in 1:3) gc()
  expect_null(recalled_fit(fit))

  predict(fit, new)
  fit$level[1] <- 0.5
  expect_error(predict(fit, new), class = "conflocal_error_damaged")
})

test_that("saved fits of untidy tables, and a monitor, answer as they did", {
  skip_on_cran()
  formats <- saved_fits("untidy")
  expect_length(formats, fit_format - 2L)
  for (saved in formats) {
    result <- lapply(saved$fits, every_answer, saved$new, saved$more)
    # Since format 4, `fitted()` gives no row names.
    expect_equal(result, saved$expected, ignore_attr = "names")
    withr::local_seed(2)
    monitor <- suppressWarnings(conformal_monitor(saved$monitor, saved$new))
    expect_equal(monitor$.evidence, saved$monitored)
    # They still know their own rows, and their clusters.
    expect_left_out(conformal_update(saved$fits$beyond, saved$data), 90)
    again <- transform(saved$data[1:2, ], y = y + 1)
    fit <- saved$fits$clusters
    expect_identical(conformal_update(fit, again)$clusters, fit$clusters)
  }
})
