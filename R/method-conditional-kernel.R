# `method_conditional(kernel)`: the quantile regression also has a penalized
# function from the kernel's Hilbert space. That function is a combination of
# kernels centred at `landmarks`, which are a sample of the reference rows.

kernel_class_limits <- list(
  landmarks = 100L, tuning_rows = 2000L,
  # The penalties that are tried, for scores of a typical size of one.
  penalties = 10^seq(-1, -4.5, by = -0.5)
)

# Add the user's `kernel` and `penalty`, if any, to a conditional `method`.
with_kernel_class <- function(method, kernel, penalty) {
  if (is.null(kernel)) {
    if (!is.null(penalty)) {
      abort_conflocal("combination", "{.arg penalty} needs a {.arg kernel}.")
    }
    return(method)
  }
  if (!can(check_kernel(kernel), "span_functions")) {
    abort_conflocal(
      "combination", "A class of functions needs a positive definite kernel.",
      i = "Use {.fn kernel_gaussian} or {.fn kernel_laplace}."
    )
  }
  method$kernel <- kernel
  method$penalty <- if (!is.null(penalty)) check_positive(penalty)
  class(method) <- c("conflocal_method_kernel_class", class(method))
  method
}

facts_method_kernel_class <- list(
  can = c("weigh_nearby", "search_levels"),
  learns = function(method) {
    tuned <- if (is.null(method$penalty)) "outcomes"
    c("predictors", learns(method$kernel), tuned)
  },
  kernel_size = function(method, n, level) n / 3,
  guarantee = function(method, level, sets) {
    paste(
      basis_guarantee(method, level, sets), "Under a shift in the kernel's",
      "space, coverage is off by an amount that grows with the penalty."
    )
  }
)

#' @export
method_resolve.conflocal_method_kernel_class <- function(method, parts) {
  if (!is.null(parts$features[["match"]])) {
    abort_conflocal(
      "combination", "{.fn method_conditional} does not match on factors.",
      i = "Put them in {.arg basis}."
    )
  }
  localized_parts(parts)
}

#' @export
method_train.conflocal_method_kernel_class <- function(method, reference,
                                                       context) {
  method <- with_trained_kernel(NextMethod(), reference, context)
  distinct <- vctrs::vec_unique_loc(reference$x)
  at <- draw_some(distinct, kernel_class_limits$landmarks)
  method$landmarks <- reference$x[at, , drop = FALSE]
  found <- eigen(landmark_kernel(method, method$landmarks), symmetric = TRUE)
  kept <- found$values > 1e-6 * found$values[1]
  method$whitening <- t(found$vectors[, kept, drop = FALSE]) /
    sqrt(found$values[kept])
  method$penalty <- method[["penalty"]] %||% choose_penalty(
    method, draw_batch(reference, kernel_class_limits$tuning_rows), context$n
  )
  method
}

# The kernel between each landmark (rows) and each row of `x` (columns).
landmark_kernel <- function(method, x) {
  place <- function(x) {
    unname(t(x) - method$landmarks[1, ]) / kernel_width(method$kernel)
  }
  laplace <- gram_is_laplace(method$kernel)
  cpp_ridge_gram(place(method$landmarks), place(x), laplace)
}

# Coordinates in which a function's norm is that of its coefficients.
kernel_coordinates <- function(method, rows) {
  cpp_product(method$whitening, landmark_kernel(method, rows$x))
}

# The size of centred scores, or 1 if they differ only by rounding.
score_unit <- function(centred, scores) {
  unit <- mean(winsorized(abs(centred)))
  if (unit > 1e-12 * max(abs(stats::median(scores)), 1e-100)) unit else 1
}

# The penalty with the least pinball loss on held-out reference rows.
# - `n`: the number of calibration rows.
choose_penalty <- function(method, rows, n) {
  scores <- rows$score - stats::median(rows$score)
  unit <- score_unit(scores, rows$score)
  points <- rbind(1, kernel_coordinates(method, rows))
  fold <- random_folds(nrow(rows), 3L)
  penalties <- kernel_class_limits$penalties
  losses <- vapply(penalties, function(penalty) {
    sum(vapply(unique(fold), function(k) {
      regression <- list(
        points = points[, fold != k, drop = FALSE], unit = 1, free = 1L,
        scores = scores[fold != k] / unit,
        penalty = 2 * penalty * sum(fold != k)
      )
      out <- points[, fold == k, drop = FALSE]
      fitted <- colSums(out * cpp_penalized_fit(regression, method$level))
      miss <- scores[fold == k] / unit - fitted
      sum(miss * (method$level - (miss < 0)))
    }, 0))
  }, 0)
  # The new row also pulls on the regression, and less so under a large penalty.
  # So take the largest penalty whose loss is close to the least.
  best <- penalties[losses <= 1.005 * min(losses)][1]
  best / unit * max(1, 2 * nrow(rows) / (3 * n))
}

# Add the penalized problem to the calibration rows' regression on the basis.
with_penalized <- function(regression, method, rows) {
  unit <- score_unit(regression$scores, method$sorted)
  regression$penalized <- list(
    points = rbind(regression$points, kernel_coordinates(method, rows)),
    scores = regression$scores / unit, free = nrow(regression$points), unit = 1,
    penalty = 2 * (nrow(rows) + 1) * method$penalty * unit, scale = unit
  )
  regression
}

# The centred thresholds under the penalty, given those of the basis alone,
# which decide where a threshold is infinite.
penalized_thresholds <- function(thresholds, method, rows, new, level) {
  finite <- is.finite(thresholds)
  at <- which(new$spanned)[finite]
  points <- rbind(new$points, kernel_coordinates(method, rows))
  penalized <- method$regression$penalized
  thresholds[finite] <- penalized$scale * withCallingHandlers(
    cpp_penalized_thresholds(
      penalized, points[, at, drop = FALSE], new$u[at], level
    ),
    "std::runtime_error" = function(error) {
      abort_conflocal(
        "limit", "The regression can't be solved with so small a penalty.",
        i = "Raise {.arg penalty}, or leave it to be chosen.", parent = error
      )
    }
  )
  thresholds
}

#' @export
method_p.conflocal_method_kernel_class <- function(method, rows) {
  steps <- sort(unique(c(0:19 / 20, 0.975, 0.99, 0.999, method$level)))
  p <- rep(1 - max(steps), nrow(rows))
  open <- seq_len(nrow(rows))
  left_out <- is_left_out(method, rows)
  for (k in seq_along(steps)[-1]) {
    if (length(open) == 0L) break
    found <- method_threshold(
      method, vctrs::vec_slice(rows, open), steps[k], FALSE
    )
    barred <- left_out[open] & steps[k] <= method$level
    entered <- rows$score[open] <= found$.threshold & !barred
    p[open[entered]] <- 1 - steps[k - 1L]
    open <- open[!entered]
  }
  p
}

#' @export
describe.conflocal_method_kernel_class <- function(spec) {
  c(NextMethod(), Kernel = paste0(
    describe(spec$kernel)[1],
    if (!is.null(spec$penalty)) paste(", penalty", format_number(spec$penalty))
  ))
}
