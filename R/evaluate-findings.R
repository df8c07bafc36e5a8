# Warnings from evaluating a fit on test rows.

# Find out whether the fit has seen the test rows, or covers too few of them.
# - `rows`: the result of `observed_intervals()`.
# Returns a list, named by the warnings' classes. Each element is two strings: a
# finding and its remedy.
test_findings <- function(fit, rows, level) {
  covered <- covers(fit, rows, rows$y)
  known <- !is.na(covered)
  counts <- effective_counts(covered[known], rows[["cluster"]][known])
  tested <- with_columns(rows, list(y = rows$modelled))
  tested <- vctrs::vec_slice(tested, !is.na(tested$pred))
  short <- shortfall_chance(fit, counts, level) < shortfall_risk
  Filter(length, list(
    seen = if (has_seen(fit$seen, tested)) {
      c(
        paste(
          "The fit has seen some of these rows, in training or calibration, so",
          "their coverage is no test."
        ),
        "Evaluate on rows that were held out."
      )
    },
    coverage = if (short && !is.null(rows[["weight"]])) {
      weighted_finding(covered[known], rows$weight[known])
    } else if (short) {
      c(
        sprintf(
          "Coverage is %s, clearly short of %s: chance does not explain it.",
          format_percent(counts[1] / counts[2], 3), format_percent(level)
        ),
        if (can(fit$method, "follow_time")) {
          "The threshold is behind these rows: try a longer `step`."
        } else if (fit_status(fit)$status == "proven") {
          paste(
            "These rows may not be exchangeable with the calibration rows:",
            "see `method_online()` for drift, and `cluster` for clusters."
          )
        } else {
          "The fit has no guarantee: print it to see why."
        }
      )
    }
  ))
}

# Test rows may come from the population that the weights describe, or not.
weighted_finding <- function(covered, weights) {
  c(
    sprintf(
      "Coverage is %s over these rows, and %s with the fit's weights.",
      format_percent(mean(covered), 3),
      format_percent(stats::weighted.mean(covered, weights), 3)
    ),
    paste(
      "If they were drawn as the calibration rows were, the guarantee is for",
      "the weighted figure. If they are from the shifted population, it is for",
      "the first, and the weights may be wrong."
    )
  )
}

warn_findings <- function(findings) {
  for (class in names(findings)) {
    warn_text(class, findings[[class]][1], findings[[class]][-1])
  }
}

# The effective number of calibration rows or clusters, allowing for weights.
effective_size <- function(fit) {
  fit$method[["n_eff"]] %||% calibrated_size(fit)
}

# The chance of falsely warning that a valid fit covers too little.
shortfall_risk <- 0.001

# The chance that a valid fit covers at most as many test rows as this one did.
# Its true coverage varies with its calibration rows, by the Beta law of split
# conformal, so the count is beta-binomial.
# - `counts`: the result of `effective_counts()`.
shortfall_chance <- function(fit, counts, level) {
  size <- effective_size(fit) + 1
  shapes <- size * c(level, 1 - level)
  n <- ceiling(counts[2])
  k <- seq(0, min(n, ceiling(counts[1])))
  sum(exp(
    lchoose(n, k) + lbeta(k + shapes[1], n - k + shapes[2]) -
      lbeta(shapes[1], shapes[2])
  ))
}
