#' Columns of the data as features
#'
#' Rows are similar when the given columns are close. `features_columns()` uses
#' them as they are; `features_pca()` uses their leading principal components,
#' which suits wide embeddings. Distance in many raw columns says little about
#' the error, so [features_learned()] or [features_mi()] usually gives tighter
#' intervals.
#'
#' Dates count as numbers, and a matrix column as its columns. A factor is
#' one-hot coded and not scaled, so any two levels are `sqrt(2)` apart. Means,
#' standard deviations, levels and components are learned from the reference
#' rows. Levels that fewer than two of them have count as one level, as does a
#' missing one. A missing number counts as its column's mean or, if the features
#' learn nothing, as zero.
#'
#' If a factor has more than 300 levels, a level keeps its own column only if at
#' least one reference row in 300 has it. The other levels are merged, with a
#' warning. To tell them all apart, use `match`, or [features_mi()], which codes
#' any factor as a number.
#'
#' @param formula A one-sided formula, such as `~ age + log(dose)`. `~ .` takes
#'   all columns but the outcome; `NULL` takes the model's predictors. `.pred`
#'   stands for the prediction.
#' @param scale A flag: standardize the numeric columns? A numeric bandwidth is
#'   then in standard deviations.
#' @param match A one-sided formula, or `NULL`: variables that must match
#'   exactly. Rows with another level get no weight, so [method_rlcp()] covers
#'   within each level.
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

facts_features_columns <- list(
  can = "name_columns",
  learns = function(features) {
    scaled <- features$scale && length(features$terms$calls) > 0L
    learned <- c(
      features[["has_levels"]], features$terms$learned, features$matched$learned
    )
    if (scaled || any(learned)) "predictors"
  }
)

#' @export
bind_columns.conflocal_features_columns <- function(spec, setting) {
  terms <- features_terms(spec$formula, setting)
  if (!is.null(spec$match)) {
    spec$matched <- new_row_terms(spec$match, setting, "match")
    terms$calls[names(spec$matched$calls)] <- NULL
  }
  if (length(terms$calls) + length(spec$matched$calls) == 0L) {
    abort_conflocal(
      "combination", "The features have no variables.",
      i = "Name some in the formula, or use {.fn method_split}."
    )
  }
  spec[c("formula", "match")] <- NULL
  spec$encoding <- list(pool = TRUE, fill = TRUE, most = most_feature_levels)
  spec$terms <- as_row_terms(terms, setting, "features")
  spec$columns <- c(spec$terms$columns, spec$matched$columns)
  trial <- trial_rows(setting, spec$terms$columns)
  spec$has_levels <- !spec$scale && !spec$terms$learned &&
    any(vapply(row_terms_frame(spec$terms, trial), is_categorical, NA))
  if (length(learns(spec)) == 0L) {
    # Made-up rows give only the variables' types and widths, not their values.
    spec <- with_encoder(spec, trial)
    spec$encoder <- lapply(spec$encoder, function(coding) {
      replace(coding, "fill", list(0 * coding$fill))
    })
  }
  spec
}

# Each level is a dense column, so memory grows with the levels times the rows.
most_feature_levels <- 300L

merged_factors <- function(features) {
  names(Filter(function(x) isTRUE(x[["merged"]]), features[["encoder"]]))
}

warn_merged <- function(merged) {
  if (length(merged) > 0L) {
    warn_conflocal(
      "levels",
      "{.var {merged}} {?has/have} over {most_feature_levels} levels, so in the
       features the rare ones count as one.",
      i = "To tell them apart, use {.fn features_mi}, or {.arg match} in
           {.fn features_columns}."
    )
  }
}

with_encoder <- function(features, rows) {
  frame <- row_terms_frame(features$terms, rows)
  features$encoder <- rlang::exec(new_encoder, frame, !!!features$encoding)
  names <- unlist(lapply(features$encoder, `[[`, "names"), use.names = FALSE)
  features$names <- names %||% ".constant"
  features
}

#' @export
features_train.conflocal_features_columns <- function(features, reference) {
  train_columns(features, reference)
}

# Learn the columns' codings and scales, as `features_train()` does.
train_columns <- function(features, reference) {
  if (is.null(reference)) {
    return(list(features = features))
  }
  if (length(learns(features)) > 0L) {
    features$terms <- row_terms_train(features$terms, reference)
    features <- with_encoder(features, reference)
    warn_merged(merged_factors(features))
    if (!is.null(features$matched)) {
      features$matched <- row_terms_train(features$matched, reference)
    }
  }
  if (features$scale && length(features$encoder) > 0L) {
    x <- encode(features$encoder, row_terms_frame(features$terms, reference))
    features[c("centre", "spread")] <-
      column_scales(x, one_hot_columns(features$encoder))
  }
  list(features = features, values = column_values(features, reference))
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
    encode(features$encoder, row_terms_frame(features$terms, rows))
  }
  if (!is.null(features$spread)) {
    x <- standardize(x, features)
  }
  if (length(features$matched$calls) == 0L) {
    return(list(x = x))
  }
  group <- row_terms_frame(features$matched, rows)
  list(x = x, group = with_columns(group, lapply(group, as.character)))
}

#' @export
describe.conflocal_features_columns <- function(spec) {
  if (is.null(spec$terms)) {
    formula <- if (!is.null(spec$formula)) deparse1(spec$formula)
    return(paste(c(spec$label, formula), collapse = " "))
  }
  merged <- merged_factors(spec)
  paste(collapse = "; ", c(
    if (length(spec$terms$calls) > 0L) {
      paste0(
        format_names(names(spec$terms$calls)),
        if (spec$scale) " (standardized)"
      )
    },
    if (length(merged) > 0L) {
      paste("the rare levels of", format_names(merged), "count as one")
    },
    if (!is.null(spec$matched)) {
      paste("matched on", format_names(names(spec$matched$calls)))
    }
  ))
}
