# What is refused, warned of or noted when the outcome is a class.

# Warn of rows whose class a fit has never seen.
# - `y`: the rows' codes.
warn_new_classes <- function(outcome, data, y) {
  levels <- outcome$classes$levels
  new <- which(y > length(levels))
  if (length(new) > 0L) {
    new <- terms_frame(outcome, data[outcome$columns])[[1]][new]
    warn_conflocal(
      "classes",
      "{length(new)} row{?s} {?has/have} a class that the fit has never seen:
       {.val {unique(as.character(new))}}.",
      i = "Its classes are {.val {levels}}. Check the spelling, or fit again."
    )
  }
}

# Refuse an outcome whose rows have fewer than two classes.
# - `found`: the classes that they have.
check_several_classes <- function(outcome, found) {
  if (length(found) < 2L) {
    abort_conflocal(
      "column",
      "The outcome {.code {names(outcome$calls)}} has only one class,
       {.val {found}}.",
      i = "Sets take at least two. Check the rows, and that numbers were not
           read as text."
    )
  }
}

class_limits <- list(
  # The most calibration rows to look at, and the most classes to name.
  rows = 5000L, named = 3L,
  # The fewest rows from which to say that a class is in every set.
  least = 30L,
  # A class is undercovered if it falls `short` of the level by this much, with
  # a p-value below `risk`.
  short = 0.05, risk = 0.01
)

# Check the sets of the calibration `rows`. Returns a caution to print, or
# `NULL`.
class_caution <- function(fit, rows) {
  warn_unknown_classes(fit$outcome, rows)
  levels <- fit$outcome$classes$levels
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
