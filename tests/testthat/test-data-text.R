days <- as.POSIXlt(as.Date("2023-01-01") + 9 * 1:40)
numbers <- 100 + 3 * 1:40

test_that("numbers and dates in text give what clean columns give", {
  set.seed(1)
  clean <- data.frame(
    size = round(runif(200, 1, 50), 2), age = sample(18:90, 200, TRUE),
    day = as.Date("2020-01-01") + sample(900, 200)
  )
  clean$y <- round(clean$size + clean$age / 5 + rnorm(200), 3)
  clean$size[1:40] <- NA
  text <- data.frame(lapply(clean, as.character))
  text$size[1:6] <- ""
  for (formula in list(y ~ ., log(y) ~ log(size) + day)) {
    fits <- lapply(list(clean, text), function(data) {
      withr::with_seed(2, expect_silent(conformal_fit(formula, data)))
    })
    expected <- predict(fits[[1]], clean)
    expect_identical(predict(fits[[2]], text), expected)
    expect_identical(predict(fits[[2]], clean), expected)
  }
  expect_error(predict(fits[[1]], text), "`size`")
  expect_error(predict(fits[[2]], transform(text, size = "n/a")), "n/a")
})

test_that("features read text too, and a function of it is the user's own", {
  set.seed(2)
  data <- simulate_rows(150)
  model <- lm(y ~ x2, simulate_rows(50))
  data$x1 <- round(data$x1, 4)
  from <- function(data) {
    withr::local_seed(1)
    predict(conformalize(model, data, method_lcp(), features = ~x1), data)
  }
  expect_identical(from(transform(data, x1 = as.character(x1))), from(data))
  data$price <- paste(data$x1, "kg")
  expect_silent(conformal_fit(y ~ as.numeric(sub(" kg", "", price)), data))
})

test_that("text that is nearly numbers or dates is refused, with a value", {
  month <- days$mon + 1
  misread <- list(
    paste(days$mday, month.abb[month], 2023),
    paste0(month.name[month], " ", days$mday, "th, 2023"),
    paste0(days$mday, "-", toupper(month.abb[month]), "-23"),
    format(days, "%d/%m/%Y"), paste(numbers, "\u20ac"),
    paste0("\u00a3", numbers, ".50"), paste("USD", numbers + 0.5),
    paste(numbers / 10, "m2"), paste0(numbers, "kg"), paste0(numbers, "%"),
    sprintf("(%.1f)", numbers), paste0(numbers, ",5")
  )
  withr::local_locale(LC_TIME = "C")
  for (x in misread) {
    expect_error(text_type(x, "x"), "`x`", class = "conflocal_error_column")
  }
  expect_error(text_type(c(numbers, "n/a"), "x"), "\"n/a\"")
})

test_that("names and codes stay levels", {
  names <- list(
    paste0("s", numbers), paste("Market", numbers), paste0("00", numbers),
    paste0(numbers, c("A", "B")), state.name, paste(numbers, state.name[1:40]),
    paste0("P-", 100101:100128), sprintf("E%02d.1", 1:50), c("1", "2", "3"),
    sprintf("555-%03d-%04d", 1:50, 1001:1050), paste0(numbers, "-", numbers + 2)
  )
  for (x in names) expect_null(text_type(x, "x"))
})

test_that("a time's offset counts, and text without one is in the given zone", {
  text <- c(
    "2024-01-02 15:00", "2024/01/02 03:00 PM", "2024-01-02T20:00:00Z",
    "2024-01-02T22:00:00+02:00", "2024-01-02 22:00:00+0200",
    "2024-01-02 20:00:00 UTC"
  )
  expected <- as.POSIXct("2024-01-02 15:00", "America/New_York")
  expect_equal(read_times(text, "America/New_York"), rep(expected, 6))
  expect_true(all(is.na(read_times(c("01/02/2024", "2024-02-30", "2024")))))
})

test_that("codes that look like numbers stay levels", {
  codes <- list(
    rep(as.character(10001:10030), 10), c("1.1", "1.10", "2.0"),
    paste0("#", 1001:1100), paste0(1001:1100, ".jpg")
  )
  for (x in codes) expect_null(text_type(x, "x"))
  expect_identical(text_type(as.character(10001:10030), "x")$kind, "number")
})
