# Every model that an entry declares, through the same properties.
skip_on_cran()
withr::local_envvar(TZ = "UTC")
shared <- new.env(parent = globalenv())
sys.source(test_path("fixtures", "entry-examples.R"), shared)
examples <- shared$entry_examples
fitters <- vapply(examples, `[[`, "", "fitter")
table <- shared$entry_rows()
train <- table[1:200, ]
cal <- table[201:400, ]
new <- table[401:420, ]

as_text <- function(data) {
  replace(data, c("g", "id"), lapply(data[c("g", "id")], as.character))
}
turned <- function(data) {
  factors <- names(Filter(is.factor, data))
  data[factors] <- lapply(data[factors], function(x) factor(x, rev(levels(x))))
  rev(data)
}
quiet <- function(expr, scope) {
  withr::local_seed(1)
  withr::local_output_sink(nullfile())
  suppressMessages(suppressWarnings(eval(expr, scope)))
}

# What a fit says that its model predicts.
model_answer <- function(fit, data, own) {
  if (NCOL(own) == 1L) {
    return(predict(fit, data)$.pred)
  }
  predict(fit, data, details = TRUE)$.prob[, colnames(own), drop = FALSE]
}

test_that("each declared fitter has an example, and each example an entry", {
  declared <- lapply(model_entries, function(entry) {
    sprintf("%s::%s", entry$package, entry$fitters)
  })
  expect_setequal(unlist(declared), fitters)
})

fits <- list()
# A run that is for a few packages names them by a pattern.
for (k in grep(Sys.getenv("CONFLOCAL_MODELS"), fitters)) {
  example <- examples[[k]]
  name <- paste(k, example$fitter)
  test_that(paste("the model is driven soundly:", name), {
    package <- sub("::.*", "", example$fitter)
    skip_if_not_installed(package, example$needs)
    scope <- list2env(parent = shared, list(
      train = train, secret = "open sesame", degree = 2, scale = 2
    ))
    model <- scope$model <- quiet(example$fit, scope)
    expect_identical(declared(model, "package"), package)
    expect_true(is_declared(model))
    scope$data <- new
    own <- quiet(example$own, scope)
    calibrate <- function(data) {
      call <- rlang::call2(conformalize, quote(model), data, method_split())
      call$outcome <- example$outcome
      if (NCOL(own) > 1L) call$score <- score_probability()
      eval(call, scope)
    }
    home <- environment(declared(model, "formula", scope))
    fit <- expect_silent(calibrate(cal))
    expect_identical(environment(declared(model, "formula", scope)), home)
    expect_identical(glance(fit)$status, "proven")
    fits[[name]] <<- fit
    expect_equal(c(model_answer(fit, new, own)), as.double(own))

    # Neither the batch, nor the order of columns and levels, may matter.
    found <- expect_silent(predict(fit, new))
    alone <- lapply(1:4, function(i) predict(fit, as_text(new)[i, ]))
    expect_equal(vctrs::list_unchop(alone), found[1:4, ])
    expect_equal(predict(fit, turned(new)[20:1, ]), found[20:1, ])
    for (data in list(as_text(cal), turned(cal))) {
      expect_equal(c(model_answer(calibrate(data), new, own)), as.double(own))
    }

    # Whatever the model makes of odd rows, it does so for each alone.
    odd <- as_text(new)
    odd$x1[2] <- odd$g[4] <- NA
    odd$g[3] <- odd$id[5] <- "new"
    answer <- function(at) suppressWarnings(predict(fit, odd[at, ]))
    expect_equal(answer(1:6), vctrs::list_unchop(lapply(1:6, answer)))

    private <- list("open sesame", "Patient-", "Record-", train$viral[1])
    expect_identical(held_of(fit, c(private, cal$viral[1])), list())
    if (example$seen) expect_overlap(calibrate(train))
  })
}

test_that("each fit works in a fresh process, and on workers", {
  skip_if(length(fits) == 0L, "No model's package is installed")
  expected <- lapply(fits, predict, new, details = TRUE)
  expect_equal(predict_afresh(fits, new), expected)
  with_workers(for (name in names(fits)) {
    fit <- fits[[name]]
    found <- expect_silent(predict(fit, new, details = TRUE, shards = 2))
    expect_equal(found, expected[[name]], label = name)
  })
})

test_that("a function keeps the objects that it took from the workspace", {
  rows <- case_rows()
  local_workspace(quote({
    slope <- 2
    line <- function(x) slope * x
    ruled <- local({
      power <- 1
      function(data) line(data$x1) - model.matrix(~ I(x2^power), data)[, 2]
    })
  }))
  fit <- split_fit(globalenv()$ruled, rows$data, outcome = "y")
  assign("slope", 100, globalenv())
  expect_equal(predict(fit, rows$new)$.pred, true_mean(rows$new))
})
