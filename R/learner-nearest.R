#' The nearest rows' mean as the learner
#'
#' Predicts the mean outcome of the `k` nearest training rows, and of any tied
#' with the last, in the standardized predictors. As the scale of
#' [score_normalized()], it gives MADSplit.
#'
#' @inheritParams kernels
#' @inherit learner_forest return
#' @family learners
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' madsplit <- score_normalized(learner_nearest(30))
#' conformalize(model, quakes[301:1000, ], method_split(), madsplit)
#' @export
learner_nearest <- function(k = 10) {
  k <- check_count(k)
  new_learner("nearest", paste("mean of", k, "nearest rows"), k = k)
}

#' @export
learner_train.conflocal_learner_nearest <- function(learner, formula, data,
                                                    probs) {
  if (!is.null(probs)) abort_no_quantiles(learner)
  terms <- terms_train(new_terms(formula, data), data)
  frame <- terms_frame(terms, data)
  model <- new_spec(
    "model", "nearest", learner_nearest(min(learner$k, nrow(data)))$label,
    terms = terms, encoder = new_encoder(frame, pool = TRUE)
  )
  x <- encode(model$encoder, frame)
  check_finite_terms(x, terms, data)
  model[c("centre", "spread")] <-
    column_scales(x, one_hot_columns(model$encoder) %||% logical())
  weights <- training_weights(data) %||% rep(1, nrow(x))
  kept <- weights > 0
  x <- nearest_places(model, data)[kept, , drop = FALSE]
  model$points <- new_points(kernel_nearest(learner$k), list(x = x))
  y <- formula_outcome(formula, data)[kept]
  # The engine takes means of numbers that are not negative.
  model$least <- min(y)
  model$values <- (y - model$least) * weights[kept]
  if (any(weights[kept] != 1)) model$weights <- weights[kept]
  model
}

# The standardized predictors, as a matrix with at least one column.
nearest_places <- function(model, data) {
  x <- encoded_predictors(model, data)
  if (ncol(x) > 0L) standardize(x, model) else matrix(0, nrow(x), 1L)
}

#' @export
model_predict.conflocal_model_nearest <- function(model, data, probs) {
  x <- nearest_places(model, data)
  known <- !is_unusable(x)
  queries <- new_queries(
    model$points, list(x = x[known, , drop = FALSE]),
    overall = double(sum(known))
  )
  mean_of <- function(values) cpp_local_means(model$points, queries, values, 0)
  means <- mean_of(model$values)
  if (!is.null(model[["weights"]])) means <- means / mean_of(model$weights)
  replace(rep(NA_real_, nrow(x)), known, model$least + means)
}
