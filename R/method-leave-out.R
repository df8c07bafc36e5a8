# From scores of rows that were left out to bounds, for the jackknife,
# cross-validation and out-of-bag methods.
#
# The plain type has one threshold, around the model of all the rows. In the
# other types, each training row gives an interval around the refit that left it
# out, and so casts a *vote* for the outcomes in that interval. The set holds
# the outcomes with enough votes.

new_leave_out_method <- function(.name, .label, type, ...) {
  kind <- if (type == "plain") "conflocal_plain" else "conflocal_plus"
  new_refitting_method(
    .name, .label,
    type = type, ..., .kind = c(kind, "conflocal_leave_out")
  )
}

# Each refit's band (see score.R) for new rows.
# - `refits`: what a method keeps of its refits.
# Returns a list of matrices, `lower`, `upper` and `scale`, with a row for each
# fold and a column for each of `rows`. A `scale` that all folds share has one
# row. If bands have `parameters`, the list also has those, their `atoms` and
# any `score` that made them, each as a list with an element a row of `scale`.
fold_bands <- function(refits, rows) UseMethod("fold_bands")

new_stored_refits <- function(each) {
  new_spec("refits", "stored", "stored refits", each = each)
}

#' @export
fold_bands.conflocal_refits_stored <- function(refits, rows) {
  stacked_bands(
    lapply(refits$each, refit_rows, rows), lapply(refits$each, `[[`, "score")
  )
}

# Stack the refits' bands into the matrices that `fold_bands()` returns.
# - `bands`, `scores`: lists: each refit's rows with their band, and its score.
stacked_bands <- function(bands, scores) {
  each <- function(name, of = bands) lapply(of, `[[`, name)
  names <- rlang::set_names(setdiff(band_columns, "parameters"))
  stacked <- lapply(names, function(name) do.call(rbind, each(name)))
  if (is.null(bands[[1]][["parameters"]])) {
    return(stacked)
  }
  c(stacked, list(
    parameters = each("parameters"), atoms = each("atoms", scores),
    score = scores
  ))
}

# The band of refit `k`, out of the result of `stacked_bands()`.
unstacked_band <- function(bands, k) {
  lapply(bands, function(x) if (is.matrix(x)) x[k, ] else x[[k]])
}

# What `calibrate_folds()` needs of rows that have their fold's band.
fold_values <- function(score, rows) {
  rows <- with_drawn_values(score, rows)
  rows[!names(rows) %in% c("data", "parameters")]
}

# Fit by refitting without each of `folds`.
# - `fit`: a fit with its `model`.
# - `job`, `folds`: as in `refit_folds()`.
fit_by_folds <- function(fit, job, folds) {
  fit <- with_main_stand_ins(fit, job)
  job$refused <- lapply(fit$model[["stand_ins"]], `[[`, "terms")
  done <- refit_folds(job, folds, fit$model, fit$method$type != "plain")
  rows <- vctrs::vec_slice(job$rows, unlist(folds, use.names = FALSE))
  # A score trained on all the rows serves the plain type, and decides which new
  # rows can be answered. It must not learn a centre from leave-one-out
  # predictions: see `learner_held_out()`.
  singly <- all(lengths(folds) == 1L) && can(fit$score, "learn_distribution")
  fit$score <- train_score(fit$score, if (singly) {
    held_out_rows(job, fit$model, job$data, job$rows)
  } else {
    with_columns(rows, done$predicted)
  })$score
  rows <- with_columns(rows, done$rows)
  calibrate_folds(
    fit, rows, new_stored_refits(done$refits), unname(lengths(folds))
  )
}

# Calibrate a fit on the scores of its held-out rows.
# - `rows`: rows in order of fold, scored by the refits that left them out.
# - `sizes`: an integer vector: the rows in each fold.
calibrate_folds <- function(fit, rows, refits, sizes = rep(1L, nrow(rows))) {
  method <- fit$method
  cluster <- rows[["cluster"]]
  # A row that no refit can predict excludes no outcome.
  method$unscored <- sum(is.na(rows$score))
  scores <- replace(rows$score, is.na(rows$score), Inf)
  if (method$type == "plain") {
    method$sorted <- ranked(scores, weights_in_clusters(method, cluster))
    if (inflation(method) > 0) method$scorer <- fit$score
  } else {
    fold <- rep(seq_along(sizes), sizes)
    values <- list(scores = scores)
    if (can(method, "give_distribution")) {
      values$signed <- replace(rows$signed, is.na(rows$signed), Inf)
    }
    method$refits <- refits
    method$pooled <- pooled_scores(method, values, fold, cluster)
    if (isTRUE(method[["found"]])) {
      method$by_rows <- pooled_scores(method, values, fold, NULL)
      method$by_rows$each <- max(tabulate(vctrs::vec_group_id(cluster)))
    }
  }
  if (!is.null(cluster)) {
    method$unproven <- "the folds are of whole clusters"
    fit$clusters <- sample_size(rows)
  }
  fit$method <- method
  fit$below_floor <- count_below_floor(fit$score, rows)
  fit$rows[["calibration"]] <- nrow(rows)
  fit$held_out <- rows[c("id", "y", "pred")]
  fit
}

# Sort scores within their folds. Each cluster gives the same number of scores,
# so that clusters count equally.
# - `values`: a list: the `scores`, and any that are `signed`.
# Returns `values`, with the folds' `sizes`. With clusters, `each` is the number
# of votes that each cluster has.
pooled_scores <- function(method, values, fold, cluster) {
  even <- if (!is.null(cluster)) lapply(values, even_clusters, cluster)
  pooled <- lapply(rlang::set_names(names(values)), function(name) {
    at <- even[[name]]$at %||% seq_along(fold)
    values[[name]][at][order(fold[at], values[[name]][at])]
  })
  pooled$sizes <- tabulate(fold[even$scores$at %||% TRUE])
  pooled$cross <- method$type == "cross"
  pooled$each <- even$scores$each
  pooled
}

# A copy of the method for each way of weighting its rows. Clusters that the
# package found are weighted in two ways: see `cluster_weights()`.
poolings <- function(method) {
  pools <- Filter(length, list(method$pooled, method[["by_rows"]]))
  lapply(pools, function(pooled) replace(method, "pooled", list(pooled)))
}

#' @export
method_bounds.conflocal_plus <- function(method, score, rows, levels, details) {
  bounds <- in_blocks(rows, fold_height(method, rows), function(rows) {
    bands <- method_fold_bands(method, rows)
    do.call(rbind, lapply(levels, function(level) {
      Reduce(hull_of_bounds, lapply(poolings(method), function(method) {
        n <- length(method$pooled$scores)
        rank <- conformal_rank(n + own_votes(method) - 1, level)
        cpp_fold_bounds(method$pooled, bands, max(0, n + 1 - rank))
      }))
    }))
  })
  lapply(seq_along(levels), function(k) {
    bounds_columns(bounds[3L * k - 2:0, , drop = FALSE], rows)
  })
}

method_fold_bands <- function(method, rows) {
  bands <- fold_bands(method$refits, rows)
  if (can(method, "hold_pred")) bands$held <- rows$pred
  c(bands, list(margin = inflation(method)))
}

# The smallest intervals that hold both `a` and `b`: see `bounds_columns()`.
hull_of_bounds <- function(a, b) {
  rbind(pmin(a[1, ], b[1, ]), pmax(a[2, ], b[2, ]), pmin(a[3, ], b[3, ]))
}

# How far each side of an interval is moved out.
inflation <- function(method) method[["inflate"]] %||% 0

# How many numbers the refits' bands take for each new row, for `in_blocks()`.
fold_height <- function(method, rows) {
  length(method$pooled$sizes) * max(1L, ncol(rows[["parameters"]]))
}

#' @export
method_p.conflocal_plus <- function(method, rows) {
  drop(in_blocks(rows, fold_height(method, rows), function(rows) {
    bands <- method_fold_bands(method, rows)
    do.call(pmax, lapply(poolings(method), function(method) {
      votes <- cpp_fold_votes(method$pooled, bands, rows$y)
      own_weight <- own_votes(method)
      (own_weight + votes) / (own_weight + length(method$pooled$scores))
    }))
  }))
}

# The votes that a new row has itself: one, or as many as each cluster has.
own_votes <- function(method) method$pooled[["each"]] %||% 1

# The proven coverage is `1 - 2 * alpha`, less a `shortfall` if folds have
# several rows. With separate tails, each bounded side loses that shortfall.
plus_coverage <- function(method, level) {
  sides <- max(1, sum(method[["tails"]] > 0))
  max(0, 2 * level - 1 - sides * (method[["shortfall"]] %||% 0))
}

facts_plus <- list(
  coverage = function(method, level) {
    if (is.null(method$unproven)) plus_coverage(method, level) else NA_real_
  },
  guarantee = function(method, level, sets) {
    least <- format_percent(plus_coverage(method, level), 3)
    usual <- paste0(
      "usually close to ", format_percent(level),
      ": on average over new rows, not for each one."
    )
    if (!is.null(method$unproven)) {
      return(paste0(
        "Unproven, because ", method$unproven, " (otherwise, at least ", least,
        "). Coverage is ", usual
      ))
    }
    paste(
      capitalized(sets), "cover at least", least, "of new rows that are",
      "exchangeable with the training rows, and", usual
    )
  }
)

facts_plain <- list(
  details = list(.threshold = double()), coverage = NA_real_,
  guarantee = function(method, level, sets) {
    paste0(
      "None. Coverage is close to ", format_percent(level), " only if leaving ",
      "out a row barely changes the model. `type = \"plus\"` has a guarantee."
    )
  }
)

#' @export
method_threshold.conflocal_plain <- function(method, rows, level, details) {
  list(.threshold = conformal_quantile(method$sorted, level))
}

#' @export
method_bounds.conflocal_plain <- function(method, score, rows, levels,
                                          details) {
  lapply(NextMethod(), function(bounds) {
    margin <- inflation(method) * !bounds$.empty
    bounds$.pred_lower <- 0 - extend(-bounds$.pred_lower, margin)
    bounds$.pred_upper <- extend(bounds$.pred_upper, margin)
    bounds
  })
}

#' @export
method_p.conflocal_plain <- function(method, rows) {
  margin <- inflation(method)
  if (margin > 0) {
    # An inflated set holds an outcome if the plain set comes that close to it.
    # So score the outcome after moving it that far towards the centre.
    centre <- rows$lower / 2 + rows$upper / 2
    rows$y <- pmin(pmax(centre, rows$y - margin), rows$y + margin)
    rows <- with_values(method$scorer, rows)
  }
  rank_p(method$sorted, rows$score)
}

#' @export
method_remedy.conflocal_leave_out <- function(method, rows, level, n, counted) {
  c(
    sprintf(
      "Refits gave no prediction for these rows, or for training rows (%s).",
      paste(format_count(method$unscored), "of", format_count(n))
    ),
    "Check the learner for missing predictions, or grow more trees."
  )
}
