#' Columns of the data as features
#'
#' Rows are similar when the given columns are close. `features_columns()` uses
#' them as they are; `features_pca()` uses their leading principal components,
#' which suits wide embeddings. Distance in many raw columns says little about
#' the error, so [features_learned()] usually gives tighter intervals.
#'
#' Dates count as numbers, and a matrix column as its columns. A factor is
#' one-hot coded and not scaled, so any two levels are `sqrt(2)` apart. Means,
#' standard deviations and components are learned from the reference rows.
#'
#' @param formula A one-sided formula, such as `~ age + log(dose)`. `~ .` takes
#'   all columns but the outcome; `NULL` takes the model's predictors.
#' @param scale A flag: standardize the numeric columns? A numeric bandwidth is
#'   then in standard deviations.
#' @param match A one-sided formula, or `NULL`: variables that must match
#'   exactly. Rows with another level get no weight, so RLCP covers within each
#'   level.
#' @return Features, for [conformalize()] or [conformal_fit()].
#' @family features
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ],
#'   method = method_lcp(kernel_gaussian(0.5)),
#'   features = features_columns(~mag, match = ~ I(depth > 300))
#' )
#' conformalize(model, quakes[301:1000, ],
#'   method = method_slcp(), features = features_pca(~., components = 2)
#' )
#' @export
features_columns <- function(formula = NULL, scale = TRUE, match = NULL) {
  new_features(
    "columns", "columns",
    formula = if (!is.null(formula)) check_one_sided(formula),
    scale = check_flag(scale),
    match = if (!is.null(match)) check_one_sided(match)
  )
}

#' @export
bind_columns.conflocal_features_columns <- function(spec, setting) {
  terms <- features_terms(spec$formula, setting)
  if (!is.null(spec$match)) {
    spec$matched <- predictor_terms(spec$match, setting, "match")
    terms$calls <- terms$calls[!names(terms$calls) %in% names(spec$matched$calls)]
  }
  if (length(terms$calls) + length(spec$matched$calls) == 0L) {
    abort_conflocal(
      "combination", "The features have no variables.",
      i = "Name some in the formula, or use {.fn method_split}."
    )
  }
  spec[c("formula", "match")] <- NULL
  spec$terms <- terms
  spec$columns <- c(terms$columns, spec$matched$columns)
  if (length(learns(spec)) == 0L) {
    # Only the names of levels are read here, and distances do not depend on
    # them: see `encode_variable()`.
    check_columns(setting$data, spec$columns, "data")
    spec <- with_encoder(spec, setting$data)
  }
  spec
}

with_encoder <- function(features, data) {
  features$encoder <- new_encoder(terms_frame(features$terms, data))
  names <- unlist(lapply(features$encoder, `[[`, "names"), use.names = FALSE)
  features$names <- names %||% ".constant"
  features
}

#' @export
learns.conflocal_features_columns <- function(spec) {
  scaled <- spec$scale && length(spec$terms$calls) > 0L
  if (scaled || terms_learn(spec$terms) || terms_learn(spec$matched)) {
    "predictors"
  }
}

#' @export
features_train.conflocal_features_columns <- function(features, reference) {
  if (is.null(reference)) {
    return(list(features = features))
  }
  if (length(learns(features)) > 0L) {
    features$terms <- terms_train(features$terms, reference$data)
    features <- with_encoder(features, reference$data)
    if (!is.null(features$matched)) {
      features$matched <- terms_train(features$matched, reference$data)
    }
  }
  if (features$scale && length(features$encoder) > 0L) {
    x <- encode(features$encoder, terms_frame(features$terms, reference$data))
    features[c("centre", "spread")] <-
      column_scales(x, one_hot_columns(features$encoder))
  }
  list(features = features, values = column_values(features, reference))
}

#' The mean and standard deviation of each column's finite values
#' @param fixed A logical vector: the columns to leave as they are.
#' @noRd
column_scales <- function(x, fixed) {
  x[!is.finite(x)] <- NA
  centre <- unname(colMeans(x, na.rm = TRUE))
  spread <- unname(apply(x, 2L, stats::sd, na.rm = TRUE))
  constant <- is.na(spread) | spread <= 4 * .Machine$double.eps * abs(centre)
  list(ifelse(fixed | is.na(centre), 0, centre), ifelse(fixed | constant, 1, spread))
}

#' @export
features_values.conflocal_features_columns <- function(features, rows) {
  column_values(features, rows)
}

column_values <- function(features, rows) {
  n <- nrow(rows)
  x <- if (length(features$encoder) == 0L) {
    matrix(0, n, 1L, dimnames = list(NULL, features$names))
  } else {
    encode(features$encoder, terms_frame(features$terms, rows$data))
  }
  if (!is.null(features$spread)) {
    x <- (x - rep(features$centre, each = n)) / rep(features$spread, each = n)
  }
  if (length(features$matched$calls) == 0L) {
    return(list(x = x))
  }
  group <- terms_frame(features$matched, rows$data)
  list(x = x, group = with_columns(group, lapply(group, as.character)))
}

#' @export
describe.conflocal_features_columns <- function(spec) {
  if (is.null(spec$terms)) {
    return(paste(spec$label, if (!is.null(spec$formula)) deparse1(spec$formula)))
  }
  paste(collapse = "; ", c(
    if (length(spec$terms$calls) > 0L) {
      paste0(
        format_names(names(spec$terms$calls)),
        if (spec$scale) " (standardized)"
      )
    },
    if (!is.null(spec$matched)) {
      paste("matched on", format_names(names(spec$matched$calls)))
    }
  ))
}
