visits <- function(n, days = 1:300, subjects = 1:40) {
  transform(simulate_rows(n),
    visit = .Date(days[sample.int(length(days), n, TRUE)]),
    subject = paste0("s", subjects[sample.int(length(subjects), n, TRUE)])
  )
}

calibrate <- function(data, method = method_split(), ...) {
  conformalize(true_mean, data, method, ..., outcome = "y")
}

test_that("columns that the fit does not read are not looked at", {
  set.seed(1)
  fit <- split_fit(lm(y ~ x1, simulate_rows(50)), visits(300))
  later <- visits(20, 301:330, subjects = 41:44)
  expect_silent(predict(fit, later))
  expect_length(grepRaw("subject", serialize(fit$support, NULL)), 0L)
})

test_that("on exchangeable rows, the warnings are rare", {
  skip_on_cran()
  set.seed(3)
  columns <- function(n) {
    data.frame(
      visit = .Date(runif(n, 0, 1e4)), year = rpois(n, 5),
      gaps = ifelse(runif(n) < 0.03, NA, rcauchy(n)),
      shop = paste(rgeom(n, 0.04)), count = rnbinom(n, 1, mu = 20)
    )
  }
  draw <- function(n) transform(columns(n), y = rnorm(n))
  reads <- function(data) 0 * data$count + is.na(data$gaps) * is.na(data$shop)
  warned <- replicate(50, {
    fit <- split_fit(reads, draw(sample(c(30, 100, 700), 1)), outcome = "y")
    vapply(rep(c(1, 2, 5, 20, 300), 4), function(n) {
      said <- with_warnings(predict(fit, draw(n)))$messages
      sum(grepl("unlike the fit's own", said))
    }, 0L)
  })
  expect_lt(mean(warned), 0.01)
})

test_that("one warning names each odd column, with a count and an example", {
  set.seed(5)
  draw <- function(n) {
    data.frame(
      area = runif(n, 800, 3000), age = replace(runif(n), runif(n) < 0.1, NA),
      shop = sample(letters[1:5], n, TRUE), fine = runif(n), y = rnorm(n)
    )
  }
  fit <- conformal_fit(y ~ ., draw(400))
  new <- draw(60)
  expect_silent(predict(fit, new))
  new$area[1:20] <- 92.9
  new$age <- NA
  new$shop[31:60] <- "{z}"
  for (verb in list(predict, conformal_sets, conformal_bands)) {
    said <- with_warnings(verb(fit, new))
    expect_length(said$classes, 1L)
  }
  expect_match(said$messages, "`area` is below .* 20 of 60 rows, such as 92.9")
  expect_match(said$messages, "`age` is missing in 60 of 60 rows, but in \\d")
  expect_match(said$messages, "`shop` .* 30 of 60 rows, such as \"[{]z[}]\"")
  expect_no_match(said$messages, "fine")
  expect_warning(conformal_cdf(fit, new, 0), class = "conflocal_warning_unlike")
  verbs <- list(conformal_p, conformal_update, conformal_monitor, augment)
  for (verb in verbs) {
    expect_warning(verb(fit, new), "`area`", class = "conflocal_warning_unlike")
  }
})

test_that("a few zeros hide no change of units, and a grid is not odd", {
  set.seed(6)
  data <- transform(simulate_rows(600), x2 = exp(7 + rnorm(600) / 2))
  data$x2[c(1, 571:600)] <- 0
  fit <- split_fit(lm(y ~ x2, data[1:50, ]), data[c(1, 52:600), ])
  expect_warning(predict(fit, data.frame(x2 = runif(10, 50, 150))), "`x2`")
  grid <- data.frame(x2 = seq(0, max(data$x2[-(1:51)]), 10))
  expect_silent(predict(fit, grid))
})

test_that("updates widen what counts as usual", {
  set.seed(7)
  fit <- calibrate(simulate_rows(200))
  far <- function(n) transform(simulate_rows(n), x1 = x1 + 1, x2 = x2 - 1)
  expect_warning(predict(fit, far(50)), "`x1` is above.*`x2` is below")
  expect_warning(fit <- conformal_update(fit, far(200)), "`x1`")
  expect_silent(predict(fit, far(50)))
})

test_that("a new cluster's rows are odd together, and count once", {
  set.seed(8)
  draw <- function(ids) {
    data <- transform(simulate_rows(length(ids)), id = ids)
    data <- data[rep(seq_along(ids), each = 30), ]
    transform(data, y = y + rnorm(nrow(data)))
  }
  fit <- calibrate(draw(1:30), cluster = ~id)
  beyond <- function(ids) transform(draw(ids), x1 = x1 + 1)
  expect_silent(predict(fit, beyond(31)))
  expect_warning(predict(fit, beyond(31:40)), "`x1`")
})

test_that("older fits are checked by the rows that they kept", {
  saved <- readRDS(test_path("fixtures", "fits-format-2.rds"))
  expect_warning(
    predict(saved$fits$split, transform(saved$new, x2 = x2 + 5)), "`x2`",
    class = "conflocal_warning_unlike"
  )
})

test_that("new rows need only the columns that the fit reads", {
  set.seed(9)
  fit <- conformal_fit(weight ~ Time, ChickWeight)
  grid <- data.frame(Time = seq(0, 21, length = 501))
  expect_valid(expect_silent(predict(fit, grid)))
})
