skip_on_cran()
skip_on_os("windows")
skip_if_not_installed("callr")
skip_if_not(l10n_info()[["UTF-8"]])

# Fits whose column and levels are called `name`, in its own encoding.
named_fits <- function(rows, name) {
  rename <- function(data) {
    levels(data$g)[1] <- name
    setNames(data, replace(names(data), 2, name))
  }
  rows <- lapply(rows, rename)
  symbol <- suppressWarnings(as.name(name))
  formula <- eval(bquote(y ~ x1 + log(.(symbol)) + g), globalenv())
  features <- eval(bquote(~ .(symbol)), globalenv())
  set.seed(1)
  model <- suppressWarnings(lm(formula, rows$train))
  fits <- list(
    conflocal::conformalize(model, rows$data),
    conflocal::conformal_fit(y ~ ., rows$data),
    conflocal::conformal_fit(
      formula, rows$data, conflocal::learner_custom(lm),
      conflocal::method_slcp(),
      features = features
    )
  )
  list(fits = fits, new = rows$new, found = lapply(fits, predict, rows$new))
}
environment(named_fits) <- globalenv()

in_c_locale <- function(fn, ...) {
  callr::r(fn, list(...), env = c(callr::rcmd_safe_env(), LC_ALL = "C"))
}

test_that("names mean the same in an ASCII locale, declared or not", {
  skip_on_cran()
  name <- "gr\u00f6\u00dfe"
  here <- named_fits(case_rows(), name)
  for (declared in c(TRUE, FALSE)) {
    there <- in_c_locale(function(make, rows, bytes, declared, here) {
      options(warn = 2)
      name <- rawToChar(bytes)
      if (declared) Encoding(name) <- "UTF-8"
      made <- make(rows, name)
      list(made$found, lapply(here$fits, predict, made$new))
    }, named_fits, case_rows(), charToRaw(name), declared, here)
    expect_equal(there, list(here$found, here$found))
  }
})
