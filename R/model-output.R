# Turning whatever a model returns into checked columns of numbers.

# Check what a model returned, and put it in the standard form.
# - `result`: a vector; or a matrix or data frame with one column, or with
#   columns named `.pred`, `.lower` and `.upper`.
# - `n`: the number of rows that the model was given.
# Returns a list: `pred`, and `lower` and `upper` from a quantile model.
as_prediction <- function(result, n) {
  if (inherits(result, "conflocal_prediction")) {
    return(result)
  }
  columns <- prediction_columns(result)
  for (column in columns) {
    if (!is.numeric(column) && !(is.logical(column) && all(is.na(column)))) {
      abort_classifier(paste("returned", show_value(column)))
    }
    check_prediction_count(length(column), n)
  }
  # `as.double()` alone would first spell out a million row names.
  columns <- lapply(columns, function(x) as.double(unname(x)))
  columns$pred <- columns$pred %||% (columns$lower / 2 + columns$upper / 2)
  new_prediction(columns)
}

abort_classifier <- function(found = "is not for those") {
  abort_conflocal(
    "prediction", "The model must predict numbers, but it {found}.",
    i = "For sets of classes, make the outcome in {.arg data} a factor, or give
         {.code score = score_probability()}."
  )
}

check_prediction_count <- function(count, n) {
  if (count != n) {
    abort_conflocal(
      "prediction",
      "The model returned {count} prediction{?s} for {n} row{?s}.",
      i = "Check that it takes all its variables from the data it is given."
    )
  }
}

# Extract the matrix from what a model returned for `n` rows.
# - `fields`: the names under which a list may hold it.
result_matrix <- function(result, n, fields) {
  if (is.list(result) && !is.data.frame(result)) {
    result <- c(result[intersect(fields, names(result))], list(result))[[1]]
  }
  if (is.data.frame(result)) {
    names(result) <- sub("^[.]pred_", "", names(result))
    result <- as.matrix(result)
  }
  if (length(dim(result)) == 3L && dim(result)[3] == 1L) {
    result <- array(result, dim(result)[1:2], dimnames(result)[1:2])
  }
  dropped <- n == 1L && is.atomic(result) && is.null(dim(result))
  if (dropped && length(result) > 1L) t(result) else result
}

new_prediction <- function(columns) `class<-`(columns, "conflocal_prediction")

# Split a result into its `pred`, and any `lower` and `upper`.
prediction_columns <- function(result) {
  if (!is.data.frame(result) && !is.matrix(result)) {
    return(list(pred = result))
  }
  column <- function(j) if (is.matrix(result)) result[, j] else result[[j]]
  if (ncol(result) == 1L) {
    return(list(pred = column(1L)))
  }
  names <- sub("^[.]pred_", ".", colnames(result))
  at <- match(c(".pred", ".lower", ".upper"), names)
  names(at) <- c("pred", "lower", "upper")
  if (anyNA(at[-1])) at <- at[1]
  if (all(is.na(at))) {
    abort_conflocal(
      "prediction",
      "The model returned {ncol(result)} columns, and it is unclear which is
       the prediction.",
      i = "Wrap it in a function that returns one column, or columns named
           {.var .pred}, {.var .lower} and {.var .upper}."
    )
  }
  lapply(at[!is.na(at)], column)
}

# Pick the point prediction out of a list or a table, by its conventional name.
# - `result`: what a `predict()` method gave for the rows `input`.
named_prediction <- function(result, input) {
  parts <- if (is.matrix(result)) colnames(result)
  if (is.list(result)) parts <- names(result)
  fields <- c(
    "fit", "pred", "predictions", "prediction", "predicted", "response",
    "estimate", "mean", "yhat", "y"
  )
  at <- match(fields, tolower(replace(parts, echoes(result, input), NA)))
  if (all(is.na(at)) || any(c(".pred", ".lower") %in% parts)) {
    return(result)
  }
  at <- at[!is.na(at)][1]
  found <- if (is.matrix(result)) result[, at] else result[[at]]
  if (NROW(found) == NROW(input)) found else result
}

# The positions of the parts of a result that only repeat a column of `input`.
echoes <- function(result, input) {
  named <- function(x) {
    if (is.list(x)) names(x) else if (length(dim(x)) == 2L) colnames(x)
  }
  part <- function(x, j) as.vector(if (is.list(x)) x[[j]] else x[, j])
  at <- match(named(result), named(input))
  Filter(function(j) {
    isTRUE(all.equal(part(result, j), part(input, at[j]), tolerance = 0))
  }, which(!is.na(at)))
}

# The two quantiles nearest `probs`, and the median, from a model with several.
# - `values`: a matrix with a column for each of `taus`.
# - `probs`: `NULL` for the outermost two.
nearest_quantiles <- function(values, taus, probs) {
  if (length(taus) == 1L) {
    return(values[, 1])
  }
  at <- vapply(probs, function(prob) which.min(abs(taus - prob)), 0L)
  if (length(unique(at)) < 2L) at <- c(which.min(taus), which.max(taus))
  median <- which(abs(taus - 0.5) < 1e-9)
  cbind(
    .lower = values[, at[1]], .upper = values[, at[2]],
    .pred = if (length(median) > 0L) values[, median[1]]
  )
}

# Run a model, and refuse values that no interval can be built on.
# - `ids`: the rows' numbers in the user's data.
# Returns the same as `as_prediction()`; `NA` is left for the caller.
run_model <- function(model, data, probs, ids = seq_len(nrow(data))) {
  result <- model_predict(model, data, probs)
  prediction <- unclass(as_prediction(result, nrow(data)))
  for (column in prediction[names(prediction) != "prob"]) {
    if (all(is.finite(column))) next
    broken <- which(is.infinite(column) | is.nan(column))
    if (length(broken) > 0L) {
      ids <- unique(rep_len(ids, length(column))[broken])
      abort_conflocal(
        "prediction",
        "The model returned {column[broken[1]]} for row {ids[1]}
         ({length(ids)} row{?s} in all).",
        i = "Predictions must be finite. Check the model on those rows."
      )
    }
  }
  if (is.list(model) && !is.null(.subset2(model, "spreading"))) {
    prediction$spread <- known_spread(model, data, prediction$pred)
  }
  variance <- if (is.list(model)) .subset2(model, "variance")
  if (inherits(model, "conflocal_model_driver") && !is.null(variance)) {
    prediction <- c(prediction, guessed_size(variance, data, prediction$pred))
  }
  prediction
}

known_spread <- function(model, data, pred) {
  known <- !is.na(pred)
  if (any(known)) {
    pred[known] <- model_spread(
      model, vctrs::vec_slice(data, known), pred[known]
    )
  }
  pred
}
