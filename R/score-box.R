# The values and sets of `score_box()`. Its band (see score.R) holds the band of
# each outcome, in the data frame `bands`.

facts_score_box <- list(
  can = function(score) {
    shared <- c("draw_scores", "go_negative")
    Reduce(intersect, lapply(score[["margins"]], abilities, shared))
  },
  infinity = function(score) fact(score$margins[[1]], "infinity")
)

#' @export
score_train.conflocal_score_box <- function(score, reference, ...) {
  join <- function(score, ...) list(score = score, band = box_band(score, ...))
  train_margins(score, reference, join, ...)
}

#' @export
score_band.conflocal_score_box <- function(score, rows) {
  joint_band(score, rows, box_band)
}

box_band <- function(score, rows, bands) {
  bands <- lapply(bands, vctrs::new_data_frame, n = nrow(rows))
  list(bands = vctrs::new_data_frame(bands, n = nrow(rows)))
}

# Call a function on each outcome's score, with the rows of that outcome alone.
# - `ask`: a function of a score and rows.
ask_margins <- function(score, rows, ask) {
  Map(function(margin, j) {
    ask(margin, with_columns(margin_rows(rows, j), rows$bands[[j]]))
  }, score$margins, seq_along(score$margins))
}

# Drawing an atom's score at random (see `drawn_values()`) allows for misses
# that can't happen, since sets hold whole atoms. So only the outcome with the
# least probable value draws, and none does unless all outcomes have atoms.
#' @export
score_values.conflocal_score_box <- function(score, rows) {
  each <- function(name, spot = NULL) {
    bound_columns(ask_margins(score, rows, function(margin, own) {
      own$spot <- spot
      score_values(margin, own)[[name]]
    }))
  }
  scores <- each("score")
  if (!is.null(rows[["spot"]])) {
    chances <- stats::pnorm(each("signed", 1)) - stats::pnorm(each("signed", 0))
    drawing <- cbind(seq_len(nrow(rows)), max.col(-chances, "first"))
    scores[drawing] <- each("score", rows$spot)[drawing]
  }
  list(score = Reduce(pmax, column_vectors(scores)))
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
