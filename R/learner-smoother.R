# A linear smoother, such as penalized least squares, predicts a weighted sum of
# the training outcomes. So the effect of leaving a row out, or of adding one,
# has a closed form.

# What the closed forms need to know of the training rows.
# - `data`, `y`: the rows that `model` was trained on, and their outcomes.
# Returns a list: each row's `residual`, its `held_out_error` (`NA` where only a
# refit can tell) and that error's `variance` as a multiple of the noise's, and
# whatever `smoother_weights()` needs.
new_smoother <- function(model, data, y) UseMethod("new_smoother")

# The weight of each training outcome in the predictions for `data`.
# - `weigh`: a flag: find the `weights`? They are the costly part.
# Returns a list: `weights`, with a column for each row of `data`; each
# prediction's `variance`, as a multiple of the noise's; and which rows are
# `novel`, so that adding them would give the model a new coefficient.
smoother_weights <- function(model, smoother, data, weigh = TRUE) {
  UseMethod("smoother_weights")
}

# The inverse of the lower Cholesky factor of `gram` plus `penalty` on its
# diagonal.
inverse_cholesky <- function(gram, penalty) {
  cpp_ridge_solve(gram, penalty, matrix(0, nrow(gram), 0L))
}

# `new_smoother()` for kernel ridge regression and for a Gaussian process, which
# is the same regression with its noise as the penalty.
# - `root`: the result of `inverse_cholesky()` for the training rows.
# - `diagonal`: that of the matrix which takes the outcomes to `coefficients`.
kernel_smoother <- function(root, coefficients, penalty,
                            diagonal = colSums(root^2)) {
  list(
    root = root, residual = penalty * coefficients,
    held_out_error = coefficients / diagonal,
    variance = 1 / (penalty * diagonal)
  )
}

# Make a learner's basis the same in every refit, if it can be.
# - `predictors`: the terms of the formula's right side.
# Returns `NULL` if the learner is not linear in the outcomes. Otherwise a list:
# the `learner` to train; the positions of the `reference` rows that fixed its
# basis, which train but cannot calibrate; and whether it still `relearns` the
# basis from its training rows.
learner_closed_form <- function(learner, predictors, data, formula) {
  UseMethod("learner_closed_form")
}

#' @export
learner_closed_form.default <- function(learner, predictors, data, formula) {
  NULL
}
