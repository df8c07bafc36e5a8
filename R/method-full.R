#' Full conformal prediction
#'
#' Tries each outcome that a new row might have, and refits with the row added.
#' Every row both trains and calibrates, so choose it when rows are very few and
#' you need the guarantee at `level` itself. It works only with
#' [conformal_fit()].
#'
#' A learner that fits its training rows closely, as a deep forest does, gives
#' wide intervals with this method. A learned scale can grow with the outcome
#' that is tried, and so make them infinite. In either case, prefer
#' [method_cv()].
#'
#' @section Definition:
#' Train on the \eqn{n} rows and on \eqn{(x, y)} as row \eqn{n + 1}, and let
#' \eqn{s_i^y}{s_i(y)} be the score of row \eqn{i} under that model. The
#' interval is the hull of
#' \deqn{\{y : s_{n+1}^y \le Q^+(s_1^y, \ldots, s_n^y)\},}{
#' {y : s_(n+1)(y) <= Q+(s_1(y), ..., s_n(y))},}
#' where \eqn{Q^+}{Q+} is the conformal quantile of [method_split()] or, with
#' `weights`, the weighted one of [method_weighted()].
#'
#' @section Guarantee:
#' If the training rows and the new row are [exchangeable][glossary], coverage
#' is at least `level` on average. With `weights` it holds under covariate
#' shift, if they are the true density ratios. The rows are shuffled, the new
#' one among them, so the learner may depend on their order. A grid must be fine
#' enough: a part of the set that lies between two rejected points is missed.
#'
#' `trim = TRUE` spends fewer refits and keeps a set from being unbounded, but
#' misses every outcome beyond those of the training rows. Coverage is then at
#' least `level - 2 / (n + 1)` (Chen et al., 2016, as given by Da Veiga). With
#' too few rows for `level` the interval is still infinite. A prediction beyond
#' the training outcomes lies outside its interval, which may then be empty.
#'
#' @section Refits:
#' A saved fit refits where it is opened. A forest's random numbers differ
#' between macOS and other systems, and so then do its bounds.
#'
#' For [learner_linear()] and [learner_kernel_ridge()], with a score that learns
#' nothing, the interval is exact and needs no grid.
#'
#' Otherwise each new row takes up to one refit for each point of the grid, and
#' 24 more to refine the two ends, which are rounded outward. A set that reaches
#' the end of the grid gets an infinite bound, with a warning. Refits run on the
#' workers of your `future::plan()`; a call that could take more than 100,000 is
#' refused.
#'
#' @param grid The outcomes to try, on the scale of the formula's left side: a
#'   numeric vector, or a whole number of points. A number of points, 40 for
#'   `NULL`, is spread around each row's prediction: closely near it, and out to
#'   ten times the range of the training outcomes.
#' @param weights `NULL` or, under covariate shift, the ratio of the new rows'
#'   density to the training rows', up to a constant: a column name, or a
#'   function of a data frame.
#' @param trim A flag: keep to outcomes between the least and the largest of the
#'   training rows? It cannot be used with `weights`.
#' @inherit method_jackknife return
#' @references
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Theorems 5 and 10.
#'
#' Vovk, V., Gammerman, A. and Shafer, G. (2005). *Algorithmic Learning in a
#' Random World*. Springer. As described by Da Veiga (2024).
#'
#' Tibshirani, R. J., Barber, R. F., Candès, E. J. and Ramdas, A. (2019).
#' Conformal prediction under covariate shift. *Advances in Neural Information
#' Processing Systems*, 32.
#' @family methods
#' @examples
#' fit <- conformal_fit(mpg ~ wt + hp, mtcars, learner_linear(), method_full())
#' predict(fit, data.frame(wt = 3, hp = 150))
#'
#' heavier <- method_full(weights = function(data) exp(data$wt / 2))
#' fit <- conformal_fit(mpg ~ wt + hp, mtcars, learner_linear(), heavier)
#' predict(fit, data.frame(wt = 3, hp = 150))
#' @export
method_full <- function(grid = NULL, weights = NULL, trim = FALSE) {
  weighted <- !is.null(weights)
  if (weighted && !rlang::is_string(weights) && !is.function(weights)) {
    abort_argument(weights, "weights", "a column name or a function")
  }
  if (check_flag(trim) && weighted) {
    abort_conflocal(
      "combination", "{.arg trim} has no guarantee under {.arg weights}.",
      i = "Shifted rows may often lie beyond the training outcomes. Leave
           {.arg trim} out."
    )
  }
  kind <- c("Full", "Weighted full", "Trimmed full")[1 + weighted + 2 * trim]
  new_refitting_method(
    "full", paste(kind, "conformal"),
    grid = check_grid(grid), source = weights, trim = trim
  )
}

full_refit_limit <- 1e5

#' @export
bind_columns.conflocal_method_full <- function(spec, setting) {
  if (is.null(spec$source)) spec else bind_weights(spec, setting)
}

#' @export
method_fit.conflocal_method_full <- function(method, fit, task) {
  job <- with_outcome_column(new_refit_job(fit, task))
  if (any(row_settings %in% names(task$data))) {
    abort_conflocal(
      "combination",
      "Full conformal trains on each new row too, which has no case weight or
       place in a bag.",
      i = "Use {.fn method_cv} or {.fn method_jackknife}."
    )
  }
  # The model's own spread moves with the new row's outcome.
  closed <- if (!can(job$score, "read_spread")) closed_form(job)
  job$learner <- closed$learner %||% job$learner
  task[c("learner", "formula")] <- job[c("learner", "formula")]
  weight <- full_weights(method, job$rows)
  weight[closed$reference] <- 0
  if (all(weight == 0)) {
    abort_conflocal(
      "weights", "{.arg weights} is zero for every row that could calibrate.",
      i = "Give positive weights to the rows that resemble the new ones."
    )
  }
  # Equal weights become exactly one, so that rounding in their sums cannot
  # change a rank.
  method$unit <- max(weight)
  method$weight <- weight / method$unit

  fit <- with_main_stand_ins(train_model(fit, task, job$data), job)
  if (length(learns(fit$score)) > 0L) {
    held_out <- learner_held_out(
      job$learner, fit$model, job$formula, job$data, job$probs
    )
    fit$score <- train_score(fit$score, with_columns(job$rows, held_out))$score
  }
  if (method$trim) {
    method$tried <- range(job$rows$y)
    method$shortfall <- 2 / (sum(weight > 0) + 1)
  }
  method$job <- job[c("learner", "formula", "data", "rows", "score", "probs")]
  method$solver <- if (is.null(closed)) {
    # A learner may depend on the order of its rows, so the new row must not
    # always come last.
    method$job$shuffle <- sample.int(nrow(job$rows) + 1L)
    new_grid_solver(method$grid, job)
  } else {
    new_exact_solver(fit$model, job, closed$relearns)
  }
  method$summary <- method$solver$label
  fit$method <- method
  reference <- length(closed$reference)
  fit$rows[c("reference", "calibration")] <-
    c(reference, nrow(job$rows) - reference)
  fit
}

# Make the outcome a column, so that any value can be tried in it.
with_outcome_column <- function(job) {
  if (!is.name(job$formula[[2]])) {
    name <- utils::tail(make.unique(c(names(job$data), ".outcome")), 1)
    job$data <- job$data[job$predictors$columns]
    job$formula[[2]] <- as_symbol(name)
  }
  job$data[[call_label(job$formula[[2]])]] <- job$rows$y
  job
}

# Each row's weight, divided by the method's `unit` once it has one.
full_weights <- function(method, rows) {
  if (is.null(method$source)) {
    return(rep(1, nrow(rows)))
  }
  weight <- source_values(method$source, rows$data, "weights")
  check_ratios(weight, rows$id)
  pmin(weight / method$unit %||% 1, .Machine$double.xmax)
}

# The job, with one new row after its training rows.
with_new_row <- function(job, row) {
  append <- function(x, value) {
    if (!is.factor(x)) {
      return(vctrs::vec_c(x, value))
    }
    text <- c(as.character(x), as.character(value))
    factor(text, union(levels(x), text), ordered = is.ordered(x))
  }
  n <- nrow(job$rows) + 1L
  known <- job$rows$data[names(job$rows$data) %in% names(row$data)]
  data <- vctrs::new_data_frame(
    Map(append, known, row$data[names(known)]), n = n
  )
  outcome <- call_label(job$formula[[2]])
  job$data <- data[setdiff(names(job$data), outcome)]
  job$rows <- vctrs::new_data_frame(
    list(id = c(job$rows$id, row$id), data = data, y = c(job$rows$y, NA)),
    n = n
  )
  job
}

# Refit with `y` as the new row's outcome.
# - `job`: a job from `with_new_row()`.
# Returns its rows, with that model's predictions.
refit_with <- function(job, y) {
  rows <- job$rows
  rows$y[nrow(rows)] <- y
  data <- job$data
  data[[call_label(job$formula[[2]])]] <- rows$y
  if (!is.null(job[["shuffle"]])) data <- vctrs::vec_slice(data, job$shuffle)
  model <- learner_train(job$learner, job$formula, data, job$probs)
  with_columns(rows, run_model(model, rows$data, job$probs, rows$id))
}

# Run `fn(row, ...)` for each new row, at up to `refits` refits a row.
# - `seed`: an integer. All rows share it, so that a row's answer depends on
#   neither the other rows nor the state of the generator.
# Returns a matrix with a column for each row.
map_new_rows <- function(rows, refits, seed, fn, ...) {
  check_refits(
    nrow(rows) * refits, full_refit_limit,
    "Predict fewer rows at a time, or use {.fn method_cv}."
  )
  answers <- map_tasks(
    vctrs::vec_chop(rows), fn, ...,
    .name = function(i) paste("A refit with new row", rows$id[i]),
    .seeds = rep(seed, nrow(rows))
  )
  matrix(as.double(unlist(answers)), ncol = nrow(rows))
}

# The bounds of new rows. An outcome is rejected once the training rows with
# smaller scores weigh as much as the row's `allowance`.
# Returns a matrix like the `bounds` of `bounds_columns()`.
solver_bounds <- function(solver, method, rows) UseMethod("solver_bounds")

# The weight of the training rows whose scores are at least each row's own.
solver_support <- function(solver, method, rows) UseMethod("solver_support")

#' @export
method_bounds.conflocal_method_full <- function(method, score, rows, levels,
                                                details) {
  lapply(levels, full_bounds, method, rows)
}

full_bounds <- function(level, method, rows) {
  own_weight <- full_weights(method, rows)
  total <- total_weight(method$weight)
  allowance <- weight_needed(total + own_weight, level)
  rows <- with_columns(rows, list(allowance = allowance))
  bounds <- matrix(c(-Inf, Inf, 0), 3L, nrow(rows))
  bounded <- allowance <= total
  if (any(bounded)) {
    found <-
      solver_bounds(method$solver, method, vctrs::vec_slice(rows, bounded))
    tried <- tried_outcomes(method)
    beyond <- found[2, ] < tried[1] | found[1, ] > tried[2]
    bounds[1:2, bounded] <- clamp(found[1:2, ], tried)
    bounds[3, bounded] <- found[3, ] | beyond
  }
  bounds_columns(bounds, rows)
}

# The least and the largest outcome that a set may hold.
tried_outcomes <- function(method) method[["tried"]] %||% c(-Inf, Inf)

#' @export
method_p.conflocal_method_full <- function(method, rows) {
  own_weight <- full_weights(method, rows)
  support <- as.double(solver_support(method$solver, method, rows))
  # An outcome that is not tried is left out at every level with finite bounds.
  support[rows$y != clamp(rows$y, tried_outcomes(method))] <- 0
  total <- total_weight(method$weight) + own_weight
  pmin(1, (support + own_weight) / total)
}

full_coverage <- function(method, level) {
  least <- max(0, level - method[["shortfall"]] %||% 0)
  if (is.null(method$unproven)) least else NA_real_
}

full_guarantee <- function(method, level, sets) {
  if (!is.null(method$unproven)) {
    return(paste0("Unproven, because ", method$unproven, "."))
  }
  # Rounded down, so that no more is promised than is proven.
  least <- full_coverage(method, level)
  if (least < level) least <- floor_count(1000 * least) / 1000
  paste0(
    capitalized(sets), " cover at least ", format_percent(least),
    " of new rows ",
    if (is.null(method$source)) {
      "that are exchangeable with the training rows"
    } else {
      "under covariate shift, if the weights are the true density ratios"
    },
    ": on average over new rows, not for each one.",
    if (!is.null(method$solver[["grid"]])) {
      " That takes a grid fine enough to meet every part of the set."
    }
  )
}

facts_method_full <- list(
  can = "try_outcomes", coverage = full_coverage, guarantee = full_guarantee
)

#' @export
method_remedy.conflocal_method_full <- function(method, rows, level, n,
                                                counted) {
  own_weight <- full_weights(method, rows)
  heavy <- level * own_weight > (1 - level) * total_weight(method$weight)
  c(
    if (any(heavy)) {
      paste(
        "A row's own weight is too large a share of the total.",
        "Add training rows like it, or lower `level`."
      )
    },
    if (!all(heavy)) method$solver$remedy
  )
}
