# A Gaussian process as a member of a stack
# (src/core/learners/gaussian_process.h).

gp_limits <- list(
  columns = 30L,
  # The most rows that are solved exactly. With more, the process is projected
  # onto inducing points, and learns from at most `rows`.
  exact = 2000L, rows = 50000L,
  # The inducing points in a first trial, and the most in the final fit.
  trial = 200L, inducing = 1600L,
  # The precision of the prior on how far log length scales differ.
  prior = 0.5,
  # A column's stretch is the inverse of its length scale. These are logarithms:
  # of the least stretch, the least noise, the most of either, and the noise to
  # start from. The bounds keep the solve well posed.
  least_stretch = -8, least_noise = -18, most = 4, first_noise = -3
)

# The most columns whose length scales `n` rows can tune.
gp_room <- function(n) min(gp_limits$columns, 4 + n %/% 10)

# The number of inducing points that is worth its time in a stack.
# - `weight`: the weight of a trial process in the stack. If it has most of the
#   weight, the outcome is smooth and every inducing point helps.
inducing_count <- function(rows, weight) {
  least <- if (isTRUE(rows[["ample"]]) && weight < 2 / 3) 0.75 else 1
  clamp(round(13 * sqrt(length(rows$y))), c(least, 1) * gp_limits$inducing)
}

# Choose a process's columns, length scales and noise.
# - `rows`: the rows of a stack: see `stack_rows()`.
# Returns a list: the `scaling` that stretches the columns, the `level` and
# `scale` of the outcome, and the validation `rows` for the bindings.
tune_gp <- function(rows, scale) {
  y <- to_scale(rows$validation$y, scale)
  weights <- row_weights(rows$validation, scale, "smooth")
  level <- stats::weighted.mean(y, weights)
  c(tuned_process(rows, y - level, weights), list(level = level, scale = scale))
}

# The part of `tune_gp()` that serves classes too.
# - `y`: the validation rows' centred outcome, or a matrix of several.
# - `weights`: a double vector. A row's noise is inversely proportional to it.
# Returns a list: the `scaling`, and the `rows`, which are a list of the
# `points` (a column for each row), `y` and `noise`.
tuned_process <- function(rows, y, weights) {
  x <- rows$validation$x
  gains <- rows[["gains"]] %||% rep(1, ncol(x))
  columns <- utils::head(order(-gains), gp_room(nrow(x)))
  scaling <- new_scaling(x, columns, bent = TRUE)
  found <- list(
    points = cpp_smooth_inputs(x, scaling), y = y,
    noise = 1 / clamp(weights, c(1e-8, 1e4))
  )
  # The trees' gains are only a hint, so they are evened out, and none is zero.
  hint <- (gains[columns] / max(gains, least_divisor) + 1e-3)^0.25
  best <- most_likely(found, hint / sqrt(sum(hint^2)) / 2)
  scaling$spread <- scaling$spread / best$stretch
  found$points <- cpp_smooth_inputs(x, scaling)
  found$noise <- found$noise * best$noise
  list(scaling = scaling, rows = found)
}

# Find the stretch of each column, and the noise, by maximum likelihood. The
# likelihood is that of a few blocks of neighbouring rows, taken as independent,
# with the process's variance profiled out. A prior keeps the stretches close
# together where rows are few.
# - `start`: a double vector of the stretches to start from.
most_likely <- function(rows, start) {
  n <- length(rows$noise)
  # A block costs the cube of its size, at every step of the search.
  blocks <- if (n <= 200L) 1L else if (n <= 3000L) 2L else 4L
  size <- min(n %/% blocks, if (n <= 3000L) 320L else 450L)
  at <- sample.int(n, blocks * size)
  at <- at[order(rows$points[1, at])]
  rows <- gp_slice(rows, at)
  dims <- length(start)
  evaluate <- function(p) {
    stretch <- p[seq_len(dims)]
    parts <- cpp_gp_likelihood(list(
      points = rows$points * exp(stretch), y = rows$y,
      noise = rows$noise * exp(p[dims + 1L])
    ), size)
    fit <- max(parts[1, 1], least_divisor)
    apart <- stretch - mean(stretch)
    value <- length(at) * log(fit) + parts[1, 2] +
      gp_limits$prior * sum(apart^2)
    slope <- length(at) * parts[-1, 1] / fit + parts[-1, 2] +
      c(2 * gp_limits$prior * apart, 0)
    # Rows that repeat exactly can take the noise below what rounding allows.
    if (!is.finite(value + sum(slope))) {
      value <- 1e3 * length(at)
      slope <- 0 * p
    }
    list(value = value / length(at), slope = slope / length(at))
  }
  best <- minimized(
    c(log(start), gp_limits$first_noise), evaluate,
    lower = c(rep(gp_limits$least_stretch, dims), gp_limits$least_noise),
    upper = gp_limits$most,
    steps = 25L, precision = 1e-3 / .Machine$double.eps, relative = TRUE
  )
  list(stretch = exp(best[seq_len(dims)]), noise = exp(best[dims + 1L]))
}

gp_slice <- function(rows, at) {
  list(
    points = rows$points[, at, drop = FALSE], y = vctrs::vec_slice(rows$y, at),
    noise = rows$noise[at]
  )
}

# Make a member of a tuned process.
# - `tuned`: the result of `tune_gp()`.
# - `fold`: each row's fold, from zero.
# - `n_inducing`: the most inducing points.
# - `...`: passed to `solve_gp()`.
# Returns the same as `train_linear_member()`.
train_gp_member <- function(tuned, fold, n_inducing = gp_limits$inducing, ...) {
  solved <- solve_gp(tuned$rows, fold, n_inducing, ...)
  held_out <- tuned$level + solved$held_out[, 1]
  list(
    member = new_member(
      "gp", "a Gaussian process", tuned$scale,
      scaling = tuned$scaling, level = tuned$level,
      inducing_points = solved$inducing_points,
      coefficients = solved$coefficients
    ),
    held_out = from_scale(held_out, tuned$scale)
  )
}

# Solve a process: exactly if the rows are few, and otherwise projected onto
# inducing points that are drawn from them.
# - `shortcut`: a flag: may the projection save time by treating the inducing
#   points as slightly noisy?
# Returns a list: the `inducing_points`, and matrices of their `coefficients`
# and of the rows' `held_out` values, with a column for each outcome.
solve_gp <- function(rows, fold, n_inducing, shortcut = TRUE) {
  rows <- gp_slice(rows, order(fold))
  rows$ends <- cumsum(rle(sort(fold))$lengths)
  solved <- if (length(fold) <= gp_limits$exact) {
    found <- cpp_gp_exact(rows)
    first <- seq_len(NCOL(rows$y))
    list(
      inducing_points = rows$points,
      coefficients = found[, first, drop = FALSE],
      held_out = rows$y - found[, -first, drop = FALSE]
    )
  } else {
    projected_gp(rows, n_inducing, shortcut)
  }
  solved$held_out <- solved$held_out[order(order(fold)), , drop = FALSE]
  solved
}

# `solve_gp()` for many rows. Noise that was tuned on a sample may not suit them
# all, so cross-validation chooses among some multiples of it, the `factors`.
# - `rows`: rows in the order of their folds, with the `ends` of the folds.
projected_gp <- function(rows, n_inducing, shortcut, factors = c(1, 8)) {
  distinct <- vctrs::vec_unique_loc(t(rows$points))
  inducing <- rows$points[, draw_some(distinct, n_inducing), drop = FALSE]
  folds <- seq_along(rows$ends)
  without <- rep(c(0L, folds), each = length(factors))
  coefficients <- cpp_gp_sparse(
    rows, inducing, without, rep_len(factors, length(without)), shortcut
  )
  outcomes <- NCOL(rows$y)
  without <- rep(without, each = outcomes)
  held_out <- do.call(rbind, lapply(folds, function(k) {
    cpp_gp_predict(
      inducing, coefficients[, without == k, drop = FALSE],
      rows$points[, (c(0L, rows$ends)[k] + 1L):rows$ends[k], drop = FALSE]
    )
  }))
  losses <- colSums(abs(held_out - c(rows$y)) / sqrt(rows$noise))
  best <- which.min(colSums(matrix(losses, outcomes)))
  best <- (best - 1L) * outcomes + seq_len(outcomes)
  list(
    inducing_points = inducing,
    coefficients = coefficients[, best, drop = FALSE],
    held_out = held_out[, best, drop = FALSE]
  )
}

#' @export
member_values.conflocal_member_gp <- function(member, x, bins) {
  member$level + drop(gp_means(member, x))
}

# A process's posterior means, as a matrix with a column for each outcome.
gp_means <- function(member, x) {
  points <- cpp_smooth_inputs(x, member$scaling)
  cpp_gp_predict(member$inducing_points, member$coefficients, points)
}
