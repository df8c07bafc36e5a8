# Training, calibration and new rows, with a positive outcome and a count.
model_rows <- function(seed = 1) {
  withr::local_seed(seed)
  data <- simulate_rows(330)
  data$y <- exp((data$y + 2 * (data$g == "b")) / 2)
  data$hours <- runif(330, 1, 3)
  data$count <- rpois(330, data$hours * exp(1 + data$x1))
  list(train = data[1:200, ], cal = data[201:299, ], new = data[300:330, ])
}

# Split conformal around `model` must equal its definition, where `by_hand`
# predicts a data frame and `y` holds the calibration rows' outcomes.
expect_adapted <- function(model, rows, by_hand, y = rows$cal$y, ...) {
  fit <- testthat::expect_silent(
    conformalize(model, rows$cal, method_split(), ...)
  )
  threshold <- plain_quantile(abs(y - as.double(by_hand(rows$cal))), 0.9)
  pred <- as.double(by_hand(rows$new))
  result <- predict(fit, rows$new)
  testthat::expect_equal(result$.pred, pred)
  testthat::expect_equal(result$.pred_upper, pred + threshold)

  # Neither the batch nor the coding of a factor may matter.
  new <- rev(rows$new)
  new$g <- factor(new$g, c("c", "z", "b", "a"))
  testthat::expect_equal(predict(fit, new), result)
  new$g <- as.character(new$g)
  last <- which(new$g == "c")[1]
  testthat::expect_equal(predict(fit, new[last, ]), result[last, ])

  withr::local_seed(1)
  seed <- globalenv()$.Random.seed
  predict(fit, new)
  testthat::expect_identical(globalenv()$.Random.seed, seed)
  invisible(fit)
}

# A row with an unseen level of `g` gets NA, and leaves the others alone.
expect_unseen_level <- function(fit, new) {
  clean <- predict(fit, new)
  new$g <- replace(as.character(new$g), 2, "z")
  testthat::expect_warning(
    result <- predict(fit, new), "unseen level \"z\"",
    class = "conflocal_warning_missing"
  )
  testthat::expect_true(all(is.na(result[2, ])))
  testthat::expect_equal(result[-2, ], clean[-2, ])
}

# A model that predicts an unseen level of `g` gets an interval for it.
expect_new_level <- function(fit, new, by_hand) {
  clean <- predict(fit, new)
  new$g <- factor(replace(as.character(new$g), 2, "z"))
  testthat::expect_warning(
    result <- predict(fit, new), "`g`.*\"z\"",
    class = "conflocal_warning_unknown"
  )
  testthat::expect_equal(result$.pred[2], as.double(by_hand(new))[2])
  testthat::expect_true(is.finite(result$.pred_upper[2]))
  testthat::expect_equal(result[-2, ], clean[-2, ])
}

# Every row has been seen, or some have and the fit can't tell which.
expect_overlap <- function(code) {
  testthat::expect_error(code, class = "conflocal_error_seen")
}

# Returns the fit.
expect_left_out <- function(code, count) {
  testthat::expect_message(
    fit <- code, paste("Left out", count, "of"),
    class = "conflocal_message_seen"
  )
  invisible(fit)
}

split_fit <- function(model, data, ...) {
  conformalize(model, data, method_split(), ...)
}

# Those of some texts and doubles that stand verbatim in the saved object.
held_of <- function(object, values) {
  bytes <- serialize(object, NULL)
  Filter(function(x) {
    if (is.double(x)) x <- writeBin(x, raw(), endian = "big")
    length(grepRaw(x, bytes, fixed = TRUE)) > 0L
  }, as.list(values))
}
