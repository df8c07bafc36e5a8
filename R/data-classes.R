# An outcome whose values are classes.
#
# Its terms have `classes`, a factor's type. A row's `y` is the number of its
# class, or one more than there are for a class that the fit has never seen.

# Mark an outcome as one of classes, if it is.
# - `asked`: a flag: was a score for classes given?
with_classes <- function(outcome, data, asked = FALSE) {
  y <- if (all(outcome$columns %in% names(data))) {
    quietly(terms_frame(outcome, data)[[1]])
  }
  if (NCOL(y) != 1L || !(is_categorical(y) && holds_classes(y) ||
    asked && is.atomic(y) && !is.null(y))) {
    return(outcome)
  }
  if (is.numeric(y) && any(y != round(y), na.rm = TRUE)) {
    abort_conflocal(
      "combination",
      "The score is for classes, but the outcome {.code {names(outcome$calls)}}
       has fractions.",
      i = "Leave {.arg score} out, or make the outcome a factor."
    )
  }
  levels <- if (is.logical(y)) {
    c("FALSE", "TRUE")
  } else if (is.factor(y)) {
    levels(y)
  } else {
    if (is.numeric(y)) key_text(sort(unique(y))) else merged_levels(y)
  }
  levels <- levels[!is.na(levels) & nzchar(plain_text(levels))]
  outcome$classes <- factor_type(levels, is.ordered(y))
  class(outcome) <- "conflocal_classes"
  outcome
}

# Does text hold classes, and not numbers that a file's reader stumbled on?
holds_classes <- function(y) {
  values <- setdiff(plain_text(unique(y)), c(NA, ""))
  numbers <- grepl("^[-+$]?[0-9][0-9.,]*%?$|^[-+]?[.][0-9]+$", values)
  whole <- all(grepl("^[0-9]+$", values))
  few <- length(values) <= text_limits$values
  # Many values that start with a digit are amounts with their units.
  if (!few && !is.factor(y)) numbers <- grepl("^[-+$]?[0-9.]", values)
  coded <- if (is.factor(y)) {
    few || whole
  } else {
    few && whole && length(values) <= length(y) / 2
  }
  length(values) > 0L && (mean(numbers) < 0.5 || coded)
}

#' @export
outcome_values.conflocal_classes <- function(outcome, data, arg) {
  check_columns(data, outcome$columns, arg)
  y <- terms_frame(outcome, data[outcome$columns])[[1]]
  class_codes(y, outcome$classes)
}

#' @export
outcome_rows.conflocal_classes <- function(outcome, y) {
  list(y = y, class = class_factor(y, outcome$classes))
}

#' @export
outcome_trial.conflocal_classes <- function(outcome, pred) {
  codes <- rep_len(seq_along(outcome$classes$levels), length(pred))
  tried <- class_factor(codes, outcome$classes)
  list(pred_class = tried, candidate = tried)
}

# - `classes`: a factor's type.
# Returns a double vector, with `NA` for a class that is missing or blank.
class_codes <- function(y, classes) {
  found <- as_factor(y, classes)
  count <- length(classes$levels)
  codes <- pmin(seq_along(levels(found)), count + 1)
  codes[is.na(levels(found)) | !nzchar(plain_text(levels(found)))] <- NA
  as.double(codes[unclass(found)])
}

class_factor <- function(codes, classes) {
  codes <- replace(as.integer(codes), codes > length(classes$levels), NA)
  class <- c(if (classes$ordered) "ordered", "factor")
  structure(codes, levels = classes$levels, class = class)
}

# Training data whose outcome is a factor of the classes that it has.
with_class_column <- function(data, formula, classes) {
  if (is.null(classes) || !is.name(formula[[2]])) {
    return(data)
  }
  name <- call_label(formula[[2]])
  y <- class_factor(class_codes(data[[name]], classes), classes)
  with_columns(data, stats::setNames(list(droplevels(y)), name))
}

# Warn of rows whose class a fit has never seen.
# - `y`: the rows' codes.
warn_new_classes <- function(outcome, data, y) {
  levels <- outcome[["classes"]]$levels
  new <- if (!is.null(levels)) which(y > length(levels))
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
