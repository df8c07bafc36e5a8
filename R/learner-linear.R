#' A linear model as the learner
#'
#' Fits least squares, or ridge regression. With no penalty it predicts as
#' [lm()] does, with interactions and collinear columns. Its leave-one-out fits
#' have a closed form, so the jackknife and full conformal prediction cost
#' little more than one fit. For offsets, see [conformal_fit()].
#'
#' It minimizes `sum((y - prediction)^2) + penalty * sum(coefficients^2)`. Any
#' `case_weights` multiply the squared errors. The intercept is not penalized.
#' Columns keep their own units, so put them on one
#' scale before you use a penalty. Under a penalty every level of a factor has a
#' coefficient, so that no level is the baseline.
#'
#' A level that the training rows lack gets the mean of the other levels'
#' effects, or with a penalty no effect.
#'
#' @param penalty A number, zero or more.
#' @inherit learner_forest return
#' @family learners
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(stations ~ mag + depth, quakes,
#'   learner = learner_linear(), method = method_split()
#' )
#' predict(fit, data.frame(mag = 5, depth = 100))
#' @export
learner_linear <- function(penalty = 0) {
  penalty <- check_positive(penalty, zero = TRUE)
  label <- if (penalty == 0) {
    "linear model"
  } else {
    paste("ridge regression with penalty", format_number(penalty))
  }
  new_learner("linear", label, penalty = penalty)
}

facts_learner_linear <- list(can = c("hold_out_cheaply", "add_offsets"))

#' @export
learner_train.conflocal_learner_linear <- function(learner, formula, data,
                                                   probs) {
  if (!is.null(probs)) abort_no_quantiles(learner)
  design <- new_design(formula, data, contrasts = learner$penalty == 0)
  values <- design_values(design, data)
  y <- formula_outcome(formula, data) - values$offset
  check_finite_terms(sum(values$x, y), design$terms, data)
  slope <- seq_len(ncol(values$x)) > design$intercept
  weights <- training_weights(data)
  relative <- if (is.null(weights)) 1 else weights / mean(weights)
  # Centring keeps the precision of columns whose mean is far from zero.
  centre <- colMeans(values$x * relative) * (slope & design$intercept)
  baseline <- if (design$intercept) mean(y * relative) else 0
  penalty <- learner$penalty * slope
  solved <- if (is.null(weights)) {
    cpp_least_squares(values$x, centre, penalty, y - baseline)
  } else {
    x <- centred(values$x, centre) * sqrt(weights)
    cpp_least_squares(x, 0 * centre, penalty, (y - baseline) * sqrt(weights))
  }
  new_spec(
    "model", "linear", learner$label,
    design = design, centre = centre, baseline = baseline, kept = solved$kept,
    coefficients = solved$coefficients[, length(slope) + 1L, drop = FALSE],
    inverse_root = solved$inverse_root,
    aliases = solved$coefficients[, setdiff(seq_along(slope), solved$kept),
      drop = FALSE
    ],
    .parent = "conflocal_smoother"
  )
}

# The design's values for `data`. The columns are centred, and those that were
# collinear in training are moved from `x` to `dependent`.
linear_values <- function(model, data) {
  values <- design_values(model$design, data)
  x <- centred(values$x, model$centre)
  kept <- seq_len(ncol(x)) %in% model$kept
  values$dependent <- x[, !kept, drop = FALSE]
  values$x <- if (all(kept)) x else x[, kept, drop = FALSE]
  values
}

#' @export
model_predict.conflocal_model_linear <- function(model, data, probs) {
  values <- linear_values(model, data)
  pred <- drop(cpp_product(values$x, model$coefficients)) + model$baseline +
    values$offset
  replace(pred, !is.finite(pred), NA)
}

#' @export
new_smoother.conflocal_model_linear <- function(model, data, y) {
  basis <- cpp_product(linear_values(model, data)$x, model$inverse_root)
  residual <- y - model_predict(model, data, NULL)
  weights <- training_weights(data) %||% 1
  slack <- 1 - weights * rowSums(basis^2)
  # A row that alone fixes a coefficient has leverage one, and gives 0 / 0.
  slack[slack < 1e-6] <- NA
  list(
    basis = weights * basis, residual = residual,
    held_out_error = residual / slack, variance = 1 / slack
  )
}

#' @export
smoother_weights.conflocal_model_linear <- function(model, smoother, data,
                                                    weigh = TRUE) {
  values <- linear_values(model, data)
  basis <- cpp_product(values$x, model$inverse_root)
  departure <- abs(values$dependent - cpp_product(values$x, model$aliases))
  size <- abs(values$dependent) + cpp_product(abs(values$x), abs(model$aliases))
  list(
    weights = if (weigh) cpp_product(smoother$basis, t(basis)),
    variance = rowSums(basis^2),
    novel = values$unseen | rowSums(departure > 1e-7 * size) > 0
  )
}

#' @export
learner_closed_form.conflocal_learner_linear <- function(learner, predictors,
                                                         data, formula) {
  relearns <- length(entangled_terms(predictors, data)) > 0L
  list(learner = learner, reference = integer(), relearns = relearns)
}
