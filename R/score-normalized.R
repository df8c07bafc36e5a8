#' The error relative to its expected size as a score
#'
#' Scores a row by `abs(y - prediction) / scale`, so that intervals are wide
#' where large errors are expected.
#'
#' A scale of zero or less is raised to a positive floor: 1% of the reference
#' rows' mean error if it is your learner's, and `1e-12` if you supply it.
#'
#' @param scale Where each row's scale comes from:
#'   * `NULL`: trees and smooth trends learn it from the errors of the
#'     [reference rows][glossary], using the model's predictors and its
#'     prediction.
#'   * A learner, to use in their place. [learner_nearest()] gives MADSplit,
#'     whose scale is the mean absolute deviation (MAD) of the nearest rows.
#'   * [scale_model()], for the model's own spread.
#'   * A string, naming a column, or a function of a data frame. Neither may
#'     have been fitted to the [calibration rows][glossary].
#' @inherit score_absolute return
#' @references
#' Lei, J., G'Sell, M., Rinaldo, A., Tibshirani, R. J. and Wasserman, L. (2018).
#' Distribution-free predictive inference for regression. *Journal of the
#' American Statistical Association*, 113(523), 1094-1111. As described by Da
#' Veiga (2024).
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.3.1.
#'
#' The default scale is this package's own.
#' @family scores
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' fit <- conformalize(model, quakes[401:1000, ],
#'   method = method_split(), score = score_normalized()
#' )
#' predict(fit, data.frame(mag = c(4.2, 5.5)))
#' @export
score_normalized <- function(scale = NULL) {
  if (identical(scale, scale_model)) scale <- scale_model()
  if (inherits(scale, "conflocal_scale")) {
    return(new_score("spread", paste("absolute error over", scale$label)))
  }
  if (rlang::is_string(scale) || is.function(scale)) {
    return(new_score(
      "scaled", "absolute error over a given scale",
      source = scale, columns = source_columns(scale)
    ))
  }
  new_score(
    "normalized", "absolute error over a learned scale",
    learner = if (!is.null(scale)) as_learner(scale, "scale")
  )
}

#' @export
score_band.conflocal_score_scaled <- function(score, rows) {
  scale <- source_values(score$source, rows$data, "scale")
  point_band(rows, pmax(scale, given_scale_floor))
}

facts_score_normalized <- list(
  can = function(score) if (is.null(score$learner)) "learn_size",
  learns = "outcomes"
)

#' @export
bind_columns.conflocal_score_normalized <- function(spec, setting) {
  spec$terms <- setting$predictors
  spec
}

#' @export
score_train.conflocal_score_normalized <- function(score, reference, ...) {
  trained <- train_difficulty(score$terms, reference, score$learner)
  score$difficulty <- trained$difficulty
  list(score = score, band = point_band(reference, trained$held_out))
}

#' @export
score_band.conflocal_score_normalized <- function(score, rows) {
  point_band(rows, predict_difficulty(score$difficulty, rows)$size)
}
