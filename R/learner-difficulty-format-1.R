# The size of the error as fits of format 1 learned it, with a ranger forest.
# Their full conformal learns it again for each new row.

#' @return A double matrix.
#' @noRd
format_1_inputs <- function(inputs, rows) {
  variables <- if (!is.null(inputs$terms)) {
    frame <- suppressWarnings(terms_frame(inputs$terms, rows$data))
    encode(inputs$encoder, frame)
  }
  spread <- if (!is.null(rows$lower)) abs(rows$upper - rows$lower)
  x <- cbind(variables, .pred = rows$pred, .spread = spread)
  # A term such as `log(x)` can be undefined where the model still predicts.
  x[!is.finite(x)] <- 0
  x
}

#' @export
predict_difficulty.conflocal_format_1_difficulty <- function(difficulty, rows) {
  x <- format_1_inputs(difficulty$inputs, rows)
  list(size = pmax(forest_mean(difficulty$forest, x), difficulty$floor), x = x)
}

#' @export
train_own_difficulty.conflocal_format_1_terms <- function(terms, reference,
                                                          error, floor) {
  terms <- unentangled_terms(terms, reference$data)
  frame <- suppressWarnings(terms_frame(terms, reference$data))
  inputs <- list(terms = terms, encoder = new_encoder(frame, reference$pred))
  x <- format_1_inputs(inputs, reference)
  node <- max(15, sqrt(min(nrow(x), 30000)) / 4) * max(1, 6 / ncol(x))
  grown <- grow_forest(x, error, smooth_settings(x, 100, node))
  held_out <- replace(grown$held_out, is.na(grown$held_out), mean(error))
  difficulty <- list(floor = floor, inputs = inputs, forest = grown$forest)
  class(difficulty) <- "conflocal_format_1_difficulty"
  list(difficulty = difficulty, held_out = pmax(held_out, floor), x = x)
}
