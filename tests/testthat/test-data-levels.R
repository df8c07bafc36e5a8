test_that("a level in another case, spacing or encoding is the same level", {
  levels <- c("Z\u00fcrich", "New York", "S\u00e3o Paulo", "Oslo")
  set.seed(1)
  data <- data.frame(city = rep(levels, 30), y = rep(1:4 * 10, 30) + rnorm(120))
  latin1 <- iconv(levels, "UTF-8", "latin1")
  spellings <- list(
    c("Z\u00dcRICH", "NEW YORK", "S\u00c3O PAULO", "oslo"), latin1,
    c("Zu\u0308rich", "New  York", "S\u00e3oPaulo", " Oslo")
  )
  line <- lm(y ~ city, transform(data, y = y + rnorm(120)))
  for (fit in list(conformal_fit(y ~ city, data), split_fit(line, data))) {
    expected <- predict(fit, data.frame(city = levels))
    for (city in c(spellings, list(factor(spellings[[1]])))) {
      expect_identical(expect_silent(predict(fit, data.frame(city))), expected)
    }
  }
})

test_that("a value that fits several levels is named, and is none of them", {
  set.seed(2)
  data <- data.frame(code = rep(c("ab", "AB", "c"), 30), y = rnorm(90))
  fit <- conformal_fit(y ~ code, data)
  expect_warning(
    found <- predict(fit, data.frame(code = "Ab")), "`code`.*\"Ab\"",
    class = "conflocal_warning_unknown"
  )
  expect_identical(found, allow_unlike(predict(fit, data.frame(code = "zz"))))
})

test_that("a code without its leading zeros is the same level", {
  set.seed(3)
  data <- data.frame(code = c("007", "012", "100"), y = 1:90 %% 3 + rnorm(90))
  fit <- conformal_fit(y ~ code, data, learner_linear(), method_split())
  for (code in list(c("7", "12", "100"), c(7, 12, 100))) {
    expect_identical(predict(fit, data.frame(code)), predict(fit, data[1:3, ]))
  }
})

test_that("in training, text that differs only in padding is one level", {
  set.seed(4)
  clean <- transform(simulate_rows(150), g = as.character(g))
  dirty <- transform(clean, g = replace(g, 2:3, paste0(" ", g[2:3], "\u00a0")))
  from <- function(data) {
    withr::with_seed(1, predict(conformal_fit(y ~ ., data), clean))
  }
  expect_identical(from(dirty), from(clean))
})

test_that("a matrix's columns go by name, and never by position against it", {
  set.seed(5)
  data <- data.frame(y = rnorm(80))
  data$x <- cbind(a = data$y + rnorm(80), b = rnorm(80))
  fit <- conformal_fit(y ~ x, data, learner_linear(), method_split())
  named <- function(names) {
    data$x <- `colnames<-`(data$x[, 2:1], names)
    predict(fit, data)
  }
  expect_identical(named(c("B", "a")), predict(fit, data))
  expect_error(named(c("b", "c")), "\"a\"", class = "conflocal_error_column")
})
