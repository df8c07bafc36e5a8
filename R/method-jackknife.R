#' The jackknife+ and cross-validation+
#'
#' The jackknife+ and cross-validation+ (CV+) use every row both to train and to
#' calibrate. Choose them when rows are few: `method_jackknife()`, which leaves
#' out one row at a time, if fitting is cheap, and else `method_cv()`, which
#' leaves out a fold. They work only with [conformal_fit()], and `.pred` comes
#' from the model of all the rows.
#'
#' @section Definition:
#' Let \eqn{\mu_{-i}}{mu_i} be the refit that left out row \eqn{i}, and
#' \eqn{R_i = |Y_i - \mu_{-i}(X_i)|}{R_i = |Y_i - mu_i(X_i)|} its error there.
#' With `type = "plus"`, the interval for a new row \eqn{x} is
#' \deqn{[Q^-(\mu_{-i}(x) - R_i), \; Q^+(\mu_{-i}(x) + R_i)].}{
#' [Q-(mu_i(x) - R_i), Q+(mu_i(x) + R_i)].}
#' \eqn{Q^+}{Q+} is the conformal quantile (see [method_split()]) over the
#' \eqn{n} rows, and \eqn{Q^-(v) = -Q^+(-v)}{Q-(v) = -Q+(-v)}. With another
#' score, each row's two ends are those of its refit's interval at its score.
#'
#' `"cross"`, cross-conformal prediction, gives the hull of the outcomes that
#' enough of those \eqn{n} intervals hold, which lies inside CV+. `"plain"` puts
#' \eqn{Q^+(R_i)}{Q+(R_i)} around the model of all the rows.
#'
#' @section Guarantee:
#' If the training rows and the new row are [exchangeable][glossary], and the
#' learner treats its rows alike whatever their order, the jackknife+ covers at
#' least `2 * level - 1` on average, and usually close to `level`. With \eqn{K}
#' random folds of equal size, CV+ and cross-conformal lose at most a further
#' \deqn{\min\left(\frac{2 (1 - 1/K)}{n/K + 1}, \frac{1 - K/n}{K + 1}\right).}{
#' min(2 (1 - 1/K) / (n/K + 1), (1 - K/n) / (K + 1)).}
#' Other folds, and the plain jackknife, have no proof. The fit prints which
#' case holds.
#'
#' @section Refits:
#' A scale or quantile model is learned again inside each refit, as is a
#' workflow's preprocessing. If the learner cannot predict for a level that it
#' has not seen, it reads such a level as the commonest one, in a left-out row
#' and in a new row alike.
#'
#' [learner_linear()] and [learner_kernel_ridge()] leave single rows out in
#' closed form, unless the score is learned or a linear term depends on the
#' other rows, as a spline's knots do.
#'
#' Refits run on the workers of your `future::plan()`, with the same result
#' under one seed. More than 10,000 refits, or refits that would take more than
#' 2 GB to keep, are refused.
#'
#' @param type A string: `"plus"`, or `"plain"` for the jackknife and `"cross"`
#'   for cross-validation.
#' @param inflate A number, zero or more, in the units of the formula's left
#'   side: how far to widen each side of every interval. If leaving out one row
#'   seldom moves a prediction by more than this, coverage is close to `level`
#'   or above (Da Veiga's remark on Theorem 6). That cannot be checked, so the
#'   fit prints the guarantee that it would have without it.
#' @return A method, for [conformal_fit()].
#' @references
#' Barber, R. F., Candès, E. J., Ramdas, A. and Tibshirani, R. J. (2021).
#' Predictive inference with the jackknife+. *The Annals of Statistics*, 49(1),
#' 486-507. \doi{10.1214/20-AOS1965}
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Theorems 2 and 3, and Section 2.3.1
#' for cross-conformal prediction.
#' @family methods
#' @examples
#' fit <- conformal_fit(mpg ~ wt + hp, mtcars, learner_linear(),
#'   method = method_jackknife()
#' )
#' predict(fit, data.frame(wt = 3, hp = 150))
#'
#' set.seed(1)
#' conformal_fit(stations ~ ., quakes, learner_linear(), method_cv(folds = 5))
#' @export
method_jackknife <- function(type = "plus", inflate = 0) {
  labels <- c(plus = "Jackknife+", plain = "Jackknife")
  type <- check_choice(type, names(labels))
  inflate <- check_positive(inflate, zero = TRUE)
  new_leave_out_method("jackknife", labels[[type]], type, inflate = inflate)
}

facts_method_jackknife <- list(can = "weigh_clusters")

#' @export
method_fit.conflocal_method_jackknife <- function(method, fit, task) {
  job <- new_refit_job(fit, task)
  if (!is.null(job$rows[["cluster"]])) {
    fit$method$folds <- list(count = sample_size(job$rows), random = TRUE)
    return(cross_validate(fit$method, fit, task, job))
  }
  folds <- as.list(seq_len(nrow(job$rows)))
  names(folds) <- paste("row", job$rows$id)
  closed <- closed_form(job)
  if (is.null(closed) || closed$relearns) {
    check_refits(length(folds) * fits_per_refit(job))
    fit$method$summary <- paste0(
      format_count(length(folds)), ", each without one row"
    )
    return(fit_by_folds(train_model(fit, task, job$data), job, folds))
  }
  task$learner <- job$learner <- closed$learner
  fit <- train_model(fit, task, job$data)
  fit$rows[["reference"]] <- length(closed$reference)
  fit$method$summary <- "each row is left out in closed form"

  scored <- setdiff(seq_along(folds), closed$reference)
  smoother <- new_smoother(fit$model, job$data, job$rows$y)
  rows <- with_columns(
    job$rows, list(pred = job$rows$y - smoother$held_out_error)
  )
  spreads <- can(fit$score, "read_spread")
  if (spreads) rows$spread <- sqrt(smoother$variance)
  refitted <- scored[is.na(rows$pred[scored])]
  done <- refit_folds(job, folds[refitted], fit$model, TRUE)
  for (name in if (length(refitted) > 0L) c("pred", if (spreads) "spread")) {
    rows[[name]][refitted] <- done$rows[[name]]
  }
  rows <- vctrs::vec_slice(rows, scored)
  refits <- new_spec(
    "refits", "closed", "refits in closed form",
    model = fit$model, smoother = smoother, scored = scored,
    refitted = refitted, stored = new_stored_refits(done$refits),
    spreads = spreads
  )
  rows <- fold_values(fit$score, with_band(fit$score, rows))
  calibrate_folds(fit, rows, refits)
}

# Leaving a row out has the effect of replacing its outcome by its held-out
# prediction.
#' @export
fold_bands.conflocal_refits_closed <- function(refits, rows) {
  effect <- smoother_weights(refits$model, refits$smoother, rows$data)
  weights <- effect$weights
  pred <- rep.int(rows$pred, rep.int(nrow(weights), nrow(rows))) -
    weights * refits$smoother$held_out_error
  stored <- if (length(refits$refitted) > 0L) fold_bands(refits$stored, rows)
  pred[refits$refitted, ] <- stored$lower
  scored <- function(x) {
    if (length(refits$scored) < nrow(x)) x[refits$scored, , drop = FALSE] else x
  }
  scale <- t(rows$scale)
  # Each refit's estimate of the noise cancels between its score and its bound.
  if (isTRUE(refits[["spreads"]])) {
    scale <- sqrt(
      rep(1 + effect$variance, each = nrow(weights)) +
        weights^2 * refits$smoother$variance
    )
    scale[refits$refitted, ] <- stored$scale
    scale <- scored(scale)
  }
  pred <- scored(pred)
  list(lower = pred, upper = pred, scale = scale)
}
