# Turning whatever a classifier returns into a checked matrix of probabilities.
#
# A driver's `classes` say what is wanted: the `pair` of classes of a model that
# gives only the second one's probability, any `columns` that its entry names,
# and once they are known the fit's `levels`, which are matched by name.

# How far a row's sum may be from one, to allow for rounded probabilities.
sum_slack <- 0.02

# Check what a classifier returned, and order its columns by class.
# Returns the same as `as_prediction()`: `prob`, and the largest of each row as
# `pred`.
as_probabilities <- function(result, n, classes) {
  prob <- if (inherits(result, "conflocal_prediction")) {
    result$prob
  } else {
    checked_probabilities(probability_matrix(result, n, classes), n)
  }
  class_prediction(aligned_probabilities(prob, classes[["levels"]]))
}

class_prediction <- function(prob) {
  pred <- prob[cbind(seq_len(nrow(prob)), max.col(prob, "first"))]
  new_prediction(list(pred = pred, prob = prob))
}

# Extract a matrix with a column for each class from a classifier's result.
probability_matrix <- function(result, n, classes) {
  result <- attr(result, "probabilities") %||% result
  if (is.data.frame(result)) result <- result[names(result) != ".pred_class"]
  fields <- c("posterior", "predictions", "probabilities", "prob", "fit")
  result <- result_matrix(result, n, fields)
  if (!is.numeric(result) && !(is.logical(result) && all(is.na(result)))) {
    abort_no_probabilities(if (is.atomic(result)) "only labels" else "a list")
  }
  if (NCOL(result) > 1L) {
    colnames(result) <- classes[["columns"]] %||% colnames(result)
    return(unclass(result))
  }
  pair <- classes[["columns"]] %||% classes[["pair"]]
  if (length(pair) != 2L) {
    abort_no_probabilities("one number a row, with no class to match")
  }
  matrix(c(1 - result, result), ncol = 2L, dimnames = list(NULL, pair))
}

abort_no_probabilities <- function(found) {
  abort_conflocal(
    "prediction",
    "Sets of classes take each class's probability, and the model gives
     {found}.",
    i = "Some models must be fitted to give them: {.fn ranger} and {.fn svm}
         with {.code probability = TRUE}, {.fn ksvm} with
         {.code prob.model = TRUE}, and caret with {.code classProbs = TRUE}.",
    i = "Or give a function that returns a matrix of them, with the classes as
         its column names; or a column for each class, as in
         {.code model_columns(c(yes = \"p_yes\", no = \"p_no\"))}.",
    i = "If the outcome is a number that was read as text, convert it."
  )
}

# Refuse values outside [0, 1], and rescale any rows that do not sum to one.
checked_probabilities <- function(prob, n) {
  check_prediction_count(nrow(prob), n)
  ends <- suppressWarnings(c(min(prob, na.rm = TRUE), max(prob, na.rm = TRUE)))
  if (ends[1] < -1e-9 || ends[2] > 1 + 1e-9) {
    abort_conflocal(
      "prediction",
      "Probabilities lie between 0 and 1, but the model returned
       {signif(ends[1L + (ends[1] >= 0)], 3)}.",
      i = "Convert log odds, counts or percentages to probabilities."
    )
  }
  if (ends[1] < 0 || ends[2] > 1) prob[] <- clamp(prob, c(0, 1))
  if (!is.double(prob)) storage.mode(prob) <- "double"
  sums <- rowSums(prob)
  off <- which(abs(sums - 1) > sum_slack)
  if (length(off) > 0L) {
    warn_conflocal(
      "probabilities",
      "The probabilities of {length(off)} row{?s} do not sum to one, but for
       example to {signif(sums[off[1]], 3)}.",
      i = "They were divided by their sum. Check that no class is left out."
    )
    prob[off, ] <- prob[off, ] / sums[off]
  }
  unknown <- is.na(sums) | sums == 0
  if (any(unknown)) prob[unknown, ] <- NA
  prob
}

# A column for each of `levels`, with zero for those that the model lacks.
aligned_probabilities <- function(prob, levels) {
  if (is.null(levels) || identical(dimnames(prob), list(NULL, levels))) {
    return(prob)
  }
  at <- class_codes(column_classes(prob), factor_type(levels))
  if (anyNA(at) || any(at > length(levels)) || anyDuplicated(at) > 0L) {
    abort_unnamed(colnames(prob), levels)
  }
  if (!identical(at, as.double(seq_along(levels)))) {
    given <- prob
    prob <- matrix(0 * given[, 1], nrow(given), length(levels))
    prob[, at] <- given
  }
  dimnames(prob) <- list(NULL, levels)
  prob
}

# Columns with no names are classes that are numbered from zero, as in xgboost.
column_classes <- function(prob) {
  level_text(colnames(prob) %||% as.character(seq_len(ncol(prob)) - 1L))
}

# As `column_classes()`, but unnamed columns need classes numbered from zero.
model_classes <- function(prob, classes) {
  names <- column_classes(prob)
  if (is.null(colnames(prob)) && !all(classes$levels %in% names)) {
    abort_unnamed(NULL, classes$levels)
  }
  names
}

abort_unnamed <- function(names, levels) {
  abort_conflocal(
    "prediction", "The model's probabilities must be named by their classes.",
    x = if (is.null(names)) {
      "Its columns have no names."
    } else {
      "It names {.val {names}}."
    },
    i = "The outcome has {.val {levels}}. Wrap the model in a function that sets
         those as the column names."
  )
}

# The two classes of a model that gives the probability of the second.
# - `outcome`: the outcome, as the user's data has it.
# Returns a character vector, or `NULL`.
class_pair <- function(model, outcome, training) {
  parts <- if (keeps_records(model)) model_parts(model, 2L)
  told <- parts[names(parts) %in% c("lev", "classnames", "y_levels", "lvl")]
  frames <- c(Filter(is.data.frame, parts), list(training$data))
  seen <- lapply(frames, function(frame) {
    y <- frame[[names(outcome$calls)]]
    if (is.factor(y)) levels(droplevels(y))
  })
  truths <- list(c("FALSE", "TRUE"), c("0", "1"))
  own <- Filter(function(x) all(outcome$classes$levels %in% x), truths)
  found <- Find(is.character, c(told, seen, own))
  if (!is.null(found)) level_text(found)
}

# The outcome's classes, with those of its model. A fitted model's order and
# spelling are kept, unless the outcome is ordered.
# - `names`: the names of the model's columns, or `NULL` if it gave none.
# - `own`: a flag: does the model only pass on what the user made?
with_model_classes <- function(outcome, names, own) {
  classes <- outcome$classes
  if (is.null(names)) {
    return(outcome)
  }
  at <- class_codes(names, classes)
  known <- at <= length(classes$levels)
  if (anyNA(at) || !any(known)) abort_unnamed(names, classes$levels)
  placed <- !classes$ordered || all(known)
  if (!placed && !identical(at[known], as.double(seq_along(classes$levels)))) {
    abort_conflocal(
      "outcome",
      "The ordered outcome has no place for the model's
       {.val {names[!known]}}.",
      i = "Give it all of its levels, in order, even those that no row has."
    )
  }
  outcome$classes$levels <- if (placed && (own || classes$ordered)) {
    c(classes$levels, names[!known])
  } else {
    c(names, classes$levels[-at[known]])
  }
  outcome
}
