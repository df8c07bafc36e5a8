test_that("a level in another case, spacing or encoding is the same level", {
  levels <- c("Z\u00fcrich", "New York", "S\u00e3o Paulo", "Oslo")
  set.seed(1)
  data <- data.frame(city = rep(levels, 30), y = rep(1:4 * 10, 30) + rnorm(120))
  latin1 <- iconv(levels, "UTF-8", "latin1")
  undeclared <- `Encoding<-`(latin1, "unknown")
  misread <- iconv(`Encoding<-`(levels, "unknown"), "latin1", "UTF-8")
  spellings <- list(
    c("Z\u00dcRICH", "NEW YORK", "S\u00c3O PAULO", "oslo"), latin1, undeclared,
    misread, c(levels[1], "New  York", "S\u00e3oPaulo", " Oslo")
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
    class = "conflocal_warning_level"
  )
  expect_identical(found, predict(fit, data.frame(code = "zz")))
})

test_that("text that is a date or a number is named, and names are not", {
  days <- as.POSIXlt(as.Date("2023-01-01") + 9 * 1:40)
  month <- days$mon + 1
  numbers <- 100 + 3 * 1:40
  misread <- list(
    paste(days$mday, month.abb[month], 2023),
    paste0(month.name[month], " ", days$mday, "th, 2023"),
    paste0(days$mday, "-", toupper(month.abb[month]), "-23"),
    format(days, "%Y-%m-%dT10:00:00Z"), paste(numbers, "\u20ac"),
    paste0("\u00a3", numbers, ".50"), paste("USD", numbers),
    paste(numbers / 10, "m2"), paste0(numbers, "kg"), paste0(numbers, "%")
  )
  for (x in misread) {
    expect_warning(warn_misread(x, "x"), class = "conflocal_warning_text")
  }
  names <- list(
    paste0("s", numbers), paste("Market", numbers), paste0("00", numbers),
    paste0(numbers, c("A", "B")), state.name, paste(numbers, state.name[1:40])
  )
  for (x in names) expect_silent(warn_misread(x, "x"))
})
