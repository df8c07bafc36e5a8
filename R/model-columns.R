# A model whose predictions are already columns of the data.

#' Use predictions that are already in the data
#'
#' Stands in for a model whose predictions were made elsewhere, in Python say,
#' and stored as columns of both the calibration data and the new data.
#'
#' @param pred A string: the column of point predictions. It may be `NULL` when
#'   `lower` and `upper` are given; their midpoint then serves. For an outcome
#'   of classes, the columns of their probabilities, named by class, as in
#'   `c(yes = "p_yes", no = "p_no")`. For several outcomes, the columns of
#'   their predictions, named by outcome.
#' @param lower,upper Strings or `NULL`: the columns of predicted quantiles, for
#'   [score_quantile()].
#' @return An object for the `model` argument of [conformalize()].
#' @examples
#' set.seed(1)
#' data <- data.frame(guess = runif(200, 1, 5))
#' data$y <- rnorm(200, data$guess, data$guess / 4)
#' fit <- conformalize(model_columns("guess"), data, method_split(),
#'   outcome = "y"
#' )
#' predict(fit, data.frame(guess = c(2, 4)))
#' @export
model_columns <- function(pred = NULL, lower = NULL, upper = NULL) {
  has_quantiles <- !is.null(lower) || !is.null(upper)
  classed <- is.character(pred) && length(pred) > 1L && !has_quantiles
  columns <- if (classed && rlang::is_dictionaryish(pred) && !anyNA(pred)) {
    pred
  } else if (classed) {
    abort_argument(
      pred, "pred", "one string, or a named one for each class or outcome",
      i = "For example, {.code c(yes = \"p_yes\", no = \"p_no\")}."
    )
  } else {
    c(
      .pred = if (!is.null(pred) || !has_quantiles) unname(check_string(pred)),
      .lower = if (has_quantiles) check_string(lower),
      .upper = if (has_quantiles) check_string(upper)
    )
  }
  columns[] <- as_utf8(columns)
  label <- paste("predictions in", format_names(columns))
  new_spec("model", "columns", label, columns = columns)
}

#' @export
model_predict.conflocal_model_columns <- function(model, data, probs) {
  stats::setNames(data[model$columns], names(model$columns))
}
