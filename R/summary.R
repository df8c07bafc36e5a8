#' Summarize a fit
#'
#' Adds to what `print()` says: the spread of the intervals' widths, their
#' coverage on test rows if you give any, and an estimate of how low coverage
#' could be in a region of the fit's predictors. Given test rows, it also names
#' the worst group that [conformal_audit()] finds among all their columns and,
#' if that group is short, what would mend it.
#'
#' Without `data`, the summary rests on the [calibration rows][glossary] that
#' the fit keeps for this purpose: at most 1,000, and fewer if they are wide.
#' They set the bounds, so their coverage is no test and is not reported.
#' Methods that refit hold no rows out, so they need `data` for the bound on
#' local coverage. A fit made with `keep_rows = FALSE` always needs `data`.
#'
#' For cross-validation+ (CV+) with `K` equal folds of `m` rows, it adds what
#' this one fit covers with probability 0.95:
#' `2 * level - 1 - sqrt(2 * log(K / 0.05) / m)`, where that is above zero (Da
#' Veiga, 2024, Theorem 4).
#'
#' @section The mutual-information bound:
#' Let `MI` be the mutual information between the score and the predictors.
#' Deutschmann et al. (2023) show that on any region that holds a share `rho` of
#' the rows, coverage is at least `level - sqrt(1 - exp(-MI)) / rho`. Where that
#' is zero or less the bound is *vacuous*: it says nothing, good or bad.
#'
#' The score here is the row's p-value, which for split conformal ranks rows as
#' the score does, and for other methods is what remains after they adapt. `MI`
#' is the largest [mutual_information()], on at most 2,000 rows, of the p-value
#' with the prediction, with each of the first 30 predictor columns, and with
#' all of those together. The theorem is for split conformal and the true `MI`.
#' Estimates in many dimensions run low, so take the bound as a guide. It says
#' nothing of columns that the fit does not read. Given `data`, it is lowered to
#' the coverage of the worst slab, and of any group that the audit calls short.
#'
#' @inheritParams conformal_evaluate
#' @param data `NULL`, or a data frame with the outcome, of rows that the fit
#'   has not seen.
#' @param ... Must be empty.
#' @param over The columns of `data` to search, as in [conformal_audit()].
#' @return A list with a `print()` method:
#'   * `fields`: the text that describes the fit.
#'   * `level`; and the number of `rows` summarized, with their `role`.
#'   * `widths`: quartiles and extremes; and the count that are `infinite`.
#'   * `metrics`: given `data`, the result of [conformal_evaluate()].
#'   * `audit`: given 50 rows of `data`, the result of [conformal_audit()].
#'   * `mi`, in nats, and `bound`: a tibble with the bound on `coverage` for
#'     regions of each `share`, and whether it is `vacuous`. Both are `NULL`
#'     with fewer than 50 held-out rows, and `bound` is also where the overall
#'     coverage is in doubt.
#'   * `findings`: in words, what [conformal_evaluate()] would warn of.
#' @family diagnostics
#' @references
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218.
#'
#' Deutschmann, N., Rigotti, M. and Rodríguez Martínez, M. (2023). Adaptive
#' conformal regression with Jackknife+ rescaled scores. arXiv:2305.19901.
#' Proposition 2.
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:600, ], method_split())
#' summary(fit)
#' summary(fit, quakes[601:1000, ])
#' @export
summary.conflocal_fit <- function(object, data = NULL, level = NULL, ...,
                                  over = NULL) {
  check_unused(...)
  fit <- open_fit(object)
  if (!is.null(level)) fit$level <- check_probability(level)
  fields <- c(described_fields(fit), `Given data` = given_data_bound(fit))
  result <- list(
    fields = fields, level = fit$level, kind = outcome_kind(fit$outcome)$name
  )
  result <- c(result, summarize_rows(fit, data, over))
  structure(result, class = "conflocal_summary")
}

summarize_rows <- function(fit, data, over) {
  kind <- outcome_kind(fit$outcome)
  metrics <- findings <- audit <- NULL
  if (is.null(data)) {
    examined <- examined_rows(fit, NULL)
    bounds <- shown_intervals(fit, examined$rows, fit$level)
  } else {
    data <- as_plain_frame(data)
    bounds <- observed_intervals(fit, data, fit$level)
    metrics <- kind$metrics(fit, bounds, row_groups(NULL, data), fit$level)
    findings <- test_findings(fit, bounds, fit$level)
    audit <- audit_rows(fit, bounds, data, over, findings)
    bounds <- bounds[!is.na(bounds$modelled + bounds$.pred), ]
    at <- bounds$id[spread_positions(nrow(bounds), report_rows$information)]
    # These rows have had their warnings.
    examined <- suppressWarnings(examined_rows(fit, vctrs::vec_slice(data, at)))
  }
  widths <- kind$sizes(bounds)
  # The bound on local coverage needs exchangeable rows. It also needs held-out
  # ones, since errors on training rows say little about new rows.
  exchangeable <- !can(fit$method, "follow_time") && is.null(fit$cluster)
  # `method_conditional(kernel)` is too slow for it: each p-value takes a
  # regression at each of many levels.
  quick <- "give_errors" %in% kind$can && !can(fit$method, "search_levels")
  mi <- if (examined$role != "training" && exchangeable && quick) {
    score_information(fit, examined$rows)
  }
  # The bound starts from the overall coverage, which must not be in doubt.
  sound <- length(findings) == 0L && length(fit$doubts) == 0L
  overall <- min(fit$level, metrics$coverage_upper)
  worst <- c(metrics$worst_slab, audit$coverage[audit$short])
  bound <- if (sound) information_bound(mi, overall, worst)
  list(
    role = examined$role, rows = length(widths),
    widths = stats::quantile(widths, type = 1),
    infinite = sum(is.infinite(widths)), metrics = metrics,
    audit = audit, mi = mi, bound = bound,
    findings = vapply(findings, paste, "", collapse = " ")
  )
}

# What CV+ covers given its training rows (Da Veiga's Theorem 4), or `NULL`.
given_data_bound <- function(fit, risk = 0.05) {
  method <- fit$method
  if (!can(method, "bound_given_data") || fit_status(fit)$status != "proven") {
    return(NULL)
  }
  sizes <- method$pooled$sizes
  # Separate tails each have the theorem to themselves, and share the risk.
  sides <- max(1, sum(method[["tails"]] > 0))
  bound <- 2 * fit$level - 1 -
    sides * sqrt(2 * log(sides * length(sizes) / risk) / sizes[1])
  if (bound > 0) {
    paste0(
      "With probability ", format_percent(1 - risk), " over the draw of the ",
      "training rows, this fit covers at least ",
      format_percent(floor(1000 * bound) / 1000), " of independent new rows. ",
      "That is a worst case, for any learner."
    )
  }
}

described_fields <- function(fit) {
  fields <- fit_fields(fit)
  fields[!names(fields) %in% c("Tip", "Next")]
}

# The most predictors that are examined, since each costs an estimate.
information_predictors <- 30L

# The mutual information between p-values and predictors. The joint value is at
# least that of any one column, but its estimate fades as columns are added. So
# the largest of all these estimates is taken.
# Returns a number, named for the columns that gave it; or `NULL`.
score_information <- function(fit, rows) {
  if (nrow(rows) < conditional_limits$least_rows) {
    return(NULL)
  }
  columns <- c(list(`the prediction` = rows$pred), rows$data)
  x <- covariate_matrix(columns, nrow(rows))
  if (ncol(x) == 0L) {
    return(NULL)
  }
  x <- x[, seq_len(min(ncol(x), 1L + information_predictors)), drop = FALSE]
  p <- method_p(fit$method, rows)
  # A large k keeps the noise, and so the bias of a maximum, small.
  estimate <- function(x) mutual_information(x, p, k = nrow(rows) %/% 50L + 3L)
  estimates <- c(apply(x, 2L, estimate), `the predictors` = estimate(unname(x)))
  pmax(estimates[which.max(estimates)], 0)
}

# A lower bound on the coverage in any region that holds a `share` of the rows,
# from the mutual information `mi` (Deutschmann et al., Proposition 2).
# - `worst`: the coverages that were measured in regions, if any were.
information_bound <- function(mi, level, worst = NULL,
                              share = c(0.5, 0.25, 0.1)) {
  if (is.null(mi)) {
    return(NULL)
  }
  coverage <- level - sqrt(-expm1(-unname(mi))) / share
  coverage <- pmin(coverage, min(worst, 1, na.rm = TRUE))
  tibble::tibble(
    share = share, coverage = pmax(coverage, 0), vacuous = coverage <= 0
  )
}

#' @export
print.conflocal_summary <- function(x, ...) {
  kind <- summary_kind(x)
  words <- kind$words
  sets <- paste0("prediction ", words[["set"]], "s\n")
  cat("<conflocal summary>", format_percent(x$level), sets)
  print_fields(c(
    x$fields,
    if (!is.null(x$metrics)) metric_fields(x$metrics, kind$notes(x$metrics)),
    finding_fields(x),
    audit_fields(x[["audit"]]),
    stats::setNames(width_text(x), paste0(words[["size"]], "s")),
    if ("give_errors" %in% kind$can) bound_fields(x),
    Next = if (is.null(x$metrics)) {
      "summary(fit, test_data), to measure coverage on new rows"
    } else {
      "plot(fit, test_data, type = \"coverage\"), to see where it varies"
    }
  ))
  invisible(x)
}

finding_fields <- function(x) {
  findings <- x[["findings"]]
  if (length(findings) > 0L) {
    return(stats::setNames(findings, rep("Warning", length(findings))))
  }
  if (isTRUE(x$metrics$coverage_upper < x$level)) {
    c(Note = paste(
      "This fit covers below the level, but by no more than the draw of its",
      "calibration rows can explain. More of them would steady it."
    ))
  }
}

# What `summary()` says of a test, as named strings.
# - `notes`: the lines that the outcome's kind adds.
metric_fields <- function(metrics, notes) {
  percent <- function(name) format_percent(metrics[[name]], 3)
  c(
    Coverage = paste0(
      percent("coverage"), " of ", format_count(metrics$n), " test rows ",
      "(95% limits ", percent("coverage_lower"), " to ",
      percent("coverage_upper"), ")",
      if (!is.na(metrics$worst_slab)) {
        paste0("; ", percent("worst_slab"), " in the worst slab")
      }
    ),
    notes,
    Missing = if (metrics$missing > 0L) {
      paste(format_count(metrics$missing), "more, with no interval or outcome")
    },
    Randomness = if (isTRUE(metrics[["width_variability"]] > 0)) {
      paste(
        "a row's width typically moves by",
        format_percent(metrics$width_variability, 2), "with the random draw"
      )
    }
  )
}

width_text <- function(x) {
  widths <- format_number(x$widths)
  paste0(
    if (widths[1] == widths[5]) {
      widths[1]
    } else {
      sprintf("median %s, quartiles %s and %s", widths[3], widths[2], widths[4])
    },
    ", on ", format_count(x$rows), " ", x$role, " rows",
    if (x$infinite > 0L) sprintf(" (%s infinite)", format_count(x$infinite))
  )
}

bound_fields <- function(x) {
  if (is.null(x$mi)) {
    return(c(`Local bound` = paste(
      "Not estimated: it takes", conditional_limits$least_rows,
      "held-out rows with predictors that vary, and is not for time order,",
      "clusters or a kernel class."
    )))
  }
  if (is.null(x$bound)) {
    return(c(`Local bound` = "None, since the overall coverage is in doubt."))
  }
  share <- format_percent(x$bound$share)
  holds <- x$bound$coverage >= 0.01
  claims <- paste(
    format_percent(floor_count(100 * x$bound$coverage) / 100),
    "in those with", share, "of the rows"
  )
  c(
    Dependence = if (x$mi > 0) {
      sprintf(
        "%s nats of mutual information between the p-value and %s",
        format_number(signif(x$mi, 2)), names(x$mi)
      )
    } else {
      "none detected between the p-value and the predictors"
    },
    `Local bound` = paste(collapse = " ", c(
      if (any(holds)) {
        paste0(
          "Among regions of the fit's own predictors, at least ",
          paste(claims[holds], collapse = "; "), "."
        )
      },
      if (!all(holds)) {
        paste(
          "The bound is vacuous for regions with", share[!holds][1],
          "of the rows or fewer: it says nothing of their coverage."
        )
      },
      if (any(holds)) "This is an estimate, not a guarantee."
    ))
  )
}
