# Makes a model beside a secret, as a user's own function would.
made_beside <- function(code, data) {
  frame <- list2env(parent = globalenv(), list(
    secret = "open sesame", degree = 2, scale = 1.5, train = data[1:80, ]
  ))
  eval(code, frame)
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
    function(rows) do.call(`*`, list(get("scale"), rows$x1)),
    function(rows) eval(quote(scale * x1), rows),
    function(rows) {
      scale <- scale + 1
      scale * rows$x1
    },
    (function(k, ...) function(rows) k * pmax(rows$x1, ...))(scale, 0.5),
    {
      predict.line <- function(object, rows) object$slope * rows$x1
      line <- structure(list(slope = 2), class = "line")
      function(rows) predict(line, rows)
    },
    {
      holder <- new.env()
      holder$inner <- glm(y ~ 1, poisson, cbind(train, .note = secret))
      function(rows) predict(holder$inner, rows) + rows$x1
    },
    {
      inner <- glm(y ~ x1, poisson, cbind(train, note = secret))
      function(rows) predict(inner, rows, type = "response")
    },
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
    expect_length(held_of(fit, "open sesame"), 0)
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
    function(x) if (any(x$x1 > 9)) get(tolower("SCALE")) * x$x1 else x$y0,
    {
      kept <- list(far = quote(scale * 10))
      function(x) if (any(x$x1 > 9)) eval(kept$far) else x$y0
    },
    {
      rule_far <- function() 15
      function(x) {
        if (any(x$x1 > 9)) do.call(paste0("rule_", "far"), list()) else x$y0
      }
    },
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

patients <- function(n = 240) {
  withr::local_seed(3)
  data <- simulate_rows(n)
  data$name <- sprintf("Patient-%03d", seq_len(n))
  data$viral <- runif(n)
  `rownames<-`(data, sprintf("Record-%03d", seq_len(n)))
}

test_that("a fit keeps the columns that change a function's answers", {
  data <- transform(patients(), dose = 0)
  model <- function(rows) {
    numbers <- rows[grepl("^(x|do)", names(rows))]
    drop(as.matrix(numbers) %*% c(2, -1, 1)[seq_along(numbers)])
  }
  fit <- conformalize(model, data, outcome = "y")
  expect_setequal(fit$blueprint$read, c("x1", "x2", "dose"))
  expect_length(held_of(fit, list("Patient-", data$viral[1])), 0)
  new <- transform(data[1:3, ], dose = 1)
  expect_equal(allow_unlike(predict(fit, new))$.pred, unname(model(new)))
})

test_that("no part of a fit holds a name, an unread column or its caller", {
  skip_on_cran()
  data <- patients()
  codes <- alist(
    conformal_fit(y ~ x1, data),
    conformal_fit(y ~ x1, data, learner_linear(), method_full()),
    conformal_fit(y ~ x1, data, learner_custom(lm), method_cv()),
    conformal_fit(y ~ x1, data, learner_forest(num.trees = 50), method_oob()),
    conformal_fit(y ~ x1, data, method = method_split(), learner_custom(
      function(formula, data) lm(y ~ I(scale * x1), data),
      function(model, rows) predict(model, rows)
    )),
    conformal_fit(
      y ~ x1, data, learner_linear(), method_weighted(function(d) scale + d$x2),
      score_normalized(function(d) scale + d$x1)
    ),
    {
      inner <- glm(y ~ x1, data = data[1:50, ])
      scaled <- score_normalized(function(d) 1 + abs(predict(inner, d)))
      conformal_fit(y ~ x1, data, learner_linear(), method_split(), scaled)
    },
    conformal_update(
      conformalize(true_mean, data[1:200, ], method_rlcp(), outcome = "y"),
      data[201:240, ]
    ),
    conformalize(true_mean, data, method_online(), outcome = "y")
  )
  private <- c(list("open sesame", "Patient-", "Record-"), data$viral[1:20])
  for (code in codes) {
    frame <- list(
      secret = "open sesame", scale = 1.5, data = data,
      true_mean = function(rows) 2 * rows$x1 - rows$x2
    )
    environment(frame$true_mean) <- globalenv()
    fit <- suppressWarnings(eval(code, frame, globalenv()))
    expect_length(held_of(fit, private), 0)
    expect_valid(suppressWarnings(predict(fit, data[1:5, 1:3])))
  }
})

test_that("new rows need not have a column that the formula takes out", {
  data <- patients()[c("y", "x1", "name", "viral")]
  model <- lm(y ~ . - name - viral, data[1:100, ])
  found <- predict(split_fit(model, data[-(1:100), ]), data.frame(x1 = 0.5))
  expect_equal(found$.pred, sum(coef(model) * c(1, 0.5)))
})

test_that("a function is still handed a column that matters for rare rows", {
  data <- transform(patients(), dx = "none")
  model <- function(rows) {
    codes <- rows[setdiff(grep("^[dn]", names(rows), value = TRUE), "name")]
    true_mean(rows) + 20 * rowSums(codes == "cancer")
  }
  fit <- split_fit(model, data, outcome = "y")
  new <- transform(data[1:2, ], dx = c("none", "cancer"))
  expect_equal(predict(fit, new)$.pred, unname(true_mean(new)) + c(0, 20))
  expect_length(held_of(fit, list("Patient-", "Record-")), 0)
})

test_that("a fit that cannot leave the row names behind says so", {
  data <- patients()
  local_workspace(quote(predict.keyed <- function(object, newdata, ...) {
    newdata$x1 + object$residuals[[paste0("Record-", "001")]]
  }))
  model <- lm(y ~ x1, data[1:100, ])
  class(model) <- c("keyed", "lm")
  expect_message(
    fit <- allow_off_scale(split_fit(model, data[-(1:100), ])),
    class = "conflocal_message_private"
  )
  expect_equal(predict(fit, data[1, ])$.pred, unname(predict(model, data[1, ])))
})
