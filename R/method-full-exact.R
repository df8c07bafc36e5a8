# Full conformal sets in closed form: see src/core/methods/full_conformal.h.

# A solver for a model whose predictions are linear in the training outcomes.
# - `relearns`: a flag: does the model's basis depend on its training rows?
new_exact_solver <- function(model, job, relearns) {
  smoother <- new_smoother(model, job$data, job$rows$y)
  rows <- with_columns(job$rows, list(pred = job$rows$y - smoother$residual))
  scale <- score_band(job$score, rows)$scale
  if (!all(is.finite(scale))) {
    abort_conflocal(
      "function",
      "The scale is missing for row {rows$id[!is.finite(scale)][1]}.",
      i = "Drop such rows, or give them a scale."
    )
  }
  new_spec(
    "solver", "exact",
    paste(if (relearns) "two for each new row;" else "none;", "sets are exact"),
    model = model, smoother = smoother, relearns = relearns, scale = scale,
    rounding = rounding_error(max(abs(rows$y)), 64),
    remedy = c(
      "Those rows are so unusual that the model can fit any outcome there.",
      "Add training rows like them, or give the learner a larger penalty."
    )
  )
}

# Answer new rows from the fits that add each of them to the training rows.
# - `answer`: a function of the rows and those fits, which returns a matrix with
#   a column for each row. In its fit, a new row with the outcome
#   `centre + t * stretch` has the residual `t`.
# - `free`: the answer for a row whose residual is zero at every outcome.
solve_exactly <- function(solver, method, rows, answer, free) {
  shared <- list(
    scale = solver$scale, weight = method$weight, rounding = solver$rounding
  )
  answers <- if (solver$relearns) {
    matrix(NA_real_, length(free), nrow(rows))
  } else {
    in_blocks(rows, length(solver$scale), function(rows) {
      effect <- smoother_weights(solver$model, solver$smoother, rows$data)
      block <- answer(rows, c(shared, list(
        residual = solver$smoother$residual, slopes = effect$weights,
        own_scale = rows$scale, centre = rows$pred,
        stretch = 1 + effect$variance
      )))
      block[, effect$novel] <- NA
      block
    })
  }
  refitted <- is.na(answers[1, ])
  if (any(refitted)) {
    answers[, refitted] <- map_new_rows(
      vctrs::vec_slice(rows, refitted), 2, 1L, solve_by_refits,
      method$job, shared, answer, free
    )
  }
  answers
}

# Residuals are linear in the new row's outcome, so two refits determine them.
solve_by_refits <- function(row, job, shared, answer, free) {
  step <- max(abs(job$rows$y), abs(row$pred))
  if (step == 0) step <- 1
  job <- with_new_row(job, row)
  residuals <- function(y) {
    rows <- refit_with(job, y)
    rows$y - rows$pred
  }
  residual <- residuals(row$pred)
  slope <- (residuals(row$pred + step) - residual) / step
  last <- length(slope)
  if (slope[last] < 1e-10) {
    return(free)
  }
  shift <- residual[last] / slope[last]
  answer(row, c(shared, list(
    residual = (residual - slope * shift)[-last],
    slopes = as.matrix(-slope[-last] / slope[last]),
    own_scale = row$scale, centre = row$pred - shift, stretch = 1 / slope[last]
  )))
}

#' @export
solver_bounds.conflocal_solver_exact <- function(solver, method, rows) {
  solve_exactly(solver, method, rows, exact_bounds, c(-Inf, Inf, 0))
}

exact_bounds <- function(rows, fits) {
  reach <- cpp_full_reach(fits, rows$allowance)
  rbind(
    0 - extend(-fits$centre, reach[1, ], fits$stretch),
    extend(fits$centre, reach[2, ], fits$stretch),
    0
  )
}

#' @export
solver_support.conflocal_solver_exact <- function(solver, method, rows) {
  total <- total_weight(method$weight)
  solve_exactly(solver, method, rows, exact_support, total)
}

exact_support <- function(rows, fits) {
  t(cpp_full_support(fits, (rows$y - fits$centre) / fits$stretch))
}
