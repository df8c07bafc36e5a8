# Several numbers as a kind of outcome: see data-joint.R for how they are read.
#
# Their sets are *regions*. Each has a box that holds it, in the matrices
# `box_lower` and `box_upper`, and the share of each side of that box that it
# would `fill` if it were a box too. The outcomes that a region is tested on are
# a data frame of two matrices: as they are `shown`, and as they are `modelled`.

# Returns the same as `score_sets()`.
new_regions <- function(rows, lower, upper, fill, empty) {
  list(
    box_pred = rows$each_pred, box_lower = lower, box_upper = upper,
    fill = fill, .empty = empty
  )
}

# A matrix with a column for each of `margins`, and no rows.
no_margins <- function(margins) {
  matrix(0, 0L, length(margins), dimnames = list(NULL, names(margins)))
}

#' @export
result_prototype.conflocal_joint <- function(outcome) {
  none <- no_margins(outcome$margins)
  list(
    .pred = double(), box_pred = none, box_lower = none, box_upper = none,
    fill = double()
  )
}

#' @export
result_model.conflocal_joint <- function(outcome, rows) {
  rows[["each_pred_model"]] %||% rows[["each_pred"]] %||%
    no_margins(outcome$margins)
}

#' @export
result_columns.conflocal_joint <- function(outcome, bounds, details = FALSE) {
  columns <- c(
    prefixed_columns(bounds$box_pred, ".pred_"),
    prefixed_columns(bounds$box_lower, ".pred_lower_"),
    prefixed_columns(bounds$box_upper, ".pred_upper_")
  )
  columns <- columns[order(rep(seq_along(outcome$margins), 3L))]
  c(columns, if (details) detail_columns(bounds, c(".pred", names(columns))))
}

#' @export
result_widened.conflocal_joint <- function(outcome, bounds, inner) {
  bounds$box_lower <- pmin(bounds$box_lower, inner$box_lower)
  bounds$box_upper <- pmax(bounds$box_upper, inner$box_upper)
  # The region that holds them both is the whole box.
  bounds$fill[] <- 1
  if (!is.null(bounds[["region"]])) bounds$region[, 1] <- Inf
  bounds
}

#' @export
result_pieces.conflocal_joint <- function(outcome, bounds, ready) {
  names <- names(outcome$margins)
  n <- length(bounds$.pred)
  vctrs::data_frame(
    .row = rep(seq_len(n), each = length(names)),
    .outcome = factor(rep(names, n), names),
    .pred_lower = c(t(bounds$box_lower)), .pred_upper = c(t(bounds$box_upper))
  )
}

#' @export
result_sizes.conflocal_joint <- function(outcome, bounds) {
  logs <- log(box_widths(bounds))
  sizes <- bounds$fill * exp(rowMeans(logs))
  replace(sizes, which(rowSums(logs == Inf) > 0), Inf)
}

box_widths <- function(bounds) {
  widths <- bounds$box_upper - bounds$box_lower
  replace(widths, is.infinite(bounds$box_lower), Inf)
}

# Which outcomes lie within their side of the box? A logical matrix.
within_box <- function(bounds, y) {
  bounds$box_lower <= y$shown & y$shown <= bounds$box_upper
}

#' @export
result_covers.conflocal_joint <- function(outcome, score, bounds, y) {
  inside <- within_box(bounds, y)
  covered <- rowSums(!inside) == 0 & score_holds(score, bounds, y$modelled)
  replace(covered, is.na(rowSums(inside)), NA)
}

#' @export
result_residuals.conflocal_joint <- function(outcome, bounds, y) {
  prefixed_columns(y$shown - bounds$box_pred, ".resid_")
}

#' @export
result_held_out.conflocal_joint <- function(outcome, rows) {
  list(y = rows$outcomes, pred = rows$each_pred)
}

#' @export
result_words.conflocal_joint <- function(outcome) {
  c(
    set = "region", size = "Size", measure = "size", score = "size",
    vignette = "several-outcomes", axis = "Prediction of the first outcome",
    infinite = "infinite"
  )
}
