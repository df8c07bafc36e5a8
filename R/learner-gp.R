#' A Gaussian process as the learner
#'
#' Suits an outcome that is a smooth function of the predictors. The kernel is
#' Matern's with smoothness 3/2. It has a length scale for each column, and
#' these and the noise are chosen by their likelihood on a sample of the rows.
#' [scale_model()] gives its spread.
#'
#' Up to 2,000 rows, the process is exact. With more it is projected onto 1,600
#' of them, which then give its spread too, and learns from at most 50,000. It
#' takes at most 30 columns, and fewer from a small table: those that boosted
#' trees find most useful.
#'
#' The jackknife and full conformal have closed forms, for up to 2,000 rows. A
#' quarter of them then tune the process: these train it, but do not calibrate.
#'
#' @inheritSection learner_auto Predictors
#' @inherit learner_forest return
#' @family learners
#' @examples
#' set.seed(1)
#' conformal_fit(depth ~ lat + long, quakes, learner_gp())
#' @export
learner_gp <- function() {
  new_learner("gp", "Gaussian process", .parent = "conflocal_stacking")
}

# As `train_stack()`, for a stack whose only member is a Gaussian process.
train_gp_stack <- function(inputs, y, weights) {
  rows <- stack_rows(inputs, y, weights, stack_aim(FALSE))
  scale <- new_outcome_scale(rows$y)
  if (ncol(rows$x) > gp_room(length(y))) {
    sized <- with_sizes(rows, first_members(rows, scale)$members)
    rows$gains <- train_boosted_member(sized, scale)$gains
  }
  tuned <- tune_gp(rows, scale)
  trained <- train_gp_member(tuned, rows$validation$fold, shortcut = FALSE)
  trained$member$noise <- stats::median(tuned$rows$noise)
  finish_stack(rows, list(trained), 1)
}

#' @export
learner_train.conflocal_learner_gp <- function(learner, formula, data, probs) {
  model <- learner[["tuned"]]
  if (is.null(model)) {
    model <- train_stack_model(learner, formula, data, probs, train_gp_stack)
    class(model) <- c("conflocal_model_gp", class(model))
    return(model)
  }
  # `learner_closed_form()` has tuned the process. Only its coefficients are
  # found again, so the prediction is linear in the outcomes.
  member <- model$stack$members[[1]]
  standard <- member$scale$standard
  member$inducing_points <- gp_points(model, data)
  y <- (formula_outcome(formula, data) - standard$origin) / standard$unit
  member$coefficients <- cpp_ridge_solve(
    gp_gram(member$inducing_points), member$noise, cbind(y - member$level)
  )
  model$stack$members[[1]] <- member
  model$stack$least <- -Inf
  model
}

# The rows of `data` in the process's coordinates, with a column for each.
gp_points <- function(model, data) {
  x <- model_input_matrix(model, data)
  cpp_smooth_inputs(x, model$stack$members[[1]]$scaling)
}

# The kernel between every pair of `points`.
gp_gram <- function(points) cpp_gp_predict(points, diag(ncol(points)), points)

#' @export
learner_closed_form.conflocal_learner_gp <- function(learner, predictors, data,
                                                     formula) {
  n <- nrow(data)
  if (n > gp_limits$exact || n < 8L || !is.null(training_weights(data))) {
    return(NULL)
  }
  reference <- sample.int(n, n %/% 4L)
  tuning <- vctrs::vec_slice(data, reference)
  learner$tuned <- without_held_out(
    learner_train(learner_gp(), formula, tuning, NULL)
  )
  list(learner = learner, reference = reference, relearns = FALSE)
}

# The `root` of a member's smoother: see `kernel_smoother()`.
gp_root <- function(member) {
  inverse_cholesky(gp_gram(member$inducing_points), member$noise)
}

#' @export
new_smoother.conflocal_model_gp <- function(model, data, y) {
  member <- model$stack$members[[1]]
  coefficients <- drop(member$coefficients) * member$scale$standard$unit
  kernel_smoother(gp_root(member), coefficients, member$noise)
}

#' @export
smoother_weights.conflocal_model_gp <- function(model, smoother, data,
                                                weigh = TRUE) {
  member <- model$stack$members[[1]]
  root <- t(smoother$root)
  points <- gp_points(model, data)
  whitened <- cpp_gp_predict(member$inducing_points, root, points)
  list(
    weights = if (weigh) cpp_product(root, t(whitened), triangle = 1L),
    variance = pmax(1 - rowSums(whitened^2), 0) / member$noise,
    novel = logical(nrow(data))
  )
}

#' @export
spread_train.conflocal_model_gp <- function(model, data, y) {
  member <- model$stack$members[[1]]
  at <- spread_positions(nrow(data), gp_limits$exact)
  sampled <- vctrs::vec_slice(data, at)
  residuals <- y[at] - model_predict(model, sampled, NULL)$pred
  # The likeliest variance of the process is y' K^-1 y over n.
  level <- from_scale(member$level, member$scale)
  exact <- ncol(member$inducing_points) == nrow(data)
  squares <- residuals * if (exact) y[at] - level else residuals
  list(
    smoother = list(root = gp_root(member)),
    noise = sqrt(max(mean(squares), mean(residuals^2)))
  )
}
