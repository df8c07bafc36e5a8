#' The error relative to a combination of variance estimates
#'
#' Scores a row by `abs(y - prediction) / sqrt(f + delta)`. Here `f` is the
#' non-negative combination of the candidates that is smallest on average while
#' lying above every squared error of the reference rows: a linear program,
#' which needs the lpSolve package. `delta` is 5% of their mean squared error.
#'
#' The largest errors decide `f`, so with heavy tails [score_normalized()] is
#' steadier. Coverage holds either way.
#'
#' @param candidates Estimates of a row's squared error, each up to a constant
#'   factor. `NULL` gives a constant and the square of [score_normalized()]'s
#'   scale. Otherwise a character vector of column names, or a list of any
#'   of these:
#'   * A column name, or a function of a data frame, which also sees the
#'     prediction as `.pred`. Neither may have been fitted to the calibration
#'     rows. Negative values count as zero.
#'   * A learner, such as [learner_linear()]. It learns the absolute errors of
#'     the [reference rows][glossary], and its prediction is squared.
#'
#'   A constant is added if all of them are zero for some reference row.
#' @inherit score_absolute return
#' @references
#' Fan, J., Ge, J. and Mukherjee, D. (2023). UTOPIA: universally trainable
#' optimal prediction intervals aggregation. arXiv:2306.16549. As described by
#' Da Veiga (2024).
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.3.1.
#' @family scores
#' @examplesIf requireNamespace("lpSolve", quietly = TRUE)
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' score <- score_aggregate(list(
#'   flat = function(data) rep(1, nrow(data)),
#'   growing = function(data) data$.pred,
#'   learned = learner_linear()
#' ))
#' fit <- conformalize(model, quakes[401:1000, ], method_split(), score)
#' fit
#' predict(fit, data.frame(mag = c(4.2, 5.5)))
#' @export
score_aggregate <- function(candidates = NULL) {
  check_installed("lpSolve", "for `score_aggregate()`")
  new_score(
    "aggregate", "absolute error over a combination of candidates",
    candidates = if (is.null(candidates)) {
      list(list(name = "the learned size"))
    } else {
      check_candidates(candidates)
    },
    constant = is.null(candidates)
  )
}

# Check a `candidates` argument.
# Returns a list of lists, each with a `name` and a `source` or a `learner`.
check_candidates <- function(candidates) {
  given <- candidates
  if (is.function(given) || is.object(given)) candidates <- list(given)
  if (length(candidates) == 0L) {
    abort_argument(given, "candidates", "columns, functions or learners")
  }
  unname(Map(function(candidate, name, number) {
    is_column <- rlang::is_string(candidate)
    if (name == "") {
      name <- if (is_column) candidate else paste("candidate", number)
    }
    if (is_column || is.function(candidate)) {
      return(list(name = name, source = candidate))
    }
    if (!is.list(candidate) || is.data.frame(candidate)) {
      abort_argument(given, "candidates", "columns, functions or learners")
    }
    list(name = name, learner = as_learner(candidate, "candidates"))
  }, candidates, rlang::names2(candidates), seq_along(candidates)))
}

facts_score_aggregate <- list(learns = "outcomes")

#' @export
bind_columns.conflocal_score_aggregate <- function(spec, setting) {
  spec$terms <- setting$predictors
  spec$columns <- unlist(lapply(spec$candidates, function(candidate) {
    source_columns(candidate$source)
  }))
  if (any(spec$columns %in% setting$outcome)) {
    abort_conflocal(
      "combination", "{.arg candidates} must not include the outcome.",
      i = "It is unknown for new rows. Take it out."
    )
  }
  spec
}

#' @export
score_train.conflocal_score_aggregate <- function(score, reference, ...) {
  errors <- envelope_errors(reference)
  score$unit <- errors$unit
  held_out <- vector("list", length(score$candidates))
  for (j in seq_along(held_out)) {
    candidate <- score$candidates[[j]]
    if (!is.null(candidate$source)) next
    trained <- train_difficulty(score$terms, reference, candidate$learner)
    score$candidates[[j]]$difficulty <- trained$difficulty
    held_out[[j]] <- trained$held_out
  }
  values <- candidate_values(score, reference, held_out)
  # The other rows have no scale, and are set aside later.
  usable <- !is_unusable(values)
  check_role(vctrs::vec_slice(reference, usable), "reference", 2L)
  score$weights <- aggregate_weights(
    values[usable, , drop = FALSE], errors$squares[usable], score$constant
  )
  list(score = score, band = aggregate_band(score, reference, values))
}

# Each candidate's estimate of the squared error in each row.
# - `held_out`: for reference rows, a list of each learner's predictions.
# Returns a matrix with a column for each candidate, and then the constant.
candidate_values <- function(score, rows, held_out = list(NULL)) {
  columns <- Map(function(candidate, error) {
    if (!is.null(candidate$source)) {
      data <- data_with_pred(rows)
      return(pmax(source_values(candidate$source, data, "candidates"), 0))
    }
    error <- error %||% predict_difficulty(candidate$difficulty, rows)$size
    (error / score$unit)^2
  }, score$candidates, held_out)
  do.call(cbind, c(columns, 1))
}

# Solve the linear program for the least combination above the squared errors.
# - `constant`: a flag: is the last column a candidate even if not needed?
# Returns a weight for each column of `values`.
aggregate_weights <- function(values, squares, constant) {
  means <- colMeans(values)
  used <- means > 0
  x <- t(t(values[, used, drop = FALSE]) / means[used])
  unreached <- rowSums(x[, -ncol(x), drop = FALSE]) < 1e-8
  if (!constant && !any(unreached)) {
    used[length(used)] <- FALSE
    x <- x[, -ncol(x), drop = FALSE]
  }
  solution <- solve_envelope(squares, function(held, last) {
    solved <- lpSolve::lp(
      "min", rep(1, ncol(x)), x[held, , drop = FALSE],
      rep(">=", length(held)), squares[held]
    )
    if (solved$status != 0) {
      abort_conflocal(
        "solver", "lpSolve could not combine the {.arg candidates}.",
        i = "Add a constant one, or use {.fn score_normalized}."
      )
    }
    weights <- pmax(solved$solution, 0)
    list(weights = weights, envelope = drop(x %*% weights))
  })
  replace(0 * means, used, solution$weights / means[used])
}

aggregate_band <- function(score, rows, values) {
  envelope_band(score, rows, drop(values %*% score$weights))
}

#' @export
score_band.conflocal_score_aggregate <- function(score, rows) {
  aggregate_band(score, rows, candidate_values(score, rows))
}

#' @export
describe.conflocal_score_aggregate <- function(spec) {
  names <- c(vapply(spec$candidates, `[[`, "", "name"), "a constant")
  chosen <- names[which(spec$weights > 0)]
  c(spec$label, Combines = if (length(chosen) > 0L) format_names(chosen))
}
