drifting_rows <- function(n, noise = 1, shift = 0) {
  data <- data.frame(a = rnorm(n, shift), b = rnorm(n), c = rnorm(n))
  data$y <- data$b + noise * rnorm(n)
  data
}

watched_fit <- function(n, ...) {
  split_fit(lm(y ~ ., drifting_rows(100)), drifting_rows(n), ...)
}

test_that("p-values and evidence equal their definitions, with ties", {
  set.seed(1)
  old <- data.frame(y = round(rnorm(30), 1))
  new <- data.frame(y = round(rnorm(60) * rep(c(1, 4), each = 30), 1))
  fit <- zero_fit(old, method_split(), keep_rows = FALSE)
  draws <- withr::with_preserve_seed(runif(60))
  found <- conformal_monitor(fit, new, risk = 0.5)

  p <- vapply(1:60, function(t) {
    pool <- abs(c(old$y, new$y[1:t]))
    mean((pool > abs(new$y[t])) + draws[t] * (pool == abs(new$y[t])))
  }, 0)
  expect_equal(found$.p, p)
  bets <- bet_table(monitor_bets$scores)
  gains <- bets$densities[, findInterval(p, bets$edges) + 1]
  start <- 500 / ((1:60 + 499) * (1:60 + 500))
  evidence <- vapply(1:60, function(t) {
    made <- vapply(1:t, function(s) {
      sum(bets$shares * apply(gains[, s:t, drop = FALSE], 1, prod))
    }, 0)
    sum(start[1:t] * made) + 1 - sum(start[1:t])
  }, 0)
  expect_equal(found$.evidence, evidence)
  expect_identical(found$.alarm, cummax(evidence) >= 2)
  expect_setequal(found$.alarm, c(FALSE, TRUE))
})

test_that("a long stream's p-values equal their definition", {
  set.seed(7)
  for (values in list(rnorm(3050), rpois(3050, 2), 1:3050, rep(-Inf, 3050))) {
    draws <- runif(3000)
    watch <- new_watch(cbind(u = values[1:50] + 0), monitor_bets$scores)
    found <- watch_rows(watch, cbind(values[-(1:50)] + 0), cbind(draws))
    expect_equal(found$p, vapply(1:3000, function(t) {
      pool <- values[1:(50 + t)]
      mean((pool > pool[50 + t]) + draws[t] * (pool == pool[50 + t]))
    }, 0))
    p <- NULL
    for (at in split(1:3000, rep(1:40, each = 75))) {
      part <- watch_rows(watch, cbind(values[50 + at] + 0), cbind(draws[at]))
      watch <- part$watch
      p <- c(p, part$p)
    }
    expect_equal(p, found$p)
  }
})

test_that("every bet is fair", {
  for (bets in lapply(monitor_bets, bet_table)) {
    expect_gte(min(bets$densities), 0)
    means <- drop(bets$densities %*% diff(c(0, bets$edges, 1)))
    expect_equal(means, rep(1, length(means)))
  }
})

test_that("false alarms stay under the risk, with few calibration rows", {
  skip_on_cran()
  set.seed(2)
  coarse <- function(n) {
    transform(simulate_rows(n), x1 = round(x1), y = round(y))
  }
  model <- lm(y ~ x1 + x2 + g, coarse(50))
  alarms <- replicate(100, {
    fit <- split_fit(model, coarse(100))
    new <- coarse(1500)
    vapply(list(new, new[1:3]), function(rows) {
      any(conformal_monitor(fit, rows, risk = 0.1)$.alarm)
    }, NA)
  })
  expect_lte(max(rowMeans(alarms)), 0.1)
})

test_that("it soon finds doubled noise, and a shifted column by its name", {
  skip_on_cran()
  set.seed(3)
  delays <- replicate(9, {
    fit <- watched_fit(300)
    quiet <- drifting_rows(1000)
    noisy <- conformal_monitor(fit, rbind(quiet, drifting_rows(200, noise = 2)))
    moved <- rbind(quiet, drifting_rows(200, shift = 1))
    moved <- conformal_monitor(fit, moved[1:3])
    expect_output(print(moved), "Alarm: +at row 1,.*Moved: +`a`\n")
    expect_output(print(noisy), "look at the outcome")
    c(which.max(noisy$.alarm), which.max(moved$.alarm)) - 1000
  })
  expect_gt(min(delays), 0)
  expect_true(all(apply(delays, 1, median) < c(80, 120)))
})

test_that("it finds a new level, and a column that goes missing or sticks", {
  set.seed(4)
  fit <- conformal_fit(y ~ ., simulate_rows(800))
  changes <- list(g = c("a", "z"), x2 = c(NA, 0.2, 0.8), x2 = 0.5)
  for (i in seq_along(changes)) {
    new <- simulate_rows(120)[1:3]
    new[[names(changes)[i]]] <- changes[[i]]
    monitor <- allow_unlike(conformal_monitor(fit, new))
    moved <- moved_streams(attr(monitor, "state"))
    expect_true(paste0("`", names(changes)[i], "`") %in% moved)
  }
})

test_that("it goes on from a saved monitor as if the rows had come at once", {
  skip_on_cran()
  set.seed(5)
  fit <- watched_fit(200)
  new <- rbind(drifting_rows(50), drifting_rows(100, 3, 2), drifting_rows(50))
  new[c(3, 70), c("a", "y")] <- NA
  for (rows in list(new, new[1:3])) {
    watch <- function(...) suppressWarnings(conformal_monitor(...))
    whole <- withr::with_seed(1, watch(fit, rows, 0.05))
    set.seed(1)
    parts <- list(watch(fit, rows[1:2, ], 0.05))
    for (at in list(3, integer(), 4:160, 161:200)) {
      saved <- serialize(parts[[length(parts)]], NULL)
      parts <- c(parts, list(watch(unserialize(saved), rows[at, ])))
    }
    for (name in names(whole)) {
      expect_equal(unlist(lapply(parts, `[[`, name)), whole[[name]])
    }
    expect_identical(which(is.na(whole$.p)), c(3L, 70L))
    expect_identical(whole$.evidence[70], whole$.evidence[69])
    expect_identical(capture.output(parts[[5]]), capture.output(whole))
  }
  expect_error(conformal_monitor(whole, new, 0.2), "risk")
  expect_warning(conformal_monitor(whole, new[1:2, ]), "began without outcomes")
  expect_output(print(whole), "Skipped: +2 rows")
  expect_output(print(whole[1:3, ]), "A tibble")
})

test_that("fits whose scores are not exchangeable with new ones are refused", {
  skip_on_cran()
  new <- case_rows()$new
  for (name in c("weighted", "cv", "auto_folds", "online")) {
    expect_error(
      conformal_monitor(usual_fit(name), new),
      class = "conflocal_error_combination"
    )
  }
  bare <- watched_fit(50, keep_rows = FALSE)
  expect_error(conformal_monitor(bare, drifting_rows(5)[1:3]), "keep_rows")
})

test_cases("a monitor gives each new row a p-value", function(case, fit) {
  for (rows in list(case_rows()$new, case_rows()$new[-4])) {
    p <- conformal_monitor(fit, rows)$.p
    expect_true(length(p) == 12L && all(p > 0 & p < 1))
  }
}, function(case) {
  !can(case$method, "refit") && is.null(case$method$folds) &&
    !is_method(case, c("weighted", "online"))
})

test_that("its plot marks the alarm", {
  skip_if_not_installed("ggplot2")
  set.seed(6)
  monitor <- conformal_monitor(watched_fit(200), drifting_rows(3000, noise = 2))
  layers <- ggplot2::ggplot_build(ggplot2::autoplot(monitor))$data
  expect_equal(layers[[3]]$x, which.max(monitor$.alarm))
  expect_equal(10^layers[[3]]$y, monitor$.evidence[layers[[3]]$x])
})
