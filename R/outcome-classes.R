# Classes as a kind of outcome: see data-classes.R for how they are read.
#
# A row's prediction is `prob`, a matrix with a column for each class, and its
# `pred` is the largest of those.

#' @export
outcome_parts.conflocal_classes <- function(outcome, parts) {
  check_several_classes(outcome, outcome$classes$levels)
  if (is.null(parts$score) || can(parts$score, "stand_in")) {
    parts$score <- score_probability()
  }
  if (asked_kind(parts$score) != "classes") {
    abort_conflocal(
      "combination",
      "The outcome {.code {names(outcome$calls)}} holds classes, and this score
       is for numbers.",
      i = "Use {.fn score_probability} or {.fn score_cumulative}."
    )
  }
  parts$score$classes <- outcome$classes
  parts
}

#' @export
outcome_learner.conflocal_classes <- function(outcome, learner) {
  class_learner(learner, outcome$classes)
}

#' @export
result_prototype.conflocal_classes <- function(outcome) {
  list(
    .pred_class = class_factor(integer(), outcome$classes), .pred_set = list(),
    .size = integer(), .pred = double(), open = logical()
  )
}

#' @export
result_details.conflocal_classes <- function(outcome) {
  levels <- outcome$classes$levels
  list(.prob = matrix(0, 0L, length(levels), dimnames = list(NULL, levels)))
}

#' @export
result_columns.conflocal_classes <- function(outcome, bounds, details = FALSE) {
  shown <- c(".pred_class", ".pred_set", ".size")
  c(.subset(bounds, shown), if (details) detail_columns(bounds, shown))
}

#' @export
result_widened.conflocal_classes <- function(outcome, bounds, inner) {
  members <- lapply(list(bounds, inner), function(x) {
    vctrs::new_data_frame(set_members(x$.pred_set))
  })
  added <- !vctrs::vec_in(members[[2]], members[[1]])
  for (i in unique(members[[2]]$row[added])) {
    codes <- set_members(c(bounds$.pred_set[i], inner$.pred_set[i]))$code
    if (outcome$classes$ordered) codes <- min(codes):max(codes)
    bounds$.pred_set[[i]] <- class_factor(sort(unique(codes)), outcome$classes)
    bounds$.size[i] <- length(bounds$.pred_set[[i]])
  }
  bounds$open <- bounds$open | inner$open
  bounds
}

# Returns a list: the `row` and `code` of each class in each set.
set_members <- function(sets) {
  list(
    row = rep(seq_along(sets), lengths(sets)),
    code = as.integer(unlist(lapply(sets, as.integer)))
  )
}

#' @export
result_pieces.conflocal_classes <- function(outcome, bounds, ready) {
  sets <- bounds$.pred_set
  members <- set_members(replace(sets, is.na(bounds$.size), list(NA)))
  prob <- ready[["prob"]] %||% matrix(0, 1L, 1L)
  prob <- prob[cbind(match(members$row, ready$id), members$code)]
  pieces <- vctrs::data_frame(
    .row = members$row, .class = class_factor(members$code, outcome$classes),
    .prob = as.double(prob)
  )
  vctrs::vec_slice(pieces, order(members$row, -prob))
}

#' @export
result_sizes.conflocal_classes <- function(outcome, bounds) {
  as.double(bounds$.size)
}

#' @export
result_covers.conflocal_classes <- function(outcome, score, bounds, y) {
  members <- set_members(bounds$.pred_set)
  held <- bounds$open & y > length(outcome$classes$levels)
  held[members$row[which(members$code == y[members$row])]] <- TRUE
  replace(held, is.na(y + bounds$.size), NA)
}

#' @export
result_residuals.conflocal_classes <- function(outcome, bounds, y) NULL

#' @export
result_held_out.conflocal_classes <- function(outcome, rows) {
  list(y = rows$y, pred = rows$pred_class)
}

#' @export
result_words.conflocal_classes <- function(outcome) {
  c(
    set = "set", size = "Size", measure = "size", score = "size",
    vignette = "classes", axis = "Largest probability",
    infinite = "widened only for want of calibration rows"
  )
}
