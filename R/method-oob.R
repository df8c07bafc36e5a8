#' The jackknife+ from a forest's out-of-bag trees
#'
#' Gives the jackknife+ for the cost of one forest: the trees that did not see a
#' row stand in for the refit without it. Choose it when you would grow a forest
#' anyway. It needs [learner_forest()] and [conformal_fit()].
#'
#' @section Definition:
#' Let \eqn{\mu_{-i}}{mu_i} be the mean of the trees that did not see row
#' \eqn{i}, and \eqn{R_i = |Y_i - \mu_{-i}(X_i)|}{R_i = |Y_i - mu_i(X_i)|}. With
#' the quantiles of [method_jackknife()], the interval for a new row \eqn{x} is
#' \deqn{[Q^-(\mu_{-i}(x) - R_i), \; Q^+(\mu_{-i}(x) + R_i)].}{
#' [Q-(mu_i(x) - R_i), Q+(mu_i(x) + R_i)].}
#' With [score_quantile()], each row's quantiles come from its out-of-bag trees.
#'
#' @section Guarantee:
#' If the training rows and the new row are [exchangeable][glossary], coverage
#' is at least `2 * level - 1` on average, and usually close to `level`. The
#' proof needs a random number of trees, so that number is drawn from a binomial
#' distribution whose mean is `num.trees`. It also needs trees that know nothing
#' of the rows they left out, so a factor is split in the order of its levels,
#' not of their mean outcomes.
#'
#' A learned score is learned once, and each row is scored by its held-out
#' value. No proof covers that case, nor `type = "plain"`.
#'
#' @param type A string. `"plus"` is as in [method_jackknife()]. `"plain"` puts
#'   one threshold, from the out-of-bag scores, around the whole forest.
#' @inherit method_jackknife return
#' @references
#' Kim, B., Xu, C. and Barber, R. F. (2020). Predictive inference is free with
#' the jackknife+-after-bootstrap. *Advances in Neural Information Processing
#' Systems*, 33. arXiv:2002.09025.
#' @family methods
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(stations ~ ., quakes[1:995, ],
#'   learner = learner_forest(num.trees = 100), method = method_oob()
#' )
#' predict(fit, quakes[996:1000, ])
#' @export
method_oob <- function(type = "plus") {
  labels <- c(plus = "Out-of-bag jackknife+", plain = "Out-of-bag jackknife")
  type <- check_choice(type, names(labels))
  new_leave_out_method("oob", labels[[type]], type)
}

#' @export
method_fit.conflocal_method_oob <- function(method, fit, task) {
  job <- new_refit_job(fit, task)
  if (!can(task$learner, "predict_out_of_bag")) {
    abort_conflocal(
      "combination",
      "{.fn method_oob} needs the trees of {.fn learner_forest}.",
      i = "For any other learner, or with an offset, use {.fn method_cv}."
    )
  }
  settings <- forest_settings(task$learner, job$data)
  if (method$type == "plus" && is.null(settings[["inbag"]])) {
    settings$num.trees <- draw_tree_count(settings, nrow(job$rows))
  }
  settings$keep.inbag <- TRUE
  task$learner[c("settings", "out_of_bag")] <- list(settings, TRUE)
  fit <- train_model(fit, task, job$data)
  model <- fit$model
  fit$model$in_bag <- NULL
  fit$method$summary <- "none: each row is scored by the trees that left it out"
  fit$method$unproven <- oob_unproven(job, settings)

  rows <- with_columns(job$rows, model$held_out)
  trained <- train_score(fit$score, rows)
  fit$score <- trained$score
  refits <- new_spec(
    "refits", "oob", "out-of-bag trees",
    model = fit$model, unseen = cpp_unseen_trees(model$in_bag, nrow(rows)),
    probs = fit$probs, atoms = fit$score[["atoms"]]
  )
  rows <- fold_values(fit$score, with_columns(rows, trained$band))
  calibrate_folds(fit, rows, refits)
}

# Draw the number of trees: how many, of a larger forest, would have left out an
# added row. A forest of that size is distributed as a new row's out-of-bag
# forest, which makes that row exchangeable with the `n` training rows.
draw_tree_count <- function(settings, n) {
  replace <- check_flag(settings[["replace"]] %||% TRUE, "replace")
  share <- settings[["sample.fraction"]] %||% if (replace) 1 else 0.632
  drawn <- floor(n * min(1, check_positive(share, arg = "sample.fraction")))
  missed <- if (replace) (n / (n + 1))^drawn else 1 - drawn / (n + 1)
  trees <- check_count(settings[["num.trees"]] %||% 500, arg = "num.trees")
  max(1, stats::rbinom(1, round(trees / missed), missed))
}

# Why the proof of coverage does not apply, as a string; or `NULL` if it does.
oob_unproven <- function(job, settings) {
  unequal <- c("inbag", "case.weights", "holdout", "regularization.factor")
  if (length(learns(job$score)) > 0L) {
    "the score is learned from all the rows"
  } else if (length(entangled_terms(job$predictors, job$data)) > 0L) {
    "a term of the formula is learned from all the rows"
  } else if (any(unequal %in% names(settings))) {
    "the trees are not grown independently on uniform samples"
  }
}

#' @export
fold_bands.conflocal_refits_oob <- function(refits, rows) {
  x <- encoded_predictors(refits$model, rows$data)
  predict_unseen <- function(forest, prob = NULL) {
    cpp_out_of_bag(forest, refits$unseen, x, as.double(prob))
  }
  lower <- upper <- predict_unseen(refits$model$forest, refits$probs[1])
  if (!is.null(refits$probs)) {
    upper <- predict_unseen(refits$model$forest, refits$probs[2])
  }
  # All trees share one score, and so its scale, quantiles and any correction.
  shift <- rep(rows$pred - uncorrected(rows), each = nrow(lower))
  # Atoms are fixed values of the outcome, so a distribution that is cut at them
  # (see `line_parts()`) can't be shifted to each out-of-bag prediction.
  if (!is.null(refits[["atoms"]][["parts"]])) {
    shift <- 0
    lower[] <- upper[] <- rep(rows$pred, each = nrow(lower))
  }
  c(
    list(lower = lower + shift, upper = upper + shift, scale = t(rows$scale)),
    if (!is.null(rows[["parameters"]])) {
      list(parameters = list(rows$parameters), atoms = list(refits[["atoms"]]))
    }
  )
}
