# The values and sets of `score_box()`. Its band keeps each outcome's own, in
# the data frame `bands`.

#' @export
abilities.conflocal_score_box <- function(spec) {
  some <- function(ability) {
    if (any(vapply(spec[["margins"]], can, NA, ability))) ability
  }
  c(some("span_scores"), some("go_negative"), NextMethod())
}

#' @export
joint_train.conflocal_score_box <- function(score, rows, bands) {
  score$constant <- apply(rows$outcomes, 2L, function(y) all(y == y[1]))
  list(score = score, band = joint_band(score, rows, bands))
}

#' @export
joint_band.conflocal_score_box <- function(score, rows, bands) {
  bands <- lapply(bands, vctrs::new_data_frame, n = nrow(rows))
  list(bands = vctrs::new_data_frame(bands, n = nrow(rows)))
}

#' Ask something of each outcome's score, for the rows as it knows them
#' @param ask A function of a score and rows.
#' @noRd
ask_margins <- function(score, rows, ask) {
  Map(function(margin, j) {
    own <- with_columns(margin_rows(rows, j), rows$bands[[j]])
    # The outcomes share one draw, so that several that are certain spend no
    # more misses than one does. One that never varies spends none.
    if (!isTRUE(score[["constant"]][j])) own$spot <- rows[["spot"]]
    ask(margin, own)
  }, score$margins, seq_along(score$margins))
}

#' @export
score_values.conflocal_score_box <- function(score, rows) {
  values <- ask_margins(score, rows, score_values)
  list(score = Reduce(pmax, lapply(values, `[[`, "score")))
}

#' @export
score_sets.conflocal_score_box <- function(score, rows, lower, upper) {
  sets <- ask_margins(score, rows, function(margin, own) {
    score_sets(margin, own, upper, upper)
  })
  each <- function(name) bound_columns(lapply(sets, `[[`, name))
  new_regions(
    rows, each(".pred_lower"), each(".pred_upper"),
    fill = rep(1, nrow(rows)), empty = rowSums(each(".empty")) > 0
  )
}

#' @export
score_holds.conflocal_score_box <- function(score, bounds, y) TRUE
