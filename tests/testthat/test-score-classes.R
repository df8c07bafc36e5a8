test_that("sets and p-values follow from each score's definition", {
  withr::local_seed(1)
  # Probabilities in sixteenths tie often, and add up without rounding.
  prob <- t(rmultinom(260, 16, c(8, 4, 2, 1, 1))) / 16
  colnames(prob) <- letters[1:5]
  y <- apply(prob + 0.02, 1, function(p) sample(5, 1, prob = p))
  rows <- data.frame(prob, y = factor(y, 1:5, letters[1:5]))
  model <- function(data) as.matrix(data[letters[1:5]])
  old <- 1:200
  settings <- list(list(FALSE), list(TRUE), list(TRUE, 0.125, 2))
  for (setting in settings) {
    score <- if (setting[[1]]) {
      do.call(score_cumulative, setting[-1])
    } else {
      score_probability()
    }
    all <- t(apply(prob, 1, function(p) {
      do.call(plain_class_scores, c(list(p), setting))
    }))
    dimnames(all) <- NULL
    own <- cbind(seq_along(y), y)
    spots <- setting[[1]] * withr::with_seed(2, runif(200))
    scores <- all[own][old] + spots * prob[own][old]
    fit <- withr::with_seed(2, {
      conformalize(model, rows[old, ], score = score, outcome = "y")
    })
    likeliest <- unname(prob == apply(prob, 1, max))
    for (level in c(0.3, 0.8, 0.95)) {
      expected <- all <= plain_quantile(scores, level) | likeliest
      found <- class_sets(fit, rows[-old, ], level = level)
      expect_identical(found, expected[-old, ])
    }
    p <- vapply(all[own], function(s) (1 + sum(scores >= s)) / 201, 0)
    p[likeliest[own]] <- 1
    expect_equal(conformal_p(fit, rows[-old, ]), p[-old])
  }
})

test_that("each candidate class is tested against the rows of that class", {
  withr::local_seed(1)
  rows <- class_rows(1500)
  new <- class_rows(50)
  fit <- fit_classes(rows, method_mondrian(~ .class + g), level = 0.8)
  expected <- sapply(c("a", "b", "c"), function(class) {
    thresholds <- vapply(new$g, function(g) {
      plain_quantile(1 - rows[rows$y == class & rows$g == g, class], 0.8)
    }, 0)
    1 - new[[class]] <= thresholds | new[[class]] == pmax(new$a, new$b, new$c)
  })
  expect_identical(class_sets(fit, new), unname(expected))
  details <- predict(fit, new, details = TRUE)
  expect_identical(colnames(details$.threshold), c("a", "b", "c"))

  few <- fit_classes(rows[1:100, ], method_mondrian(~.class))
  expect_warning(sets <- class_sets(few, new), ".class = \"c\" has [0-8]")
  expect_true(all(sets[, 3]))
})

test_that("sets of ordered classes have no gaps, and p-values say so", {
  withr::local_seed(1)
  rows <- class_rows(600)
  order <- c("a", "c", "b")
  ordered <- transform(rows, y = factor(y, order, ordered = TRUE))
  plain <- class_sets(fit_classes(rows[1:400, ]), rows[-(1:400), ])
  fit <- fit_classes(ordered[1:400, ])
  filled <- cbind(plain[, 1], plain[, 3] | plain[, 1] & plain[, 2], plain[, 2])
  expect_false(identical(filled[, 2], plain[, 3]))
  new <- ordered[-(1:400), ]
  expect_identical(class_sets(fit, new), filled)
  new$y[] <- rep_len(order, 200)
  expect_identical(conformal_p(fit, new) > 0.1, holds_class(filled, new$y))
  expect_s3_class(predict(fit, new)$.pred_set[[1]], "ordered")
  above <- fit_classes(ordered, method_mondrian(~ I(.class > "a")))
  expect_true(all(predict(above, new, details = TRUE)$.threshold < 1))

  ends <- droplevels(ordered[ordered$y != "c", ])
  turned <- transform(ends, y = ordered(y, c("b", "a")))
  expect_error(fit_classes(turned), "no place")
  model <- model_columns(c(a = "a", c = "c", b = "b"))
  fit <- conformalize(model, ends, outcome = "y")
  expect_identical(levels(predict(fit, new)$.pred_class), order)
})

class_methods <- list(
  auto = method_auto(), groups = method_mondrian(~g),
  classes = method_mondrian(~.class), weighted = method_weighted("w"),
  conditional = method_conditional(~ .pred + g), rlcp = method_rlcp(),
  lcp = method_lcp(), clusters = method_split()
)

for (name in names(class_methods)) {
  test_that(paste("sets cover at the level:", name), {
    skip_on_cran()
    withr::local_seed(2)
    covered <- function(score, digits) {
      rows <- transform(class_rows(900, digits), w = 1, id = 1:300)
      rows$id <- rows$id + rep(c(0, 300), c(600, 300))
      fit <- suppressWarnings(fit_classes(
        rows[1:600, ], class_methods[[name]], score,
        features = if (name %in% c("rlcp", "lcp")) ~x,
        cluster = if (name == "clusters") ~id
      ))
      new <- rows[601:900, ]
      held <- holds_class(suppressWarnings(class_sets(fit, new)), new$y)
      c(mean(held), tabulate(new$y[held], 3), tabulate(new$y, 3))
    }
    cases <- list(
      list(score_probability(), 12), list(score_probability(), 1),
      list(score_cumulative(), 1)
    )
    for (k in seq_along(cases)) {
      found <- replicate(25, do.call(covered, cases[[k]]))
      # The mean of 25 such coverages has a standard error of 0.0045.
      expect_gt(mean(found[1, ]), 0.886)
      if (k == 1L) expect_lt(mean(found[1, ]), 0.92)
      each <- rowSums(found[2:4, ]) / rowSums(found[5:7, ])
      if (name == "classes") expect_true(all(each > c(0.88, 0.88, 0.82)))
      if (name == "auto" && k == 1L) expect_lt(each[3], 0.2)
    }
  })
}

test_that("online rules keep to the level as the classes drift", {
  withr::local_seed(3)
  rows <- class_rows(4500)
  flipped <- 500 + which(runif(4000) < 0.2)
  rows$y[flipped] <- rev(rows$y[flipped])
  stream <- rows[-(1:500), ]
  stale <- holds_class(class_sets(fit_classes(rows[1:500, ]), stream), stream$y)
  expect_lt(mean(stale), 0.88)
  for (rule in c("track", "aci", "decay")) {
    fit <- fit_classes(rows[1:500, ], method_online(rule))
    found <- suppressWarnings(conformal_evaluate(fit, stream))
    expect_lt(abs(found$coverage - 0.9), 0.015)
    expect_identical(
      predict(conformal_update(fit, stream[1:30, ]), stream[31, ]),
      conformal_replay(fit, stream[1:31, ])[31, ]
    )
  }
})

test_that("localized sets cover rows on which the model is overconfident", {
  skip_on_cran()
  withr::local_seed(4)
  simulate <- function(n) {
    x <- matrix(runif(3 * n), n, dimnames = list(NULL, c("x1", "x2", "x3")))
    odds <- exp(cbind(a = 5 * x[, 2], b = 5 * x[, 3], c = 2.5, d = 1))
    prob <- odds / rowSums(odds)
    truth <- prob
    truth[x[, 1] > 0.9, ] <- 0.3 * prob[x[, 1] > 0.9, ] + 0.7 / 4
    y <- 1 + rowSums(runif(n) > t(apply(truth, 1, cumsum)))
    data.frame(x, prob, y = factor(y, 1:4, colnames(odds)))
  }
  model <- model_columns(c(a = "a", b = "b", c = "c", d = "d"))
  hard <- subset(simulate(30000), x1 > 0.9)
  covered <- function(method, features = features_learned(~ x1 + x2 + x3)) {
    mean(replicate(3, {
      fit <- conformalize(
        model, simulate(8000), method,
        features = features, outcome = "y"
      )
      mean(holds_class(suppressWarnings(class_sets(fit, hard)), hard$y))
    }))
  }
  expect_lt(covered(method_split(), NULL), 0.8)
  expect_lt(abs(covered(method_rlcp()) - 0.9), 0.04)
  expect_lt(abs(covered(method_lcp()) - 0.9), 0.04)
})
