# Makes a model beside a secret, as a user's own function would.
made_beside <- function(code, data) {
  frame <- list2env(parent = globalenv(), list(
    secret = "open sesame", degree = 2, scale = 1.5, train = data[1:80, ]
  ))
  eval(code, frame)
}

holds_text <- function(fit, text) {
  length(grepRaw(text, serialize(fit, NULL), fixed = TRUE)) > 0L
}

test_that("a fit holds nothing of its model's caller, and predicts the same", {
  skip_on_cran()
  skip_if_not_installed("mgcv")
  set.seed(1)
  data <- transform(simulate_rows(160), count = rpois(160, 3))
  data$y <- data$count
  codes <- alist(
    lm(y ~ poly(x1, degree) + I(scale * x2), train),
    glm(y ~ x1, poisson(link = "sqrt"), cbind(train, note = secret)),
    do.call(lm, list(y ~ x1, quote(train))),
    mgcv::gam(y ~ s(x1, k = 4), data = train),
    function(rows) scale * rows$x1,
    function(rows) unname(model.matrix(~ I(scale * x1), rows)[, 2]),
    {
      models <- list(lm(y ~ x1, train), lm(y ~ x2, train))
      ask <- function(k, rows) {
        if (k == 0) 0 else predict(models[[k]], rows) + ask(k - 1, rows)
      }
      function(rows) ask(2, rows) / 2
    }
  )
  new <- data[81:160, ]
  for (code in codes) {
    model <- made_beside(code, data)
    fit <- allow_off_scale(split_fit(model, new, outcome = "y"))
    expect_false(holds_text(fit, "open sesame"))
    own <- if (is.function(model)) {
      model(new)
    } else {
      predict(model, new, type = "response")
    }
    saved <- unserialize(serialize(fit, NULL))
    expect_equal(predict(saved, new)$.pred, as.vector(own))
  }
})

test_that("a function keeps a frame that it needs without naming it", {
  set.seed(2)
  data <- simulate_rows(160)
  codes <- alist(
    function(rows) if (any(rows$x1 > 9)) get("scale") * rows$x1 else rows$y0,
    {
      grown <- function(x) scale * x
      shift <- function(x) vapply(x, "grown", 0)
      function(rows) ifelse(rows$x1 > 9, shift(rows$x1), shift(0) + rows$y0)
    }
  )
  data$y0 <- true_mean(data)
  for (code in codes) {
    fit <- split_fit(made_beside(code, data), data[81:160, ], outcome = "y")
    found <- allow_unlike(predict(fit, transform(data[1, ], x1 = 10)))
    expect_identical(found$.pred, 15)
  }
})
