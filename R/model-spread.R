#' The model's own spread as the scale
#'
#' For [score_normalized()]: scales a row's error by the standard deviation that
#' the model itself gives its outcome. No rows are spent on learning it. In a
#' refitting method each fold's model gives its own, and for the package's own
#' learners the jackknife+ has a closed form.
#'
#' It works with [learner_gp()], [learner_kernel_ridge()], [learner_linear()],
#' models whose `predict()` takes `se.fit`, such as `lm()`, `glm()` and `gam()`,
#' and kernlab's `gausspr(variance.model = TRUE)`. Such a spread grows away from
#' the training rows, but does not follow noise that the model takes to be even.
#'
#' @return A scale, for [score_normalized()].
#' @references
#' Jaber, E. et al. (2024). Conformal approach to Gaussian process surrogate
#' evaluation with coverage guarantees. arXiv:2401.07733. As cited by Da Veiga
#' (2024).
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.3.1.
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(accel ~ times, MASS::mcycle, learner_gp(),
#'   method_jackknife(), score_normalized(scale_model())
#' )
#' predict(fit, data.frame(times = c(20, 80)))
#' @export
scale_model <- function() new_spec("scale", "model", "the model's own spread")

#' @export
score_band.conflocal_score_spread <- function(score, rows) {
  point_band(rows, pmax(rows$spread, given_scale_floor))
}

facts_score_spread <- list(can = "read_spread")

# Make a learner's models give a `spread` with each prediction.
with_spread <- function(learner) {
  class(learner) <- c("conflocal_learner_spreading", class(learner))
  learner
}

#' @export
learner_train.conflocal_learner_spreading <- function(learner, formula, data,
                                                      probs) {
  model <- NextMethod()
  model$spreading <- spread_train(model, data, formula_outcome(formula, data))
  model
}

#' @export
learner_held_out.conflocal_learner_spreading <- function(learner, model,
                                                         formula, data, probs) {
  held_out_by_refits(learner, formula, data, probs)
}

abort_no_spread <- function(model) {
  abort_conflocal(
    "combination", "The model ({model_label(model)}) gives no spread.",
    i = "Use {.fn learner_gp}, give {.fn score_normalized} a column or function,
         or let it learn the scale."
  )
}

#' @export
spread_train.default <- function(model, data, y) abort_no_spread(model)

#' @export
spread_train.conflocal_smoother <- function(model, data, y) {
  smoother <- new_smoother(model, data, y)
  # The expectation of each of these products is the noise's variance.
  squares <- smoother$residual * smoother$held_out_error
  noise <- sqrt(mean(c(squares[!is.na(squares)], if (all(is.na(squares))) 1)))
  list(smoother = smoother, noise = noise)
}

# Our own models give their spread by the smoother that they kept.
#' @export
model_spread.default <- function(model, data, pred) {
  smoother <- model$spreading$smoother
  height <- nrow(smoother[["root"]]) %||% 1L
  model$spreading$noise * drop(in_blocks(data, height, function(data) {
    sqrt(1 + smoother_weights(model, smoother, data, weigh = FALSE)$variance)
  }))
}

#' @export
spread_train.conflocal_model_driver <- function(model, data, y) list()

# Ask another package's model for its spread: as `lm()` and its kin give it, by
# `se.fit`, or as kernlab does.
#' @export
model_spread.conflocal_model_driver <- function(model, data, pred) {
  fitted <- model$model
  if (can(fitted, "pass_on")) {
    return(model_spread(fitted$model, as_plain_frame(data), pred))
  }
  if (is_rule(fitted) || is_part(fitted)) {
    abort_no_spread(model)
  }
  input <- driver_input(model, with_stand_ins(data, model[["stand_ins"]]))
  found <- quietly(call_predict(fitted, input, model, se.fit = TRUE))
  spread <- if (is.list(found) && is.numeric(found[["se.fit"]])) {
    noise <- found[["residual.scale"]] %||% quietly(sqrt(fitted[["sig2"]]))
    variance <- quietly(stats::family(fitted)$variance(pred)) %||% 1
    sqrt(found$se.fit^2 + noise^2 * variance)
  } else if (isS4(fitted) && isTRUE(model_part(fitted, "sol")[1] != 0)) {
    model$arguments$type <- "sdeviation"
    quietly(call_predict(fitted, input, model))
  }
  if (length(spread) != length(pred)) abort_no_spread(model)
  as.double(spread)
}
