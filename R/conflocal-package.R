#' @details
#' [conformal_fit()] trains a model and puts intervals around it, and
#' [conformalize()] puts them around a model that you already have.
#' [conformal_forecast()] is for time series. `vignette("conflocal")` gets you
#' started, `vignette("worked-study")` carries one problem through to a
#' decision, and the [glossary] explains the terms.
#' @keywords internal
#' @useDynLib conflocal, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom RcppParallel RcppParallelLibs
#' @importFrom rlang %||%
#' @importFrom stats fitted predict residuals update
"_PACKAGE"

the <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  the$process <- if (!parallelly::isForkedChild()) Sys.getpid()
}
