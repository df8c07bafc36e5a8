days <- function(n, from = 1, ...) {
  errors(rnorm(n), date = as.Date("2020-01-01") + from - 2 + seq_len(n), ...)
}

test_that("with times, the order of the rows does not matter", {
  set.seed(1)
  two <- function(n, from) rbind(days(n, from, id = 1), days(n, from, id = 2))
  data <- two(100, 1)
  stream <- two(30, 101)
  mixed <- sample(60)
  for (rule in online_rules[-1]) {
    plain <- online_fit(data, rule, 3, ~id)
    timed <- online_fit(data[sample(200), ], rule, 3, ~id, time = "date")
    expect_equal(
      replayed(timed, stream[mixed, ]), replayed(plain, stream)[mixed, ]
    )
  }
  fit <- online_fit(data[sample(200), ], "auto", 3, ~id, time = "date")
  expect_identical(
    replayed(fit, stream[mixed, ]), replayed(fit, stream)[mixed, ]
  )
  new <- two(1, 131)
  expect_identical(
    predict(conformal_update(fit, stream[mixed, ]), new),
    predict(conformal_update(fit, stream), new)
  )
})

test_that("a gap is a run of lost outcomes, whatever tells the time", {
  set.seed(2)
  data <- days(100)
  stream <- days(40, 101)
  lost <- c(1, 5, 6, 20:31)
  clocks <- list(
    identity, as.character, as.numeric, function(x) format(x, "%d.%m.%Y"),
    function(x) as.POSIXct(format(x), "Europe/Paris"),
    function(x) as.integer(format(x, "%Y%m%d"))
  )
  for (clock in clocks) {
    timed <- function(rows) transform(rows, date = clock(date))
    fit <- online_fit(timed(data), horizon = 4, time = "date")
    holed <- replace(stream, "y", list(replace(stream$y, lost, NA)))
    expect_identical(
      replayed(fit, timed(stream[-lost, ])),
      replayed(fit, timed(holed))[-lost, ]
    )
  }
})

test_that("a time that is given again changes nothing", {
  set.seed(3)
  data <- days(200)
  stream <- days(5, 201)
  once <- conformal_update(online_fit(data, time = "date"), stream[1:3, ])
  expect_no_warning(again <- conformal_update(once, stream[c(2, 3, 3), ]))
  expect_identical(again$method, once$method)
  expect_identical(
    conformal_update(once, stream[c(2:4, 4), ])$method,
    conformal_update(once, stream[4, ])$method
  )
  changed <- transform(stream[3, ], y = 9)
  expect_error(conformal_update(once, changed), class = "conflocal_error_order")
  expect_message(
    again <- conformal_update(once, data),
    class = "conflocal_message_order"
  )
  expect_identical(again$method, once$method)
  expect_warning(found <- conformal_replay(once, stream), "already has")
  expect_identical(is.na(found$.pred), rep(c(TRUE, FALSE), 3:2))
})

test_that("a fit that has fallen behind says so, but not after a weekend", {
  set.seed(4)
  data <- days(220)
  data <- data[as.POSIXlt(data$date)$wday %in% 1:5, ]
  friday <- max(which(diff(data$date) == 3))
  fit <- online_fit(data[seq_len(friday), ], time = "date")
  expect_no_warning(predict(fit, data[friday + 1, ]))
  expect_warning(
    predict(fit, data[friday + 3, ]),
    class = "conflocal_warning_stale"
  )
  monthly <- seq(as.Date("2010-01-01"), by = "month", length.out = 64)
  data <- errors(rnorm(64), date = monthly)
  fit <- online_fit(data[1:60, ], horizon = 3, time = "date")
  expect_no_warning(predict(fit, data[61:63, ]))
  expect_warning(predict(fit, data[64, ]), "4 steps")
})

test_that("times that are none are refused", {
  data <- days(50)
  refused <- function(data, class = "conflocal_error_column") {
    expect_error(online_fit(data, time = "date"), class = class)
  }
  refused(data[names(data) != "date"])
  refused(transform(data, date = replace(date, 3, NA)))
  refused(transform(data, date = "soon"))
  refused(transform(data, date = date[1]), "conflocal_error_rows")
  fit <- online_fit(transform(data, date = format(date)), time = "date")
  for (wrong in list("soon", 51)) {
    expect_error(
      predict(fit, errors(0, date = wrong)),
      class = "conflocal_error_column"
    )
  }
  expect_error(method_online(time = ~date), class = "conflocal_error_argument")
})

test_that("each series has its own step, and crowded rows are warned of", {
  set.seed(5)
  paced <- function(at) {
    id <- rep(1:2, each = length(at))
    errors(rnorm(id), at = c(at, 7 * at), id = id)
  }
  fit <- online_fit(paced(1:60), "aci", 3, ~id, time = "at", step = 0.1)
  stream <- paced(61:70)[11:20, ]
  moved <- replayed(fit, replace(stream, "y", list(c(50, stream$y[-1]))))
  expect_identical(min(which(rowSums(moved != replayed(fit, stream)) > 0)), 4L)
  expect_warning(
    conformal_update(fit, paced(61 + 0:9 / 10)),
    class = "conflocal_warning_horizon"
  )
})

test_that("an outcome that was blank or absent is taken when it comes", {
  set.seed(6)
  fit <- online_fit(days(120), "track", time = "date")
  stream <- days(3, 121)
  blank <- conformal_update(fit, transform(stream, y = c(y[1], NA, NA)))
  expect_identical(
    conformal_update(blank, stream)$method, conformal_update(fit, stream)$method
  )
  late <- conformal_update(conformal_update(fit, stream[-2, ]), stream)
  expect_identical(late$method$updates, 3)
  expect_identical(conformal_update(late, stream)$method, late$method)
})

test_that("two rows for a time count once, or are refused", {
  set.seed(7)
  data <- days(80)
  fit <- function(data) online_fit(data, "aci", time = "date")$method
  expect_identical(fit(rbind(data, data[5, ])), fit(data))
  expect_error(fit(rbind(data, days(1))), "by", class = "conflocal_error_order")
})

test_that("later rows may be written otherwise than the fit's", {
  set.seed(8)
  hours <- as.POSIXct("2024-06-15", "Europe/Berlin") + 3600 * 1:90
  data <- errors(rnorm(180), at = hours, id = rep(c("Ab", "Cd"), each = 90))
  past <- data$at <= hours[80]
  fit <- online_fit(data[past, ], "track", by = ~id, time = "at")
  written <- transform(
    data[!past, ],
    at = format(at, "%d/%m/%Y %H:%M"), id = toupper(id)
  )
  expect_identical(
    conformal_update(fit, written)$method,
    conformal_update(fit, data[!past, ])$method
  )
})

test_that("the order of rows and series does not change a trained fit", {
  skip_on_cran()
  set.seed(9)
  data <- rbind(days(150, id = "a"), days(150, id = "b"))
  data$x <- data$y + rnorm(300)
  new <- transform(days(1, 151, id = "b"), x = 1)
  answer <- function(data) {
    method <- method_online(by = ~id, time = "date")
    predict(withr::with_seed(1, conformal_fit(y ~ x, data, NULL, method)), new)
  }
  mixed <- data[c(sample(300), 7), ]
  expect_equal(answer(mixed), answer(data))
})

test_that("with no time named, a column of times must be in order", {
  set.seed(10)
  data <- days(60)
  written <- transform(data, date = format(date, "%m/%d/%Y"))
  counted <- errors(data$y, year = 1951:2010)
  for (rows in list(data, written, counted)) {
    expect_error(
      online_fit(rows[60:1, ], "aci"), "`time`",
      class = "conflocal_error_order"
    )
    fit <- online_fit(rows[1:35, ], "aci")
    expect_silent(conformal_update(fit, rows[36, ]))
  }
  expect_silent(online_fit(errors(data$y, day = 1:6, time = runif(60)), "aci"))
})

test_that("times that fall on one step are said to do so", {
  set.seed(11)
  at <- as.POSIXct("2024-01-01 09:00", "UTC") + 86400 * c(1:61, 61.25)
  data <- errors(rnorm(62), at = at)
  fit <- online_fit(data[1:60, ], "aci", time = "at")
  expect_error(conformal_update(fit, data[61:62, ]), "one step")
  fit <- conformal_update(fit, data[61, ])
  expect_error(conformal_update(fit, data[62, ]), "one step")
})
