#' @rdname method_jackknife
#' @param folds A whole number of random folds; a vector with each row's fold,
#'   such as a grouping column; or an rsample object for `data` whose assessment
#'   sets hold each row once, such as `rsample::vfold_cv(data)`.
#' @export
method_cv <- function(folds = 10, type = "plus") {
  labels <- c(plus = "CV+", cross = "Cross-conformal")
  type <- check_choice(type, names(labels))
  new_leave_out_method("cv", labels[[type]], type, folds = check_folds(folds))
}

facts_method_cv <- list(
  can = function(method) {
    plus <- if (method$type == "plus") c("weigh_clusters", "give_distribution")
    c("bound_given_data", plus)
  }
)

# Check a `folds` argument.
# Returns a list: a `count` or each row's `fold`, and whether they are `random`.
check_folds <- function(folds) {
  if (inherits(folds, "rset")) {
    return(rsample_folds(folds))
  }
  if (!is.atomic(folds) || !is.null(dim(folds)) || length(folds) == 0L) {
    abort_argument(
      folds, "folds", "a count, a vector of folds or an rsample object"
    )
  }
  if (length(folds) == 1L) {
    return(list(count = check_count(folds, min = 2), random = TRUE))
  }
  if (anyNA(folds)) {
    abort_conflocal(
      "argument", "{.arg folds} is missing for row {which(is.na(folds))[1]}.",
      i = "Give every row a fold."
    )
  }
  list(fold = unname(folds), random = FALSE)
}

rsample_folds <- function(folds) {
  check_installed("rsample", "to read its folds")
  n <- nrow(folds$splits[[1]]$data)
  outs <- lapply(folds$splits, rsample::complement)
  out <- as.integer(unlist(outs))
  trains_on_rest <- unlist(Map(function(split, out) {
    identical(sort(as.integer(c(split$in_id, out))), seq_len(n))
  }, folds$splits, outs))
  if (!identical(sort(out), seq_len(n)) || !all(trains_on_rest)) {
    abort_conflocal(
      "argument",
      "{.arg folds} must hold out each row once, and train on all the others.",
      i = "Use {.fn rsample::vfold_cv} or {.fn rsample::group_vfold_cv}, without
           repeats."
    )
  }
  strata <- attr(folds, "strata")
  list(
    fold = rep(seq_along(outs), lengths(outs))[order(out)],
    random = class(folds)[1] == "vfold_cv" &&
      (is.null(strata) || isFALSE(strata))
  )
}

# Divide the usable `rows`, of the `total` in the user's data, into folds.
# - `folds`: the result of `check_folds()`.
# Returns a named list with the positions of each fold's rows.
assign_folds <- function(folds, rows, total) {
  ids <- rows$id
  cluster <- rows[["cluster"]]
  n <- sample_size(rows)
  if (!is.null(folds$count)) {
    if (folds$count > n) {
      abort_conflocal(
        "rows",
        "There are more folds ({folds$count}) than usable
         {if (is.null(cluster)) 'rows' else 'clusters'} ({n}).",
        i = "Use fewer folds, or {.fn method_jackknife} to leave out one row at
             a time."
      )
    }
    fold <- random_folds(length(ids), folds$count, cluster)
    if (isTRUE(folds$equal) && is.null(cluster)) {
      # Rows that are left over are in no fold, and only train.
      kept <- lapply(split(seq_len(n), fold), draw_some, n %/% folds$count)
      return(stats::setNames(kept, paste("fold", names(kept))))
    }
  } else if (length(folds$fold) == total) {
    fold <- folds$fold[ids]
  } else {
    abort_conflocal(
      "argument",
      "{.arg folds} is for {length(folds$fold)} rows, but {.arg data} has
       {total}.",
      i = "Give one fold for each row of {.arg data}."
    )
  }
  if (!is.null(cluster) && any(fold != fold[match(cluster, cluster)])) {
    abort_conflocal(
      "combination", "{.arg folds} splits a cluster.",
      i = "Give a number of folds, and clusters are kept whole."
    )
  }
  groups <- vctrs::vec_group_loc(fold)
  if (nrow(groups) < 2L) {
    abort_conflocal(
      "rows", "All usable rows are in one fold.",
      i = "Give at least two folds."
    )
  }
  stats::setNames(groups$loc, paste("fold", groups$key))
}

#' @export
method_fit.conflocal_method_cv <- function(method, fit, task) {
  cross_validate(method, fit, task, new_refit_job(fit, task))
}

# As `method_fit()`, by refitting without each of the method's folds.
cross_validate <- function(method, fit, task, job) {
  folds <- assign_folds(method$folds, job$rows, nrow(task$data))
  check_refits(length(folds) * fits_per_refit(job))
  fit$method <- with_folds(method, folds)
  fit_by_folds(train_model(fit, task, job$data), job, folds)
}

# Record a method's folds: a `summary` to print, the `shortfall` that they take
# from the proven coverage, and any reason why coverage is `unproven`.
with_folds <- function(method, folds) {
  n <- sum(lengths(folds))
  count <- length(folds)
  sizes <- unique(range(lengths(folds)))
  method$summary <- sprintf(
    "%s, each without a fold of %s",
    format_count(count),
    paste(paste(format_count(sizes), collapse = " to "), "rows")
  )
  method$shortfall <- min(
    2 * (1 - 1 / count) / (n / count + 1), (1 - count / n) / (count + 1)
  )
  method$unproven <- if (length(sizes) > 1L) {
    "the folds are not of equal size"
  } else if (!method$folds$random && count < n) {
    "the folds may not have been drawn at random"
  }
  method$folds <- NULL
  method
}
