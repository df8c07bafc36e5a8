# What a fit does differently when its outcome is a class.

# The p-value is that of the set as it is shown: with the likeliest class, and
# with no gaps between ordered ones.
#' @export
outcome_p.conflocal_classes <- function(outcome, fit, rows) {
  p_of <- function(y) {
    tried <- with_values(fit$score, with_columns(rows, list(y = y)))
    replace(method_p(fit$method, tried), tried$chance == rows$pred, 1)
  }
  p <- p_of(rows$y)
  count <- length(outcome$classes$levels)
  if (!outcome$classes$ordered) {
    return(p)
  }
  below <- above <- p
  for (class in seq_len(count)) {
    found <- p_of(rep(class, nrow(rows)))
    below <- ifelse(class < rows$y, pmax(below, found), below)
    above <- ifelse(class > rows$y, pmax(above, found), above)
  }
  pmin(below, above)
}

class_limits <- list(
  # The most calibration rows that are looked at, and the classes that are
  # named.
  rows = 5000L, named = 3L,
  # A class is covered far less if it is short by this much, and beyond chance.
  short = 0.05, risk = 0.01
)

#' @export
outcome_caution.conflocal_classes <- function(outcome, fit, rows) {
  warn_unknown_classes(outcome, rows)
  levels <- outcome$classes$levels
  at <- spread_positions(nrow(rows), class_limits$rows)
  rows <- vctrs::vec_slice(rows, at)
  covered <- without_drawing({
    bounds <- shown_intervals(fit, with_draws(fit, rows), fit$level)
    covers(fit, bounds, rows$y)
  })
  counts <- tabulate(rows$y, length(levels))
  hits <- tabulate(rows$y[covered], length(levels))
  chance <- stats::pbinom(hits, counts, fit$level) * sum(counts > 0)
  short <- which(
    hits / counts < fit$level - class_limits$short & chance < class_limits$risk
  )
  if (length(short) == 0L || can(fit$method, "cover_classes")) {
    return(NULL)
  }
  short <- short[order(hits[short] / counts[short])]
  paste0(
    "The level is an average over the classes. Of the calibration rows, the ",
    "sets cover only ", format_names(paste(
      format_percent(hits[short] / counts[short], 2), "of",
      encodeString(levels[short], quote = "\"")
    ), class_limits$named + 1L),
    ". To cover each class, use `method = method_mondrian(~ .class)`."
  )
}

#' Warn of classes that have rows, but to which the model gives no probability
#' @param rows Predicted rows.
#' @noRd
warn_unknown_classes <- function(outcome, rows) {
  levels <- outcome$classes$levels
  unknown <- colSums(rows$prob) == 0 & tabulate(rows$y, length(levels)) > 0
  if (any(unknown)) {
    warn_conflocal(
      "classes",
      "The model never predicts {.val {levels[unknown]}}, which
       {sum(rows$y %in% which(unknown))} calibration row{?s} {?has/have}.",
      i = "The guarantee holds, but such a class is only in sets that hold them
           all. Train on rows that have it, or merge it with another."
    )
  }
}
