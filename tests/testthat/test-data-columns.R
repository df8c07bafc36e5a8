# Files as people save them, read in R's usual way.
skip_if_not(l10n_info()[["UTF-8"]])
header <- "size,city,day,member"
lines <- c("1.5,K\u00f6ln,2024-03-07,TRUE", "2.5,Paris,2024-11-02,FALSE")

shop_rows <- function(n) {
  data.frame(
    size = runif(n, 1, 3), city = sample(c("K\u00f6ln", "Paris"), n, TRUE),
    day = as.Date("2024-01-01") + sample(300, n), member = runif(n) > 0.5,
    y = rnorm(n)
  )
}
train <- withr::with_seed(1, shop_rows(50))
calibration <- withr::with_seed(2, shop_rows(50))
model <- lm(y ~ log(size) + city + day + member, train)
fit <- split_fit(model, calibration)

read_text <- function(text, to = "UTF-8", read = read.csv, ...) {
  path <- withr::local_tempfile()
  text <- paste0(text, "\n", collapse = "")
  writeBin(iconv(text, "UTF-8", to, toRaw = TRUE)[[1]], path)
  read(path, ...)
}
clean <- c(header, lines)
expected <- predict(fit, data.frame(
  size = c(1.5, 2.5), city = c("K\u00f6ln", "Paris"),
  day = as.Date(c("2024-03-07", "2024-11-02")), member = c(TRUE, FALSE)
))

test_that("files that differ only in form give the clean result", {
  frames <- list(
    read_text(clean), read_text(clean, stringsAsFactors = TRUE),
    read_text(gsub(",", " , ", clean)),
    read_text(gsub("\u00f6", "o\u0308", clean)),
    read_text(gsub("-", "/", clean)), read_text(c(header, "", lines, "")),
    read_text(clean, "latin1", encoding = "latin1"),
    read_text(clean, "UTF-16LE", fileEncoding = "UTF-16LE"),
    read_text(chartr(",.", ";,", clean), read = read.csv2)
  )
  for (frame in frames) expect_identical(predict(fit, frame), expected)
})

test_that("a misread file gets an error that names the cause", {
  skip_on_cran()
  refused <- function(frame, message) {
    expect_error(predict(fit, frame), message, class = "conflocal_error_column")
  }
  refused(read_text(gsub(",", ";", clean)), "separator")
  refused(read_text(chartr(",.", ";,", clean), sep = ";"), "decimal mark")
  refused(read_text(c(toupper(header), lines)), "agree in case")
  refused(read_text(c("Report,,,", clean)), "header")
  refused(read_text(sub("2024-03-07", "07/03/2024", clean)), "07/03/2024")
  refused(read_text(sub("2024-03-07", "2024-02-30", clean)), "2024-02-30")
  refused(read_text(sub("TRUE", "yes", clean)), "member.*yes")
  refused(read_text(sub("2.5", "#DIV/0!", clean)), "size.*#DIV/0!")
  refused(cbind(read_text(clean), size = 1), "more than one")
})

test_that("an empty row spoils only itself, and undeclared Latin-1 is named", {
  result <- with_warnings(predict(fit, read_text(c(clean, ",,,"))))
  expect_match(result$messages, "1 of 3 rows.*missing")
  expect_identical(result$value[1:2, ], expected)

  expect_warning(predict(fit, read_text(clean, "latin1")), "another encoding")
})

test_that("the model's types apply to calibration rows too", {
  written <- transform(calibration, day = format(day), member = 0 + member)
  expect_equal(predict(split_fit(model, written), read_text(clean)), expected)
  expect_error(
    split_fit(model, transform(calibration, size = replace(size, 9, "?"))),
    "size.*[?]",
    class = "conflocal_error_column"
  )
})

test_that("numbers that arrive as text do not silently become levels", {
  train$size <- chartr(".", ",", train$size)
  expect_error(
    conformal_fit(y ~ size, train, learner_forest(), method_split()),
    "`size`.*nearly numbers",
    class = "conflocal_error_column"
  )
  train$size <- sprintf("%05d", 1:50)
  expect_silent(conformal_fit(y ~ size, train, method = method_split()))
})

test_that("a time is the same instant in any zone, and ISO text is read", {
  data <- data.frame(at = .POSIXct(3600 * 1:20, "UTC"), y = 3600 * 1:20)
  fit <- split_fit(function(data) as.double(data$at), data, outcome = "y")
  forms <- list(
    .POSIXct(5400, "Asia/Tokyo"), "1970-01-01 01:30", "1970-01-01T01:30:00"
  )
  for (at in forms) {
    expect_identical(predict(fit, data.frame(at = at))$.pred, 5400)
  }
})

test_that("a matrix column is matched by its names, and its width is checked", {
  type <- column_type(cbind(a = 0, b = 0))
  swapped <- cbind(b = 2L, a = 1L)
  expect_identical(as_column(swapped, type, "x"), cbind(a = 1, b = 2))
  expect_error(as_column(cbind(1, 2, 3), type, "x"), "with 2 columns")
})

test_that("durations keep the fit's units, and numeric codes their levels", {
  data <- data.frame(wait = .difftime(1:20, "hours"), y = 16:35)
  data$code <- factor(c(1e5, 2e5))
  model <- structure(class = "rule", function(data) {
    as.double(data$wait) + 10 * as.integer(data$code)
  })
  new <- data.frame(wait = .difftime(90, "mins"), code = 200000L, 0)
  names(new)[3] <- NA
  fit <- split_fit(model, cbind(data, new[3]), outcome = "y")
  expect_identical(predict(fit, new)$.pred, 21.5)
})

test_that("labelled values are read, and those declared missing are", {
  labelled <- function(x, ...) {
    structure(x, ..., class = c("haven_labelled", "vctrs_vctr", typeof(x)))
  }
  data <- calibration[c("size", "y")]
  plain <- transform(data, size = replace(size, 1:2, NA))
  data$size <- labelled(
    replace(data$size, 1:2, c(-9, 98)),
    na_values = -9, na_range = c(90, 99), labels = c(refused = -9)
  )
  intervals <- function(data) {
    suppressWarnings(predict(split_fit(lm(y ~ size, train), data), data))
  }
  expect_identical(intervals(data), intervals(plain))

  new <- read_text(clean)
  new$city <- labelled(1:2, labels = setNames(2:1, c("Paris", "K\u00f6ln")))
  expect_identical(predict(fit, new), expected)
})

test_that("a column is converted to the units that it was fitted in", {
  skip_on_cran()
  skip_if_not_installed("units")
  measured <- function(data, unit) {
    convert <- function(x) {
      units::set_units(units::as_units(x, "km"), unit, mode = "standard")
    }
    transform(data[c("size", "y")], size = convert(size), y = convert(y))
  }
  fit <- conformal_fit(
    y ~ size, measured(train, "km"), learner_linear(), method_jackknife()
  )
  plain <- update(fit, data = train)
  columns <- c(".pred", ".pred_upper", ".resid")
  expect_equal(
    augment(fit, measured(calibration, "m"))[columns],
    augment(plain, calibration)[columns]
  )
  expect_error(
    predict(fit, data.frame(size = units::as_units(1, "s"))), "size.*km",
    class = "conflocal_error_column"
  )
})

test_that("64-bit integers are numbers", {
  skip_if_not_installed("bit64")
  data <- transform(train, size = round(1e10 * size))
  long <- transform(data, size = bit64::as.integer64(size))
  intervals <- function(data) {
    fit <- conformal_fit(y ~ size, data, learner_linear(), method_jackknife())
    predict(fit, data)
  }
  expect_identical(intervals(long), intervals(data))
})

test_that("an outcome that is a duration is told how to become a number", {
  data <- data.frame(x = 1:30, y = as.difftime(1:30 / 3, units = "hours"))
  found <- conditionMessage(expect_error(conformal_fit(y ~ x, data)))
  expect_match(gsub("\\s+", " ", found), '0.333 hours.*units = "hours"')
})
