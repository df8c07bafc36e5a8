#' Find the groups of rows that a fit covers worst
#'
#' The guarantee is an average over all new rows, and a group of them can be
#' covered far less. The audit searches test rows for such groups, names them in
#' words, and says which fall short by more than chance. It reads every column,
#' whether or not the model does.
#'
#' @section Definition:
#' The rows are split at random into two halves, so use [set.seed()] to repeat
#' an audit. One half finds the groups and the other measures them, which keeps
#' the search from making them look worse than they are.
#'
#' A group is one condition or two. A condition compares a number, a date or an
#' ordered factor with one of 39 quantiles, picks or leaves out one of a
#' factor's 50 commonest levels, picks a common value of a column of whole
#' numbers (which may be a code), or asks whether a value is missing. The first
#' group has the strongest evidence, by the binomial likelihood ratio, that it
#' is missed more often than the rows are on the whole. There are many more
#' pairs of conditions than single ones, so a pair is taken only if it raises
#' the log likelihood ratio by at least the logarithm of the number of
#' conditions. The group's rows are then set aside and the next is sought, up to
#' five. Groups can overlap, but one that mostly repeats the earlier ones is
#' passed over. A group needs 20 of the rows that are searched, and 1% of them.
#' Of more than 50 columns, the 50 along which the misses vary most are
#' searched.
#'
#' With \eqn{G} groups, the limits are exact binomial limits at
#' \eqn{1 - 0.05 / G}, so they hold for all the groups together. Even if a fit's
#' coverage is the same everywhere, it is not exactly `level`, because its
#' [calibration rows][glossary] are a sample: see [coverage_distribution()]. A
#' group is `short` if its upper limit is below the 1% quantile of that
#' distribution.
#'
#' For a fit with `cluster`, the halves keep clusters whole, and groups are
#' measured on one random row of each cluster. An online fit replays the rows.
#' Its misses need not be independent, so take its limits as a guide.
#'
#' @section Reading the result:
#' For the worst short group, `print()` gives a call that would mend it, by
#' [method_mondrian()]. Check that fit on fresh rows, since the audit's rows
#' were used to choose the group. The fit's own `data` must have the group's
#' columns, and [update()][update.conflocal_fit] does not bring along rows that
#' [conformal_update()] added. Where no such call would serve, as for a group
#' with too few calibration rows, it says in words what would.
#'
#' A small group can fail without being found: with 4,000 test rows, a group of
#' 7% is measured on about 140. Leave out of `over` any column that is known
#' only with the outcome, such as a part of a total. It singles out large
#' errors, which no method can cover.
#'
#' @inheritParams conformal_evaluate
#' @param object A fit from [conformalize()] or [conformal_fit()]. For
#'   `autoplot()`, the result of `conformal_audit()`.
#' @param over The columns to search: their names, or a one-sided formula such
#'   as `~ age + site`. Either may use `.pred`, the prediction. `NULL` takes all
#'   the columns of `data` but the fit's `cluster`, the outcome, and any that
#'   only restate or recode the outcome or its error.
#' @return A tibble with `print()` and `plot()` methods, and a row for each
#'   group. The group whose upper limit is lowest comes first.
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `group` | The conditions, such as `age > 61 & site == "Oslo"`. |
#'   | `n` | The number of the group's rows on which it was measured. |
#'   | `coverage` | The share of those that are covered. |
#'   | `coverage_lower`, `coverage_upper` | Its limits. |
#'   | `short` | Is the group covered clearly less than the fit promises? |
#'
#'   It has no rows if no group is missed more often than the rest.
#' @family diagnostics
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:200, ])
#' fit <- conformalize(model, quakes[201:500, ], method_split())
#' audit <- conformal_audit(fit, quakes[501:1000, ])
#' audit
#' if (requireNamespace("ggplot2", quietly = TRUE)) plot(audit)
#' @export
conformal_audit <- function(object, data, over = NULL) {
  fit <- open_fit(object)
  data <- as_plain_frame(data)
  audit_terms(fit, over, data)
  rows <- observed_intervals(fit, data, fit$level, crps = FALSE)
  findings <- test_findings(fit, rows, fit$level)
  warn_findings(findings)
  audit_rows(fit, rows, data, over, findings) %||% abort_conflocal(
    "rows", "{.arg data} has too few rows to audit.",
    i = "It takes {audit_limits$least_size} {counted_as(fit)} with an outcome
         and an interval, and some thousands of rows to find a small group."
  )
}

audit_limits <- list(
  groups = 5L, least_rows = 20L, least_share = 0.01, least_size = 50L,
  least_measured = 5L, rounds = 10L,
  search_rows = 20000L, leaders = 300L, risk = 0.05, fit_risk = 0.01
)

# Find badly covered groups on half of the rows, and measure them on the rest.
# - `rows`: the result of `observed_intervals()` for `data`.
# - `findings`: the result of `test_findings()`.
# Returns the same as `conformal_audit()`, or `NULL` if the rows are too few.
audit_rows <- function(fit, rows, data, over, findings) {
  variables <- audit_variables(fit, over, data, rows)
  covered <- covers(fit, rows, rows$y)
  halves <- audit_halves(which(!is.na(covered)), rows[["cluster"]])
  if (is.null(halves)) {
    return(NULL)
  }
  missed <- !covered[halves$search]
  searched <- telling_variables(lapply(variables, `[`, halves$search), missed)
  groups <- worst_groups(searched, missed)

  measured <- lapply(variables[names(searched)], function(x) {
    comparable(x[halves$measure])
  })
  covered <- covered[halves$measure]
  inside <- lapply(groups, function(group) {
    Reduce(`&`, lapply(group, meets, measured))
  })
  found <- vapply(inside, sum, 0L) >= audit_limits$least_measured
  estimates <- coverage_estimate(
    vapply(inside[found], function(at) sum(covered[at]), 0L),
    vapply(inside[found], sum, 0L), audit_limits$risk / max(1L, sum(found))
  )
  least <- least_sound_coverage(fit)
  table <- vctrs::data_frame(
    group = vapply(groups[found], function(group) {
      paste(vapply(group, `[[`, "", "text"), collapse = " & ")
    }, ""),
    !!!estimates, short = estimates$coverage_upper < least
  )
  new_audit(
    vctrs::vec_slice(table, order(table$coverage_upper)), fit,
    list(
      least = least, overall = mean(covered), rows = lengths(halves),
      drifted = "coverage" %in% names(findings)
    )
  )
}

# Split rows in two at random, keeping clusters whole. Only one row of each
# cluster is measured, so that the measured rows are independent.
# - `usable`: the positions of the rows with an outcome and an interval.
# - `cluster`: the clusters of all rows, or `NULL`.
# Returns a list of the positions to `search` and to `measure`, or `NULL`.
audit_halves <- function(usable, cluster) {
  usable <- draw_some(usable, Inf)
  unit <- vctrs::vec_group_id(cluster[usable] %||% usable)
  size <- attr(unit, "n")
  if (size < audit_limits$least_size) {
    return(NULL)
  }
  searching <- unit %in% sample.int(size, size %/% 2L)
  list(
    search = utils::head(usable[searching], audit_limits$search_rows),
    measure = usable[!searching & !duplicated(unit)]
  )
}

# Search greedily for the groups with the most misses. Each round looks only at
# the rows that no earlier round has taken.
# - `variables`: a named list, as from `audit_variables()`.
# - `missed`: a logical vector.
# Returns a list of groups, each a list of one or two conditions.
worst_groups <- function(variables, missed) {
  conditions <- all_conditions(variables)
  if (length(conditions) == 0L || all(missed == missed[1])) {
    return(list())
  }
  as_bits <- function(x) packBits(c(x, logical(-length(x) %% 8L)))
  variables <- lapply(variables, comparable)
  sets <- lapply(conditions, function(x) as_bits(meets(x, variables)))
  limits <- audit_limits
  least <- max(limits$least_rows, ceiling(limits$least_share * length(missed)))
  settings <- list(rate = mean(missed), least = least, leaders = limits$leaders)
  open <- as_bits(rep(TRUE, length(missed)))
  groups <- list()
  count <- function(bits) sum(as.integer(rawToBits(bits)))
  for (round in seq_len(limits$rounds)) {
    best <- cpp_worst_groups(sets, open, as_bits(missed), settings)
    paired <- best$pair_evidence > best$single_evidence + log(length(sets))
    if (!paired && best$single_evidence <= 0) break
    at <- if (paired) sort(best$pair) else best$single
    inside <- Reduce(`&`, sets[at])
    fresh <- count(inside & open) > count(inside) / 2
    if (fresh) groups <- c(groups, list(conditions[at]))
    if (length(groups) == limits$groups) break
    open <- open & !inside
  }
  groups
}

# The coverage that 99% of valid fits reach, by the Beta law of split conformal.
least_sound_coverage <- function(fit) {
  n <- effective_size(fit)
  rank <- min(conformal_rank(n, fit$level), n)
  stats::qbeta(audit_limits$fit_risk, rank, n + 1 - rank)
}
