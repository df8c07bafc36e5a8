#' The error relative to a kernel sum of squares
#'
#' Scores a row by `abs(y - prediction) / sqrt(f + delta)`. Here `f` is a smooth
#' non-negative function: the one that is smallest on average, with penalties,
#' while lying above every squared error of the [reference rows][glossary].
#' `delta` is 5% of their mean squared error. The largest errors decide `f`, so
#' with heavy tails [score_normalized()] is steadier. Coverage holds either way.
#'
#' With `v(x)` the feature map of the kernel plus one, `f(x)` is
#' `t(v(x)) %*% A %*% v(x)` for a positive semidefinite `A`. With errors in
#' units of their root mean square, `A` minimizes the mean of `f`, plus 0.01
#' times its trace, plus 0.001 times its squared Frobenius norm.
#'
#' The solver is dense in `rank`, which is limited to 200; its time grows as the
#' cube. The default works from a low-rank form of the kernel, in time and
#' memory that are linear in the reference rows, however many there are.
#'
#' @param kernel [kernel_gaussian()] or [kernel_laplace()].
#' @param features What the kernel compares: a `features_*()` call, or a
#'   one-sided formula for [features_columns()]. `NULL` gives
#'   [features_learned()]. It is separate from a localized method's features.
#' @param rank A whole number: the most reference rows on which to centre the
#'   kernel. `Inf` takes them all, and solves the exact problem.
#' @inherit score_absolute return
#' @references
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Section 2.3.1, which describes the
#' two works below.
#'
#' Liang, T. (2022). Universal prediction band via semi-definite programming.
#' *Journal of the Royal Statistical Society, Series B*, 84(4), 1558-1580.
#'
#' Marteau-Ferey, U., Bach, F. and Rudi, A. (2020). Non-parametric models for
#' non-negative functions. *Advances in Neural Information Processing Systems*,
#' 33, 12816-12826.
#' @family scores
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' score <- score_sos(kernel_gaussian(3), features = ~mag)
#' fit <- conformalize(model, quakes[401:1000, ], method_split(), score)
#' predict(fit, data.frame(mag = c(4.2, 5.5)))
#' @export
score_sos <- function(kernel = kernel_gaussian(bandwidth_median()),
                      features = NULL, rank = 30) {
  if (!can(check_kernel(kernel), "span_functions")) {
    abort_conflocal(
      "combination", "{.fn score_sos} needs a positive definite kernel.",
      i = "Use {.fn kernel_gaussian} or {.fn kernel_laplace}."
    )
  }
  features <- as_features(features) %||% features_learned()
  if (!is.null(features[["match"]])) {
    abort_conflocal(
      "combination", "{.fn score_sos} can't match features exactly.",
      i = "Put those variables in the features' formula."
    )
  }
  new_score(
    "sos", "absolute error over a kernel sum of squares",
    kernel = kernel, features = features,
    rank = if (identical(rank, Inf)) Inf else check_count(rank)
  )
}

sos_rank_limit <- 200L

facts_score_sos <- list(learns = "outcomes")

#' @export
bind_columns.conflocal_score_sos <- bind_parts

#' @export
score_train.conflocal_score_sos <- function(score, reference, ...) {
  if (min(score$rank, nrow(reference)) > sos_rank_limit) {
    abort_conflocal(
      "limit",
      "{.fn score_sos} would solve a dense problem in
       {format_count(min(score$rank, nrow(reference)))} rows; the limit is
       {sos_rank_limit}.",
      i = "Use a low rank, such as the default {.code rank = 30}, or fewer
           {.arg reference} rows."
    )
  }
  band <- point_band(reference)
  trained <- train_beside(score$features, reference, score, band)
  score$features <- trained$features
  # The other rows have no scale, and are set aside later.
  usable <- !is_unusable(trained$values$x)
  rows <- with_columns(reference, c(band, trained$values))
  rows <- with_values(score, vctrs::vec_slice(rows, usable))
  check_role(rows, "reference", 2L)
  n <- nrow(rows)
  score$kernel <- kernel_train(score$kernel, rows, list(
    n = n, size = n / 2, fit = list(features = score$features)
  ))
  score$map <- new_kernel_map(score$kernel, rows$x, score$rank)
  v <- kernel_map(score$map, rows$x)
  errors <- envelope_errors(rows)
  score$unit <- errors$unit
  score$solution <- solve_sos(v, errors$squares)
  envelope <- rep(NA_real_, nrow(reference))
  envelope[usable] <- sos_held_out(v, errors$squares)
  list(score = score, band = envelope_band(score, reference, envelope))
}

# Each row's envelope, learned without it. In sample no error exceeds the
# envelope, and a localized method would learn that the scores stop at one.
sos_held_out <- function(v, squares) {
  n <- length(squares)
  envelope <- double(n)
  for (out in split(seq_len(n), random_folds(n, held_out_folds))) {
    solution <- solve_sos(v[-out, , drop = FALSE], squares[-out])
    envelope[out] <- sos_values(solution, v[out, , drop = FALSE])
  }
  envelope
}

#' @export
score_band.conflocal_score_sos <- function(score, rows) {
  x <- features_values(score$features, rows)$x
  envelope <- sos_values(score$solution, kernel_map(score$map, x))
  envelope[is_unusable(x)] <- NA
  envelope_band(score, rows, envelope)
}

#' @export
describe.conflocal_score_sos <- function(spec) {
  c(spec$label, Envelope = paste0(
    describe(spec$kernel)[1], ", on ", describe(spec$features)[1],
    if (!is.null(spec$map)) paste0("; rank ", nrow(spec$map$centres))
  ))
}
