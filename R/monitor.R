#' Raise an alarm when new rows drift
#'
#' A fit's guarantee holds only while new rows are [exchangeable][glossary] with
#' its [calibration rows][glossary]. The monitor takes rows in the order in
#' which they arrived, and gathers evidence that they are not. However long it
#' runs, and however often you look, the chance that it ever raises a false
#' alarm is at most `risk`.
#'
#' If `new_data` has the outcome, it watches the scores, which decide coverage.
#' If not, it watches the prediction and each column that the fit reads. That
#' can warn you before any outcome arrives, but it cannot see a change in the
#' outcome alone, and predictors can move without harming coverage. The first
#' call decides which is watched, so keep two monitors to watch both.
#'
#' After an alarm, look at the columns that moved, and then calibrate on recent
#' rows, or use [method_online()], which follows drift by itself.
#'
#' @section Definition:
#' This is a conformal test martingale, in Vovk's sense. Each new row gets the
#' smoothed p-value of its score among the calibration rows, the earlier new
#' rows and itself. For exchangeable rows these are independent and uniform.
#' The evidence is the capital of a gambler who starts with 1 and bets that they
#' are not uniform. It is spread over shifts of several kinds and sizes, and
#' over the rows at which a change might begin. The alarm is on from the first
#' row at which the evidence reaches `1 / risk`.
#'
#' Without outcomes there are \eqn{K} such martingales, one for the prediction
#' and one for each column (or each of a matrix's first 20), and the evidence is
#' the largest of them over \eqn{K}. They start from the calibration rows that
#' the fit keeps, so `keep_rows = FALSE` rules this out.
#'
#' Ties are broken at random, so use [set.seed()] to repeat a run. A fit with
#' weights, clusters, folds or rows in time order is refused, since its
#' calibration scores are not exchangeable with new ones. If a fit found its
#' clusters by itself, one random row of each new cluster is watched.
#'
#' @param object A fit from [conformalize()] or [conformal_fit()]; or the result
#'   of an earlier call, to go on from where that stopped. For `autoplot()`,
#'   such a result.
#' @param new_data A data frame of rows that the fit has not seen, oldest first.
#'   Give each row once.
#' @param risk A number between 0 and 1: the chance of a false alarm. A monitor
#'   keeps the one that it began with.
#' @return A tibble with a row for each row of `new_data`. It can be kept with
#'   [saveRDS()], and holds the fit and the values of all the rows so far. Its
#'   `print()` and `plot()` methods are about all those rows.
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `.p` | The p-value of the score, or else of the prediction. |
#'   | `.evidence` | The evidence so far. |
#'   | `.alarm` | Has it reached `1 / risk`, at this row or an earlier one? |
#'
#'   A row with no interval, or with a missing outcome, has `NA` in `.p` and
#'   leaves the evidence as it was.
#' @family diagnostics
#' @examples
#' set.seed(1)
#' rows <- quakes[sample(1000), ]
#' fit <- conformal_fit(stations ~ mag + depth, rows[1:600, ], learner_linear())
#' monitor <- conformal_monitor(fit, rows[601:800, ])
#' monitor
#'
#' # More stations come into service.
#' later <- transform(rows[801:1000, ], stations = 1.5 * stations)
#' monitor <- conformal_monitor(monitor, later)
#' monitor
#' if (requireNamespace("ggplot2", quietly = TRUE)) plot(monitor)
#' @export
conformal_monitor <- function(object, new_data, risk = 0.01) {
  state <- if (inherits(object, "conflocal_monitor")) attr(object, "state")
  fit <- open_fit(state[["fit"]] %||% object)
  data <- as_plain_frame(new_data)
  if (is.null(state)) {
    state <- new_monitor_state(fit, data, check_probability(risk))
    state$fit <- object
  } else if (!missing(risk) && !identical(risk, state$risk)) {
    abort_conflocal(
      "argument", "This monitor began with a {.arg risk} of {state$risk}.",
      i = "Leave {.arg risk} out, or begin again from the fit."
    )
  }
  if (!state$observed && nrow(data) > 0L && has_outcomes(fit, data)) {
    warn_conflocal(
      "outcome", "This monitor began without outcomes, and ignores these.",
      i = "To watch the scores too, begin a second monitor from the fit."
    )
  }
  check_columns(data, state$columns, "new_data")
  watch <- function(asked) watch_blocks(fit, state, asked)
  ask_fit(fit, data, "new_data", watch, "p-value", state$observed)
}

# Monitor new rows a block at a time, and return the monitor after them.
# - `asked`: the list that `ask_fit()` gives to its `answer`.
watch_blocks <- function(fit, state, asked) {
  rows <- asked$rows
  # `predict()` does not answer rows after a drift, but a monitor must see them.
  fit["drift"] <- list(NULL)
  if (finds_clusters(fit)) {
    cluster <- row_clusters(fit$cluster, rows, asked$data, "new_data")
    rows$represents <- representatives(
      cluster, c(fit$calibrated$cluster, fit$seen$clusters, state$clusters)
    )
    # Without the columns that name clusters, later rows can't match these.
    named <- all(fit$cluster$columns %in% names(asked$data))
    if (named) state$clusters <- union(state$clusters, cluster)
  }
  n <- nrow(rows)
  report <- new_progress("Monitoring", n, environment())
  found <- list(list(p = double(), evidence = double()))
  for (first in (seq_len(ceiling(n / monitor_block)) - 1) * monitor_block) {
    last <- min(n, first + monitor_block)
    block <- vctrs::vec_slice(rows, (first + 1):last)
    block <- ready_rows(fit, block, asked$omitted)
    if (first == 0 && state$observed) warn_seen(fit, block)
    block <- representing_rows(block)
    watched <- monitor_rows(state, fit$score, block, first, last)
    state <- watched$state
    found <- c(found, list(watched[c("p", "evidence")]))
    report(last)
  }
  new_monitor(
    state, unlist(lapply(found, `[[`, "p")),
    unlist(lapply(found, `[[`, "evidence"))
  )
}

# The rows in a block. Blocks bound the memory used, and let the user interrupt.
monitor_block <- 100000

warn_seen <- function(fit, rows) {
  if (has_seen(fit$seen, rows)) {
    warn_conflocal(
      "seen", "The fit has seen some of these rows, so they are no test of it.",
      i = "Monitor the rows that came after it was made or updated."
    )
  }
}

# The state of a new monitor. For its watches, see monitor-watch.R.
# Returns a list: the `risk`; whether outcomes are `observed`; the `columns`
# that are watched; the `watches`, of which the first raises the alarm; and the
# `evidence` after each row so far, and the `latest`.
new_monitor_state <- function(fit, data, risk) {
  check_exchangeable(
    fit, "be monitored", "Or check its coverage with {.fn conformal_evaluate}."
  )
  observed <- has_outcomes(fit, data)
  sample <- representing_rows(fit[["sample"]])
  if (!observed && is.null(sample)) {
    abort_conflocal(
      "rows", "This fit keeps no rows to compare new predictors with.",
      i = "Give rows with outcomes, or fit with {.code keep_rows = TRUE}."
    )
  }
  columns <- intersect(watched_columns(fit, sample$data), names(data))
  columns <- intersect(columns, names(Filter(is.atomic, sample$data)))
  watches <- list(
    scores = if (observed) {
      scores <- representing_rows(fit$calibrated)$score
      new_watch(cbind(score = scores), monitor_bets$scores)
    },
    columns = if (!is.null(sample)) {
      new_watch(column_streams(sample, columns), monitor_bets$columns)
    }
  )
  watches <- Filter(length, watches)
  list(
    risk = risk, observed = observed, columns = columns, watches = watches,
    evidence = double(), latest = 1 / length(watches[[1]]$names)
  )
}

# Update the watches with one block of rows.
# - `rows`: the ready rows among those after `first` and up to `last`.
# Returns a list: the new `state`, and `p` and `evidence` for the whole block.
monitor_rows <- function(state, score, rows, first, last) {
  p <- rep(NA_real_, last - first)
  evidence <- state$latest
  if (nrow(rows) > 0L) {
    widths <- lengths(lapply(state$watches, `[[`, "names"))
    # Draw row by row, so that results do not depend on how rows are batched.
    has_atoms <- state$observed && can(score, "draw_scores")
    owner <- rep(c(seq_along(widths), 0L), c(widths, has_atoms))
    draws <- stats::runif(length(owner) * nrow(rows))
    draws <- matrix(draws, nrow(rows), byrow = TRUE)
    if (has_atoms) {
      rows$spot <- draws[, owner == 0L]
      rows <- with_values(score, rows)
    }
    values <- lapply(names(state$watches), function(name) {
      switch(name,
        scores = cbind(rows$score),
        columns = column_streams(rows, state$columns)
      )
    })
    found <- Map(function(watch, values, k) {
      watch_rows(watch, values, draws[, owner == k, drop = FALSE])
    }, state$watches, values, seq_along(values))
    state$watches <- lapply(found, `[[`, "watch")
    p[rows$id - first] <- found[[1]]$p
    evidence <- c(evidence, found[[1]]$evidence)
  }
  state$latest <- evidence[length(evidence)]
  list(state = state, p = p, evidence = evidence[1L + cumsum(!is.na(p))])
}
