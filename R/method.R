# The generics that a conformal method implements. Most methods need only
# `method_calibrate()`, `method_threshold()` and `method_p()`. The `rows` that
# they take are described in data-rows.R.

new_method <- function(.name, .label, ..., .parent = NULL) {
  new_spec("method", .name, .label, ..., .parent = .parent)
}

# Fill in the default score and features, and refuse what has no meaning.
# - `parts`: a list of the `method`, `score` and `features`; the last two may be
#   `NULL`.
# Returns `parts`, completed.
method_resolve <- function(method, parts) UseMethod("method_resolve")

#' @export
method_resolve.default <- function(method, parts) {
  if (!is.null(parts$features)) {
    abort_conflocal(
      "combination", "{method$label} has no use for {.arg features}.",
      i = "Leave them out, or choose a localized method such as
           {.fn method_slcp}."
    )
  }
  parts$score <- parts$score %||% score_absolute()
  parts
}

# The reference rows of `conformal_fit()`, from its training `rows`.
# - `fit`, `task`: as in `method_fit()`, with the model trained.
# Returns rows with predictions by models that have not seen them.
method_reference <- function(method, fit, task, rows) {
  UseMethod("method_reference")
}

# Give a fit new outcomes, for `conformal_update()`, and return the fit.
# - `rows`: rows with outcomes, from `ask_fit(in_turn = TRUE)`.
method_update <- function(method, fit, rows, omitted) UseMethod("method_update")

# Train a fit's other parts and calibrate it, once its model is fixed.
# - `reference`, `calibration`: predicted rows; the first may be `NULL`.
method_finish <- function(method, fit, reference, calibration, omitted) {
  UseMethod("method_finish")
}

# Learn from the reference rows.
# - `reference`: rows, or `NULL` if no part learns anything.
# - `context`: a list: `level`, `n` (the number of calibration rows) and `fit`
#   (the fit so far, with its score and features trained).
# Returns the method.
method_train <- function(method, reference, context) UseMethod("method_train")

#' @export
method_train.default <- function(method, reference, context) method

# Keep what is needed of the calibration rows, for any level.
# Returns the method.
method_calibrate <- function(method, rows) UseMethod("method_calibrate")

# Draw the random numbers for new rows. They are drawn once and in row order,
# before rows are set aside or sent to shards, and serve every level.
# Returns a matrix with a row for each, which becomes `rows$draws`; or `NULL`.
method_draws <- function(method, rows) UseMethod("method_draws")

#' @export
method_draws.default <- function(method, rows) {
  if (isTRUE(method$smooth)) matrix(stats::runif(nrow(rows)), ncol = 1L)
}

# Each row's uniform draw for breaking ties, or 1 if the method is not smoothed.
smoothing <- function(method, rows) {
  if (method$smooth) rows$draws[, 1] else rep(1, nrow(rows))
}

# Thresholds for new rows, on the score's scale.
# - `details`: a flag: are the diagnostics wanted?
# Returns a named list of result columns, each of length one or `nrow(rows)`:
# `.threshold`, or `.threshold_lower` and `.threshold_upper`; and any of
# `.n_eff` and `.anchor`.
method_threshold <- function(method, rows, level, details) {
  UseMethod("method_threshold")
}

# Bounds for new rows. A method whose sets do not come from a threshold
# implements this instead.
# Returns a list with an element for each of `levels`. Each is the result of
# `score_sets()` with the details, and with `.pred` if the method corrects it.
method_bounds <- function(method, score, rows, levels, details) {
  UseMethod("method_bounds")
}

#' @export
method_bounds.default <- function(method, score, rows, levels, details) {
  lapply(levels, threshold_bounds, method, score, rows, details)
}

# The bounds that a method's thresholds give at one level.
threshold_bounds <- function(level, method, score, rows, details) {
  found <- method_threshold(method, rows, level, details)
  if (isTRUE(method$smooth)) found$.u <- smoothing(method, rows)
  found <- lapply(found, vctrs::vec_recycle, nrow(rows))
  side <- function(name) found[[name]] %||% found[[".threshold"]]
  sides <- lapply(names(two_sides), side)
  c(score_sets(score, rows, sides[[1]], sides[[2]]), found)
}

# The p-value of each row's observed outcome.
# Returns a double vector.
method_p <- function(method, rows) UseMethod("method_p")

# Which predicted rows have no weight, because one of `columns` is missing?
# Returns a logical vector.
method_lacks <- function(method, rows, columns) {
  lacking <- logical(nrow(rows))
  holed <- if (!is.null(method[["source"]])) !is_complete(rows$data[columns])
  if (any(holed)) {
    weights <- given_weights(method, vctrs::vec_slice(rows, holed))
    lacking[holed] <- is.na(weights)
  }
  lacking
}

# The weights that the user gave a method as its `source`, or `NULL`.
given_weights <- function(method, rows) {
  if (!is.null(method[["source"]])) {
    source_values(method$source, data_with_pred(rows), "weights")
  }
}

# The weights of rows in clusters, as from `cluster_weights()`. They are `NULL`
# without clusters, or for found clusters that the method can't weigh.
weights_in_clusters <- function(method, cluster) {
  found <- isTRUE(method[["found"]])
  if (!found || can(method, "weigh_clusters")) cluster_weights(cluster, found)
}

# Why some intervals are infinite although the fit has the rows that it needs.
# - `rows`: the rows whose intervals are infinite.
# - `n`, `counted`: how many calibration rows or clusters the fit has, and a
#   string that says which.
# Returns a character vector of plain text, one element a bullet.
method_remedy <- function(method, rows, level, n, counted) {
  UseMethod("method_remedy")
}

#' @export
method_remedy.default <- function(method, rows, level, n, counted) NULL

# Train a learner and calibrate it, for `conformal_fit()`. The default holds
# rows out. Methods that refit implement their own.
# - `fit`: the fit so far: see `start_fit()`.
# - `task`: a list: `learner`, `formula` (explicit), `data` (the plain data
#   frame), `rows` (its usable rows), `calibration` (the user's argument),
#   `read` (a function that makes rows of another data frame) and `omitted`.
# Returns the fit, with `model`, `method` and `rows` filled in.
method_fit <- function(method, fit, task) UseMethod("method_fit")
