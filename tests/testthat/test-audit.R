# The error is `factor` times larger for the older rows of one site.
audited_rows <- function(n, factor = 4) {
  sites <- c("Oslo", "Bergen", "Troms", "New York")
  data <- data.frame(
    age = sample(20:79, n, TRUE), site = sample(sites, n, TRUE),
    dose = rnorm(n), seen = runif(n) < 0.5, idle = matrix(rnorm(4 * n), n)
  )
  data$y <- rnorm(n) * ifelse(data$age > 61 & data$site == "Oslo", factor, 1)
  data
}

members <- function(group, data) eval(str2lang(group), data) %in% TRUE

test_that("the search equals its definition", {
  skip_on_cran()
  plain_groups <- function(data, missed) {
    texts <- vapply(all_conditions(as.list(data)), `[[`, "", "text")
    inside <- vapply(texts, members, missed, data, USE.NAMES = FALSE)
    open <- rep(TRUE, length(missed))
    evidence <- function(at) {
      n <- sum(at & open)
      k <- sum(at & open & missed)
      if (n < 20 || k / n <= mean(missed)) {
        return(0)
      }
      dbinom(k, n, k / n, log = TRUE) - dbinom(k, n, mean(missed), log = TRUE)
    }
    groups <- list()
    for (round in 1:10) {
      pairs <- apply(inside, 2, function(at) apply(inside & at, 2, evidence))
      at <- rep(which.max(diag(pairs)), 2)
      if (max(pairs) > max(diag(pairs)) + log(length(texts))) {
        at <- which(pairs == max(pairs), arr.ind = TRUE)[1, ]
      }
      if (pairs[at[1], at[2]] == 0) break
      group <- inside[, at[1]] & inside[, at[2]]
      if (mean(open[group]) > 0.5) groups <- c(groups, list(group))
      open <- open & !group
    }
    head(groups, 5)
  }
  set.seed(1)
  sizes <- NULL
  for (n in c(203, 640)) {
    data <- data.frame(
      a = sample(c(1:6 / 4, NA), n, TRUE), g = sample(letters[1:3], n, TRUE),
      flag = runif(n) < 0.4
    )
    planted <- data$g == "b" & data$flag
    missed <- runif(n) < 0.1 + 0.7 * planted + 0.4 * is.na(data$a)
    found <- worst_groups(as.list(data), missed)
    sizes <- c(sizes, lengths(found))
    expect_identical(
      lapply(found, function(group) Reduce(`&`, lapply(group, meets, data))),
      plain_groups(data, missed)
    )
  }
  expect_setequal(sizes, 1:2)
})

test_that("groups are measured on the other half, with exact joint limits", {
  skip_on_cran()
  set.seed(2)
  fit <- zero_fit(audited_rows(999), method_split())
  new <- audited_rows(1500)
  halves <- withr::with_preserve_seed(audit_halves(1:1500, NULL))
  audit <- conformal_audit(fit, new)
  expect_setequal(unlist(halves), 1:1500)
  expect_length(unlist(halves), 1500)
  expect_named(audit, c(
    "group", "n", "coverage", "coverage_lower", "coverage_upper", "short"
  ))
  measured <- new[halves$measure, ]
  covered <- covers(predict(fit, measured), measured$y)
  for (i in seq_len(nrow(audit))) {
    at <- members(audit$group[i], measured)
    confidence <- 1 - 0.05 / nrow(audit)
    exact <- binom.test(sum(covered[at]), sum(at), conf.level = confidence)
    expect_equal(
      unname(unlist(audit[i, 2:5])),
      c(sum(at), mean(covered[at]), exact$conf.int)
    )
  }
  expect_identical(audit$short, audit$coverage_upper < qbeta(0.01, 900, 100))
  expect_false(is.unsorted(audit$coverage_upper))
})

test_that("it names a planted group, and the call that mends it", {
  skip_on_cran()
  set.seed(3)
  for (run in 1:5) {
    rows <- audited_rows(3000)
    fit <- conformalize(lm(y ~ dose, rows[1:500, ]), rows[-(1:500), ],
      method = method_split()
    )
    new <- audited_rows(4000)
    audit <- conformal_audit(fit, new)
    found <- members(audit$group[1], new)
    planted <- new$age > 61 & new$site == "Oslo"
    expect_true(audit$short[1])
    expect_match(audit$group[1], "^age > 6. & site == \"Oslo\"$")
    expect_gt(sum(found & planted) / sum(found | planted), 0.8)
  }
  printed <- capture.output(print(audit))
  call <- sub("Mend with: ", "", grep("Mend with", printed, value = TRUE))
  mended <- eval(str2lang(call))
  new <- audited_rows(8000)
  covered <- covers(predict(mended, new), new$y)
  expect_gt(mean(covered[members(audit$group[1], new)]), 0.8)
})

test_that("the remedy keeps what the fit had, or says why no call would do", {
  skip_on_cran()
  set.seed(11)
  rows <- transform(audited_rows(400), y = exp(y))
  remedy <- function(..., group = "seen", share = 0.5, drifted = FALSE) {
    model <- lm(log(y) ~ dose, transform(audited_rows(50), y = exp(y)))
    group_remedy(group, share, conformalize(model, rows, ...), drifted)
  }
  expect_match(remedy(method_lcp()), "score = score_learned())", fixed = TRUE)
  expect_match(remedy(method_auto("corrected")), "learned[(].corrected")
  expect_match(remedy(method_mondrian(~site)), "Add I(seen)", fixed = TRUE)
  expect_match(remedy(method_split("upper")), "can't calibrate")
  expect_match(remedy(method_split(), share = 0.02), "about 8 calibration")
  expect_match(remedy(method_split(), drifted = TRUE), "on the whole")
  expect_match(
    remedy(method_split(), back_transform = TRUE, group = ".pred > 2"),
    "Group by the prediction"
  )
})

test_that("it passes over idle columns, and those that restate the outcome", {
  skip_on_cran()
  set.seed(12)
  fit <- zero_fit(audited_rows(1000)["y"], method_split())
  new <- augment(fit, transform(audited_rows(3000), cubed = y^3))
  new$wide <- matrix(rnorm(3000 * 100), 3000)
  new$foreign <- vctrs::new_vctr(runif(3000), class = "unknown")
  audit <- conformal_audit(fit, new)
  expect_match(audit$group[1], "^age > 6. & site == \"Oslo\"$")
  expect_no_match(audit$group, "cubed|resid|covered")
  expect_match(summary(fit, new, over = "dose")$audit$group, "dose")
})

test_that("where coverage is even, a group is seldom short", {
  skip_on_cran()
  set.seed(4)
  columns <- c("age", "site", "dose", "y")
  # Few calibration rows make a fit's own coverage stray from the level.
  short <- vapply(rep(c(40, 2000), 50), function(n) {
    fit <- zero_fit(audited_rows(n, 1)[columns], method_split())
    any(suppressWarnings(conformal_audit(fit, audited_rows(2000, 1)))$short)
  }, NA)
  expect_lte(mean(short), 0.05)
})

test_that("each condition's text selects its rows, whatever the column", {
  withr::local_timezone("America/Chicago")
  set.seed(5)
  n <- 300
  data <- data.frame(
    tiny = 1e-9 * rnorm(n), far = 1e9 + runif(n), count = rpois(n, 2),
    holed = replace(rexp(n), 1:40, c(NA, Inf)), empty = NA, same = 1.5,
    day = as.Date("2020-01-01") + sample(400, n, TRUE),
    time = as.POSIXct("2020-06-01", "UTC") + runif(n, 0, 1e6),
    grade = ordered(sample(3, n, TRUE), labels = c("low", "mid", "high")),
    `a b` = sample(c("{stop()}", "say \"no\"", "5%", NA), n, TRUE),
    `if` = factor(sample(c("x", "y"), n, TRUE)), id = paste0("r", 1:n),
    y = rnorm(n), check.names = FALSE
  )
  data$m <- matrix(rnorm(2 * n), n)
  data$listed <- as.list(1:n)
  fit <- zero_fit(data["y"], method_split())
  rows <- data.frame(y = data$y, .pred = 0)
  variables <- c(
    audit_variables(fit, NULL, data, rows),
    audit_variables(fit, ~ log(far) + (tiny > 0), data, rows)
  )
  expect_true(all(c("`a b`", "m[, 2]", "(tiny > 0)") %in% names(variables)))
  conditions <- all_conditions(variables)
  plain <- lapply(variables, comparable)
  expect_identical(
    lapply(conditions, meets, plain),
    lapply(conditions, function(condition) members(condition$text, data))
  )
  data$y <- data$y * ifelse(data$`a b` %in% "{stop()}", 100, 0.01)
  audit <- suppressWarnings(conformal_audit(fit, data))
  expect_output(print(audit), "`a b` == \"{stop()}\"", fixed = TRUE)
})

test_that("`over` chooses the columns, and never the outcome", {
  set.seed(6)
  fit <- conformalize(function(d) d$dose / 9, audited_rows(500), method_split(),
    outcome = "y"
  )
  new <- audited_rows(2000)
  new$y <- new$y + 3 * (new$dose > 1.5)
  for (over in list(c("age", ".pred"), ~ age + .pred)) {
    audit <- suppressWarnings(conformal_audit(fit, new, over))
    groups <- lapply(audit$group, str2lang)
    expect_setequal(unlist(lapply(groups, all.vars)), c("age", ".pred"))
  }
  new <- audited_rows(200)
  refused <- function(class, ...) {
    expect_error(conformal_audit(fit, ...), class = paste0("conflocal_", class))
  }
  refused("error_formula", new, ~ abs(y))
  refused("error_column", new, "height")
  refused("error_argument", new, 3)
  refused("error_rows", new[1:30, ])
})

test_that("with nothing to find it has no rows, and seen rows are named", {
  set.seed(7)
  rows <- audited_rows(300)
  fit <- zero_fit(rows, method_split())
  audit <- conformal_audit(fit, transform(audited_rows(200), y = 0))
  expect_identical(dim(audit), c(0L, 6L))
  expect_output(print(audit), "no groups")
  expect_warning(conformal_audit(fit, rows), class = "conflocal_warning_seen")
})

test_that("clusters stay whole, and give one row each", {
  skip_on_cran()
  set.seed(8)
  cluster <- rep(1:80, 1:80)
  halves <- audit_halves(seq_along(cluster), cluster)
  expect_length(intersect(cluster[halves$search], cluster[halves$measure]), 0)
  expect_identical(anyDuplicated(cluster[halves$measure]), 0L)
  expect_length(halves$measure, 40)
  expect_length(halves$search, sum(unique(cluster[halves$search])))

  # A cluster's rows are all covered or all missed.
  draw <- function(from) {
    rows <- cbind(audited_rows(100, 1), id = from + 1:100)[rep(1:100, 20), ]
    transform(rows, y = y + rnorm(2000, sd = 0.01))
  }
  short <- replicate(20, {
    fit <- zero_fit(draw(0), method_split(), cluster = ~id)
    any(conformal_audit(fit, draw(100))$short)
  })
  expect_lte(sum(short), 1)
})

test_that("the summary names the worst group, and lowers its bound", {
  skip_on_cran()
  set.seed(9)
  rows <- audited_rows(2000)
  fit <- conformalize(lm(y ~ dose, rows[1:200, ]), rows[-(1:200), ],
    method = method_split()
  )
  found <- summary(fit, audited_rows(4000))
  expect_lte(max(found$bound$coverage), found$audit$coverage[1])
  expect_output(print(found), "Worst group: +age > 6. & site == \"Oslo\"")
  expect_output(print(found), "Mend with: +update[(]fit, method = method_mon")
  expect_null(summary(fit)$audit)
})

test_that("its plot shows each group's limits", {
  skip_on_cran()
  skip_if_not_installed("ggplot2")
  set.seed(10)
  fit <- zero_fit(audited_rows(999), method_split())
  audit <- conformal_audit(fit, audited_rows(2000))
  drawn <- ggplot2::ggplot_build(ggplot2::autoplot(audit))$data[[3]]
  expect_equal(drawn$ymax, audit$coverage_upper)
  expect_identical(drawn$shape == 17, audit$short)
  expect_error(ggplot2::autoplot(audit[0, ]), class = "conflocal_error_rows")
  expect_output(print(audit[c("group", "n")]), "A tibble")
})

test_that("a column that only recodes the outcome is not searched", {
  set.seed(9)
  draw <- function(n) {
    x <- rnorm(n)
    sick <- runif(n) < plogis(2 * x - 2.5)
    ill <- ifelse(sick, "yes", "no")
    data.frame(x, y = factor(sick), code = as.integer(sick), ill)
  }
  audit <- conformal_audit(conformal_fit(y ~ x, draw(600)), draw(1500))
  expect_no_match(toString(audit$group), "code|ill")
  banded <- function(n) transform(simulate_rows(n), band = cut(y, -9:9))
  fit <- split_fit(lm(y ~ x1 + x2, banded(100)), banded(300))
  expect_no_match(toString(conformal_audit(fit, banded(1500))$group), "band")
})
