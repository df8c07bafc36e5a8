# Mondrian groups that use `.class`: each candidate class of a new row is tested
# against the calibration rows of that class.

# Give rows the `candidate` class that decides their group: the observed class
# if there is one, and otherwise the predicted one.
with_candidate <- function(rows) {
  rows$candidate <- rows[["class"]] %||% rows[["pred_class"]]
  rows
}

facts_by_class <- list(can = "cover_classes")

#' @export
method_threshold.conflocal_by_class <- function(method, rows, level, details) {
  # Rows that agree in every other variable of the groups share their
  # thresholds, so each distinct combination is worked out once.
  used <- unlist(lapply(method$terms$calls, call_names))
  read <- data_with_pred(rows)
  kind <- vctrs::vec_group_id(read[names(read) %in% setdiff(used, ".class")])
  kinds <- rows[c("data", "pred", "pred_class")]
  kinds <- vctrs::vec_slice(kinds, which(!duplicated(kind)))
  levels <- levels(rows$pred_class)
  tried <- vctrs::vec_rep(kinds, length(levels))
  classes <- column_type(rows$pred_class)
  codes <- rep(seq_along(levels), each = nrow(kinds))
  tried$class <- class_factor(codes, classes)
  found <- group_thresholds(method, tried, level)
  lapply(found[c(TRUE, details)], function(x) {
    x <- matrix(x, nrow(kinds), dimnames = list(NULL, levels))
    x[kind, , drop = FALSE]
  })
}

# No set holds a class that was never seen.
#' @export
method_p.conflocal_by_class <- function(method, rows) {
  replace(NextMethod(), is.na(rows$class), 0)
}

#' @export
method_remedy.conflocal_by_class <- function(method, rows, level, n, counted) {
  rows <- vctrs::vec_slice(rows, spread_positions(nrow(rows), 200L))
  thresholds <- method_threshold(method, rows, level, FALSE)$.threshold
  lacking <- which(thresholds == Inf, arr.ind = TRUE)
  lacking <- lacking[!duplicated(lacking[, 2]), , drop = FALSE]
  rows <- vctrs::vec_slice(rows, lacking[, 1])
  rows$class <- class_factor(lacking[, 2], column_type(rows$pred_class))
  c(
    group_shortage(method, rows, level, counted),
    sprintf("Merge rare classes, add %s, or lower `level`.", counted)
  )
}
