# Models of several outcomes: one that gives a matrix, or one for each outcome.

# Check what a model of several outcomes returned, and order its columns.
# - `outcomes`: the outcomes' names, with the labels of their terms as names.
# Returns the same as `as_prediction()`: the matrix `each_pred`, and its first
# column as `pred`, which is `NA` unless the whole row is known.
as_joint_prediction <- function(result, n, outcomes) {
  result <- result_matrix(result, n, c("fit", "pred", "predictions", "mean"))
  given <- colnames(result)
  at <- match_loosely(outcomes, given)
  at[is.na(at)] <- match(names(outcomes), given)[is.na(at)]
  # `cbind()` gives no name to a column that it computes.
  unnamed <- which(is.na(at) & (given %||% "")[seq_along(at)] %in% c("", NA))
  if (NCOL(result) == length(at)) at[unnamed] <- unnamed
  numeric <- is.numeric(result) || all(is.na(result))
  if (anyNA(at) || anyDuplicated(at) > 0L || !numeric) {
    abort_conflocal(
      "prediction",
      "The model must give a column of numbers for each of {.var {outcomes}}.",
      x = if (length(given) > 0L) {
        "It returned the column{?s} {.val {given}}."
      } else {
        "It returned {show_value(result)}, with {NCOL(result)} column{?s}."
      },
      i = "Give a function that returns a matrix with those column names, or a
           list with a model for each outcome."
    )
  }
  check_prediction_count(NROW(result), n)
  each <- matrix(as.double(result), n, NCOL(result))[, at, drop = FALSE]
  colnames(each) <- unname(outcomes)
  joint_prediction(list(each_pred = each))
}

joint_prediction <- function(columns) {
  unknown <- is.na(rowSums(Reduce(`+`, Filter(is.matrix, columns))))
  columns$pred <- replace(unname(columns$each_pred[, 1]), unknown, NA)
  new_prediction(columns)
}

# Make one model from a named list with a model for each outcome.
new_model_list <- function(models) {
  new_spec("model", "list", "a model for each outcome", models = models)
}

#' @export
model_predict.conflocal_model_list <- function(model, data, probs) {
  found <- lapply(model$models, run_model, data, probs)
  joint_prediction(gathered_margins(found))
}

#' @export
describe.conflocal_model_list <- function(spec) {
  labels <- vapply(spec$models, `[[`, "", "label")
  if (length(unique(labels)) == 1L) {
    return(paste0(labels[[1]], ", for each outcome"))
  }
  format_names(paste(labels, "for", names(labels)))
}

# The models that a fit's model is made of, as a list.
member_models <- function(model) {
  if (inherits(model, "conflocal_model_list")) model$models else list(model)
}

# A fit's model, with a function applied to each that it is made of.
map_models <- function(model, change, ...) {
  if (!inherits(model, "conflocal_model_list")) {
    return(change(model, ...))
  }
  model$models <- lapply(model$models, change, ...)
  model
}
