#' Compare methods on the same repeated splits
#'
#' Divides the rows at random into training, calibration and test rows, again
#' and again, and evaluates every method on each division. The methods share the
#' rows, and those with the same learner share its model, so their differences
#' are measured more precisely than their own figures are.
#'
#' Each method gets the learner and the score that [conformal_fit()] would give
#' it, and the result names the learner. A learner's model is trained once for
#' each split, and once more for each pair of quantiles that a score asks for.
#' Methods that refit, such as [method_cv()], train their own on all but the
#' test rows.
#'
#' If any method is [method_online()], every split is in time order: it ends
#' somewhere in the second half of the rows, and tests on its last block, which
#' online fits replay. Splits keep clusters whole, whether given or found.
#'
#' Methods are ranked by their mean interval score, which charges for both width
#' and misses. Standard errors describe the variation between splits of these
#' rows, not what other data would give. Choosing a method with rows that will
#' also calibrate it weakens the guarantee, slightly if there are few methods.
#'
#' Splits run on the workers of your `future::plan()`, if you have set one.
#' [set.seed()] fixes the result under any plan, and a method's figures do not
#' depend on which others it is compared with, except for rows that some
#' cannot use: a test row counts only if every method answers it.
#'
#' @inheritParams conformal_fit
#' @param methods A list, whose names label the results. Each element is a
#'   method, or a list of a `method` with its own `learner`, `score` or
#'   `features`.
#' @param learner,score,features As in [conformal_fit()], for each method that
#'   does not have its own. Methods with no use for `features` go without.
#' @param repeats A whole number: how many splits.
#' @param test A number between 0 and 1: the share of rows to test on.
#' @param calibration A number between 0 and 1: the share of the other rows to
#'   calibrate on. With `NULL`, about a quarter.
#' @return A tibble with a row for each method, best first, that prints as a
#'   ranked table and has `plot()` and `autoplot()` methods. It holds:
#'   * `rank` and `method`.
#'   * The mean over splits of each metric of [conformal_evaluate()], and its
#'     standard error, in a column that ends in `_se`. Splits where a metric is
#'     `NA` are left out of its mean.
#'   * `behind` and `behind_se`: the paired difference from the best method's
#'     interval score.
#'   * `undercovers`: is coverage below `level`, by a one-sided t-test at 1%?
#'   * `n`, `infinite` and `missing`: totals over the splits.
#'   * `learner`: what was trained.
#'
#'   `tidy()` gives the metrics of each method on each split.
#' @family diagnostics
#' @examples
#' set.seed(1)
#' comparison <- conformal_compare(
#'   stations ~ mag + depth, quakes,
#'   methods = list(
#'     split = method_split(),
#'     normalized = list(method = method_split(), score = score_normalized())
#'   ),
#'   learner = learner_linear(), repeats = 5
#' )
#' comparison
#' tidy(comparison)
#' @export
conformal_compare <- function(formula, data, methods, ...,
                              learner = NULL, score = NULL,
                              features = NULL, level = 0.9, repeats = 10,
                              test = 0.2, calibration = NULL, cluster = NULL) {
  check_unused(...)
  if (!is_formula(formula) || length(formula) != 3L) {
    abort_argument(formula, "formula", "a two-sided formula, such as `y ~ .`")
  }
  data <- as_plain_frame(data)
  if (missing(methods)) methods <- NULL
  entries <- check_entries(methods, learner, score, features, formula)
  level <- check_probability(level)
  repeats <- check_count(repeats)
  check_probability(test)
  if (!is.null(calibration)) check_probability(calibration)
  learners <- unique(unname(lapply(entries, `[[`, "learner")))
  tasks <- once_each(lapply(learners, function(learner) {
    new_task(formula, data, learner, cluster = cluster)
  }))
  for (i in seq_along(entries)) {
    own <- function(learner) identical(learner, entries[[i]]$learner)
    entries[[i]]$task <- Position(own, learners)
    entries[[i]]$learner <- NULL
  }
  timed <- Find(function(x) can(x$method, "follow_time"), entries)$method
  telling <- Find(function(x) asked_kind(x$score) != "number", entries)$score
  parts <- list(method = timed %||% method_split(), score = telling)
  common <- comparable_rows(tasks, parts, level, cluster)
  rows <- common$rows
  cluster <- new_spec(
    "cluster", "settled", "clusters",
    named = cluster, found = common[["found"]]
  )
  tasks <- lapply(tasks, function(task) {
    data <- vctrs::vec_slice(task$data, rows$id)
    c(task[c("learner", "formula")], list(data = data))
  })
  rows$id <- seq_len(nrow(rows))
  rows <- rows[names(rows) %in% c("id", "cluster", "place")]
  split_sizes(sample_size(rows), test, calibration, level)

  results <- map_tasks(
    seq_len(repeats), compare_on_split,
    entries = entries, training = tasks, level = level, cluster = cluster,
    plan = list(
      rows = rows, repeats = repeats, test = test, calibration = calibration
    ),
    .label = "Comparing", .name = function(i) paste("Split", i),
    .class = "compare"
  )
  results <- unlist(results, recursive = FALSE)
  splits <- vctrs::list_unchop(unname(lapply(results, `[[`, "metrics")))
  repeat_warnings(results)
  labels <- vapply(entries, function(x) tasks[[x$task]]$learner$label, "")
  new_comparison(splits, level, call_label(formula[[2]]), labels, common$words)
}

# Evaluate `value`, without the warnings that only repeat an earlier one.
once_each <- function(value) {
  said <- character()
  withCallingHandlers(value, warning = function(warning) {
    if (conditionMessage(warning) %in% said) invokeRestart("muffleWarning")
    said <<- c(said, conditionMessage(warning))
  })
}

# Drop, once, the rows that no learner could use, and look for clusters.
# Returns a list: the `rows`, any clusters that were `found`, and the `words`
# for the results.
comparable_rows <- function(tasks, parts, level, cluster) {
  tasks <- once_each(lapply(tasks, function(task) {
    fit <- start_task(task, parts, level, task_outcome(task, parts$score))
    task$learner <-
      outcome_kind(fit$outcome)$learner(fit$outcome, task$learner)
    rows <- arranged_rows(fit, task$data, "data")
    fit$blueprint$complete <- needed_columns(fit, task, rows)
    omitted <- no_omissions()
    rows <- trainable_rows(fit, task, rows, omitted)
    c(task, list(fit = fit, rows = rows, omitted = omitted))
  }))
  task <- tasks[[which.max(vapply(tasks, function(x) nrow(x$rows), 0L))]]
  warn_dropped(task$omitted)
  rows <- task$rows
  found <- if (seeks_clusters(task$fit, cluster)) {
    find_clusters(task$fit, rows, unread_columns(task$fit, task))
  }
  if (!is.null(found)) {
    inform_clusters(found)
    rows$cluster <- row_clusters(found, rows, task$data, "data")
  }
  list(rows = rows, found = found, words = result_words(task$fit$outcome))
}

# The numbers of `test` and of `calibration` rows among `n`, as a named vector.
split_sizes <- function(n, test, calibration, level) {
  tested <- max(1, round(test * n))
  calibrating <- if (is.null(calibration)) {
    calibration_count(n - tested, calibration_share, level)
  } else {
    max(1, round(calibration * (n - tested)))
  }
  if (n - tested - calibrating < 2) {
    abort_conflocal(
      "rows", "{n} usable row{?s} leave{?s/} fewer than 2 to train on.",
      i = "Give more rows, or lower {.arg test} or {.arg calibration}."
    )
  }
  c(test = tested, calibration = calibrating)
}

# Draw one split. Rows in time order are split in order, and each later split
# uses more of them. Other rows are split at random.
# Returns the positions of the `test` rows, the `rest`, and its `calibration`.
draw_split <- function(plan, split, level) {
  rows <- plan$rows
  if (!is.null(rows[["place"]])) {
    end <- 1 - 0.5 * (plan$repeats - split) / plan$repeats
    rows <- draw_role(rows, ceiling(end * nrow(rows)))$taken
  }
  sizes <- split_sizes(sample_size(rows), plan$test, plan$calibration, level)
  roles <- draw_role(rows, sizes[["test"]], last = TRUE)
  held <- draw_role(roles$rest, sizes[["calibration"]], last = TRUE)$taken
  list(test = roles$taken$id, rest = roles$rest$id, calibration = held$id)
}

# Fit and evaluate every entry on one split.
# - `training`: for each entry's `task`, the `learner`, `formula` and `data`.
# Returns a list with each entry's `metrics` and the `warnings` that it gave.
compare_on_split <- function(split, entries, training, level, cluster, plan) {
  roles <- draw_split(plan, split, level)
  calibration <- match(roles$calibration, roles$rest)
  seeds <- draw_seeds(2L)
  shared <- lapply(training, function(task) share_learner(task$learner, seeds))
  seed <- draw_seeds(1L)

  runs <- Map(function(parts, name) {
    set.seed(seed)
    task <- training[[parts$task]]
    test <- vctrs::vec_slice(task$data, roles$test)
    warnings <- list()
    withCallingHandlers(
      {
        method <- method_resolve(parts$method, parts)$method
        refits <- can(method, "refit")
        fit <- open_fit(conformal_fit(
          task$formula, vctrs::vec_slice(task$data, roles$rest),
          if (refits) task$learner else shared[[parts$task]],
          parts$method, parts$score, parts$features, level,
          calibration = if (!refits) calibration, cluster = cluster
        ))
        rows <- observed_intervals(fit, test, level)
      },
      warning = function(warning) {
        warnings[[length(warnings) + 1L]] <<- warning_text(warning)
        tryInvokeRestart("muffleWarning")
      },
      error = function(error) {
        abort_conflocal("compare", "Can't run {.val {name}}.", parent = error)
      }
    )
    state <- globalenv()$.Random.seed
    list(fit = fit, rows = rows, warnings = warnings, state = state)
  }, entries, names(entries))

  # A method must not gain by leaving the hard rows unanswered.
  unanswered <- Reduce(`|`, lapply(runs, function(run) is.na(run$rows$.pred)))
  Map(function(run, name) {
    restore_generator(run$state)
    kind <- outcome_kind(run$fit$outcome)
    own <- names(kind$prototype(run$fit$outcome, FALSE))
    run$rows[own] <- vctrs::vec_assign(run$rows[own], unanswered, NA)
    if (!is.null(run$rows[["pieces"]])) {
      run$rows$pieces[unanswered] <- list(NULL)
    }
    groups <- row_groups(NULL, run$rows)
    metrics <- kind$metrics(run$fit, run$rows, groups, level)
    metrics <- vctrs::vec_cbind(method = name, split = split, metrics)
    list(metrics = metrics, warnings = run$warnings)
  }, runs, names(runs))
}

# A warning without its call, which may hold data.
# Returns a list: its `kind`, by which repeats are known, `class` and `lines`.
warning_text <- function(warning) {
  message <- cli::ansi_strip(conditionMessage(warning))
  if (!inherits(warning, "conflocal_warning")) {
    return(list(kind = message, class = "model", lines = message))
  }
  class <- sub("conflocal_warning_", "", class(warning)[1])
  lines <- strsplit(message, paste0("\n", cli::symbol$info, " "), fixed = TRUE)
  list(kind = class, class = class, lines = lines[[1]])
}

# Give each kind of warning once, however many splits and methods gave it.
# - `results`: from `compare_on_split()`, joined, and named by method.
repeat_warnings <- function(results) {
  warnings <- lapply(results, `[[`, "warnings")
  methods <- rep(names(results), lengths(warnings))
  warnings <- unlist(warnings, recursive = FALSE)
  kinds <- vapply(warnings, `[[`, "", "kind")
  for (at in split(seq_along(methods), kinds)) {
    first <- warnings[[at[1]]]
    bullets <- sprintf("{first$lines[%d]}", seq_along(first$lines))
    warn_conflocal(
      first$class,
      "{.val {unique(methods[at])}} gave {length(at)} warning{?s} like this:",
      rlang::set_names(bullets, c("!", rep("i", length(bullets) - 1L)))
    )
  }
}
