# What a fit does differently when its outcome is a class.

#' @export
margin_fits.conflocal_classes <- function(outcome, fit) list()

#' @export
margin_settings.conflocal_classes <- function(outcome, value, arg) {
  if (!is.null(value) && !isFALSE(value)) {
    check_numeric_outcome(outcome, "use `range` or `back_transform`")
  }
  list()
}

#' @export
outcome_bounds.conflocal_classes <- function(outcome, fit, bounds) bounds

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
  # The fewest that say anything of all sets.
  least = 30L,
  # A class is covered far less if it is short by this much, and beyond chance.
  short = 0.05, risk = 0.01
)

#' @export
outcome_caution.conflocal_classes <- function(outcome, fit, rows) {
  warn_unknown_classes(outcome, rows)
  levels <- outcome$classes$levels
  at <- spread_positions(nrow(rows), class_limits$rows)
  rows <- vctrs::vec_slice(rows, at)
  check_not_mislabelled(rows)
  bounds <- without_drawing(
    shown_intervals(fit, with_draws(fit, rows), fit$level)
  )
  cautions <- c(
    idle_caution(bounds, levels),
    if (!can(fit$method, "cover_classes")) short_caution(fit, rows, bounds)
  )
  if (length(cautions) > 0L) paste(cautions, collapse = " ")
}

# Refuse probabilities that are plainly those of other classes. A weak model
# that favours a rare class is often wrong too, but not for the rows of each
# class in turn.
check_not_mislabelled <- function(rows) {
  right <- as.integer(rows$pred_class) == rows$y
  each <- tapply(right, rows$y, mean)
  chance <- stats::pbinom(sum(right), nrow(rows), 1 / length(each))
  if (chance < class_limits$risk^2 && mean(each) < 0.8 / length(each)) {
    abort_conflocal(
      "scale",
      "The model's likeliest class is right for only
       {format_percent(mean(right), 2)} of the calibration rows, which is worse
       than guessing.",
      i = "Its probabilities may be named by the wrong classes. Wrap it in a
           function that returns them with the right column names."
    )
  }
}

idle_caution <- function(bounds, levels) {
  sets <- bounds$.pred_set
  always <- tabulate(set_members(sets)$code, length(levels)) == length(sets)
  if (any(always) && length(sets) >= class_limits$least) {
    paste0(
      "Every calibration row's set holds ",
      format_names(quoted(levels[always]), class_limits$named + 1L),
      ", so the fit may never rule ", if (sum(always) > 1L) "them" else "it",
      " out. For a class with few rows, it can help to merge it with another."
    )
  }
}

short_caution <- function(fit, rows, bounds) {
  levels <- fit$outcome$classes$levels
  covered <- covers(fit, bounds, rows$y)
  counts <- tabulate(rows$y, length(levels))
  hits <- tabulate(rows$y[covered], length(levels))
  chance <- stats::pbinom(hits, counts, fit$level) * sum(counts > 0)
  short <- which(
    hits / counts < fit$level - class_limits$short & chance < class_limits$risk
  )
  if (length(short) == 0L) {
    return(NULL)
  }
  short <- short[order(hits[short] / counts[short])]
  paste0(
    "The level is an average over the classes. Of the calibration rows, the ",
    "sets cover only ", format_names(paste(
      format_percent(hits[short] / counts[short], 2), "of",
      quoted(levels[short])
    ), class_limits$named + 1L),
    ". To cover each class, use `method = method_mondrian(~ .class)`."
  )
}

# Warn of classes that have rows, but to which the model gives no probability.
# - `rows`: predicted rows.
warn_unknown_classes <- function(outcome, rows) {
  levels <- outcome$classes$levels
  unknown <- colSums(rows$prob) == 0 & tabulate(rows$y, length(levels)) > 0
  if (any(unknown)) {
    warn_conflocal(
      "classes",
      "The model never predicts {.val {levels[unknown]}}, which
       {sum(rows$y %in% which(unknown))} calibration row{?s} {?has/have}.",
      i = "The guarantee holds, but such a class is in every set or in none.
           Train on rows that have it, or merge it with another."
    )
  }
}
