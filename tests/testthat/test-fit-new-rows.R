# Ordinary tables, with identifiers, dates and text that the formula leaves out.
door_tables <- function() {
  lung <- transform(
    survival::lung,
    name = paste("patient", seq_along(time)), seen = .Date(17000 + time)
  )
  list(
    list(weight ~ Time, ChickWeight),
    list(stations ~ mag + depth, quakes),
    list(meal.cal ~ age + sex, lung[!is.na(lung$meal.cal), ]),
    list(log(bili) ~ day + age + sex, survival::pbcseq),
    list(hwy ~ displ + drv, ggplot2::mpg),
    list(psavert ~ uempmed + pce, ggplot2::economics),
    list(MathAch ~ SES + Sex, nlme::MathAchieve[1:1500, ]),
    list(type ~ glu + bmi, MASS::Pima.te),
    list(cbind(medv, rm) ~ lstat, MASS::Boston)
  )
}

# Each verb, with whether it needs the outcome and one number as its outcome.
door_verbs <- list(
  list(predict), list(augment), list(conformal_bands), list(conformal_sets),
  list(conformal_monitor),
  list(function(...) conformal_quantiles(..., probs = 1:2 / 3), number = TRUE),
  list(function(...) conformal_cdf(..., at = 1), number = TRUE),
  list(function(fit, rows) {
    conformal_select(fit, rows, above = stats::median(fit$outcomes$y))
  }, number = TRUE),
  list(conformal_p, outcome = TRUE), list(conformal_update, outcome = TRUE),
  list(conformal_evaluate, outcome = TRUE), list(summary, outcome = TRUE),
  list(conformal_monitor, outcome = TRUE),
  list(
    function(...) ggplot2::ggplot_build(ggplot2::autoplot(...)),
    outcome = TRUE
  )
)

test_that("every verb takes any number of rows that hold only what it needs", {
  skip_on_cran()
  for (package in c("ggplot2", "MASS", "nlme", "survival")) {
    skip_if_not_installed(package)
  }
  set.seed(1)
  for (table in door_tables()) {
    formula <- table[[1]]
    data <- as.data.frame(table[[2]])
    held <- sample(nrow(data)) <= nrow(data) / 3
    fits <- list(suppressMessages(conformal_fit(formula, data[!held, ])))
    if (outcome_can(fits[[1]]$outcome, "give_errors")) {
      halves <- split(data[!held, ], rep_len(1:2, sum(!held)))
      fits[[2]] <- conformalize(lm(formula, halves[[1]]), halves[[2]])
    }
    for (n in c(1, 4, 501, 5000)) {
      rows <- data[sample(which(held), n, n > sum(held)), ]
      # Rows that were drawn more than once are not independent of each other.
      causes <- if (n > sum(held)) c("coverage", "unlike", "seen")
      for (fit in fits) {
        for (verb in door_verbs) {
          if (isTRUE(verb$number) && is.object(fit$outcome)) next
          columns <- all.vars(formula[c(TRUE, isTRUE(verb$outcome), TRUE)])
          said <- suppressMessages(with_warnings(verb[[1]](fit, rows[columns])))
          expect_identical(setdiff(said$classes, causes), character())
        }
      }
    }
  }
})

test_that("one unusable row leaves the others their intervals", {
  set.seed(2)
  chicks <- split(ChickWeight, as.integer(ChickWeight$Chick) %% 2)
  fit <- conformalize(lm(weight ~ Time, chicks[[1]]), chicks[[2]])
  new <- data.frame(Time = c(2, NA, 9, 20))
  expect_warning(found <- predict(fit, new), "1 of 4")
  expect_identical(is.na(found$.pred_upper), c(FALSE, TRUE, FALSE, FALSE))
})
