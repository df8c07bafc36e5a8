#' Kernel ridge regression as the learner
#'
#' Fits a smooth function of the predictors. Like [learner_linear()] it has
#' closed forms, so the jackknife needs no refits and full conformal prediction
#' is exact.
#'
#' It predicts `b + K %*% a`, and minimizes `sum((y - prediction)^2) + penalty *
#' t(a) %*% K %*% a`, where `K` holds the kernel between rows. The intercept `b`
#' is not penalized. Numeric variables are standardized and factors one-hot
#' coded, as in [features_columns()]. For offsets, see [conformal_fit()].
#'
#' The closed forms need one kernel for all refits. So the standard deviations
#' and the bandwidth then come from [reference rows][glossary] that are drawn at
#' random. These are a quarter of a table of up to 200 rows, 50 rows of one of
#' up to 500, and a tenth of a larger one. Those rows train the model but do not
#' calibrate it.
#'
#' Time grows with the cube of the training rows, and more than 4,000 are
#' refused.
#'
#' @param kernel [kernel_gaussian()] or [kernel_laplace()]. Its bandwidth is a
#'   number of standard deviations, or a rule that needs only the predictors.
#'   [bandwidth_effective()] aims by default at half of the rows.
#' @param penalty A number of at least `1e-8`: about the variance of the noise
#'   over that of the signal.
#' @inherit learner_forest return
#' @family learners
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(dist ~ speed, cars, learner_kernel_ridge(),
#'   method = method_jackknife()
#' )
#' predict(fit, data.frame(speed = c(10, 20)))
#' @export
learner_kernel_ridge <- function(kernel = kernel_gaussian(bandwidth_median()),
                                 penalty = 0.1) {
  check_kernel(kernel)
  if (!can(kernel, "span_functions")) {
    abort_conflocal(
      "combination",
      "Kernel ridge regression needs a positive definite kernel.",
      i = "Use {.fn kernel_gaussian} or {.fn kernel_laplace}."
    )
  }
  if ("outcomes" %in% learns(kernel$bandwidth)) {
    abort_conflocal(
      "combination",
      "This bandwidth is tuned on errors, and there are none yet.",
      i = "Give a number, or use {.fn bandwidth_median}."
    )
  }
  if (!is_number(penalty) || penalty < 1e-8) {
    abort_argument(penalty, "penalty", "a number of at least 1e-8")
  }
  new_learner(
    "kernel_ridge",
    paste("kernel ridge regression with penalty", format_number(penalty)),
    kernel = kernel, penalty = as.double(penalty)
  )
}

facts_learner_kernel_ridge <- list(can = c("hold_out_cheaply", "add_offsets"))

kernel_ridge_limit <- 4000

# Learn the coordinates in which the kernel compares rows: the coding of the
# predictors, their standardization and the bandwidth.
# - `terms`: the formula's variables, offsets included.
# - `n`: the number of rows that the model will be trained on.
new_ridge_space <- function(learner, terms, data, n) {
  kernel <- learner$kernel
  if (n > kernel_ridge_limit) {
    abort_conflocal(
      "limit",
      "Kernel ridge regression takes at most {format_count(kernel_ridge_limit)}
       training rows, not {format_count(n)}.",
      i = "Use a sample of the rows, {.fn learner_forest}, or splines in
           {.fn learner_linear}."
    )
  }
  terms <- terms_train(terms, data)
  offset <- vapply(terms$calls, rlang::is_call, NA, "offset")
  frame <- terms_frame(terms, data)[!offset]
  if (length(frame) == 0L) {
    abort_conflocal(
      "formula", "A kernel needs at least one predictor.",
      i = "Add one to the formula, or use {.fn learner_linear}."
    )
  }
  encoder <- new_encoder(frame, pool = TRUE)
  x <- encode(encoder, frame)
  check_finite_terms(x, terms, data)
  space <- list(
    terms = terms, offset = offset, encoder = encoder,
    laplace = gram_is_laplace(kernel)
  )
  space[c("centre", "spread")] <- column_scales(x, one_hot_columns(encoder))
  x <- standardize(x, space)
  rows <- vctrs::new_data_frame(list(x = x), n = nrow(x))
  kernel <- kernel_train(kernel, rows, list(n = n, size = n / 2))
  space$bandwidth <- unname(kernel_width(kernel))
  space
}

# Place the rows of `data` in a space from `new_ridge_space()`.
# Returns a list: the `points`, with a column for each row, and the `offset`.
ridge_values <- function(space, data) {
  frame <- terms_frame(space$terms, data)
  x <- encode(space$encoder, frame[!space$offset])
  list(
    points = unname(t(x) - space$centre) / (space$spread * space$bandwidth),
    offset = sum_offsets(frame[space$offset])
  )
}

ridge_gram <- function(model, points) {
  cpp_ridge_gram(model$points, points, model$space$laplace)
}

# The kernel among the training rows. Its diagonal is adjusted so that, once the
# penalty is added, each row has the penalty divided by its case weight.
training_gram <- function(model, data) {
  gram <- ridge_gram(model, model$points)
  weights <- training_weights(data)
  if (!is.null(weights)) {
    weights <- pmax(weights, 1e-12 * max(weights))
    diag(gram) <- diag(gram) + model$penalty * (1 / weights - 1)
  }
  gram
}

#' @export
learner_train.conflocal_learner_kernel_ridge <- function(learner, formula, data,
                                                         probs) {
  if (!is.null(probs)) abort_no_quantiles(learner)
  space <- learner$space %||%
    new_ridge_space(learner, new_terms(formula, data), data, nrow(data))
  values <- ridge_values(space, data)
  y <- formula_outcome(formula, data) - values$offset
  check_finite_terms(sum(values$points, y), space$terms, data)
  model <- new_spec(
    "model", "kernel_ridge",
    paste(learner$label, "and bandwidth", format_number(space$bandwidth)),
    space = space, points = values$points, penalty = learner$penalty,
    .parent = "conflocal_smoother"
  )
  gram <- training_gram(model, data)
  solved <- cpp_ridge_solve(gram, model$penalty, cbind(y - mean(y), 1))
  # A free intercept makes the coefficients sum to zero.
  shift <- sum(solved[, 1]) / sum(solved[, 2])
  model$intercept <- mean(y) + shift
  model$coefficients <- solved[, 1] - shift * solved[, 2]
  model
}

#' @export
model_predict.conflocal_model_kernel_ridge <- function(model, data, probs) {
  pred <- drop(in_blocks(data, length(model$coefficients), function(data) {
    values <- ridge_values(model$space, data)
    colSums(ridge_gram(model, values$points) * model$coefficients) +
      model$intercept + values$offset
  }))
  replace(pred, !is.finite(pred), NA)
}

#' @export
learner_held_out.conflocal_learner_kernel_ridge <- function(learner, model,
                                                            formula, data,
                                                            probs) {
  learner$space <- model$space
  held_out_by_refits(learner, formula, data, probs)
}

#' @export
learner_closed_form.conflocal_learner_kernel_ridge <- function(learner,
                                                               predictors,
                                                               data, formula) {
  n <- nrow(data)
  check_role(data, "training", 3L)
  reference <- sample.int(n, max(2, unlabelled_count(n)))
  learner$space <- new_ridge_space(
    learner, predictors, vctrs::vec_slice(data, reference), n
  )
  list(learner = learner, reference = reference, relearns = FALSE)
}

# With Z the inverse Cholesky root of the penalized kernel matrix, the
# coefficients are Z' (I - u u') Z y, where u is Z 1 scaled to length one.
#' @export
new_smoother.conflocal_model_kernel_ridge <- function(model, data, y) {
  root <- inverse_cholesky(training_gram(model, data), model$penalty)
  ones <- rowSums(root)
  diagonal <- colSums(root^2) - colSums(root * ones)^2 / sum(ones^2)
  smoother <- kernel_smoother(root, model$coefficients, model$penalty, diagonal)
  c(smoother, list(ones = ones))
}

#' @export
smoother_weights.conflocal_model_kernel_ridge <- function(model, smoother,
                                                          data, weigh = TRUE) {
  gram <- ridge_gram(model, ridge_values(model$space, data)$points)
  whitened <- cpp_product(smoother$root, gram, triangle = -1L)
  # This fraction of the prediction is left to the intercept.
  left <- 1 - colSums(whitened * smoother$ones)
  total <- sum(smoother$ones^2)
  variance <- 1 - colSums(whitened^2) + left^2 / total
  if (weigh) whitened <- whitened + outer(smoother$ones, left / total)
  list(
    weights = if (weigh) cpp_product(t(smoother$root), whitened, triangle = 1L),
    variance = pmax(0, variance) / model$penalty,
    novel = logical(nrow(data))
  )
}
