# Answers for rows with unknown values, such as a new factor level.
#
# A *stand-in* is a copy of such a row in which known values replace the unknown
# ones (see data-unknown.R). The row is answered as it is, and again as each of
# its stand-ins, and its set is widened to hold all those sets. A set only
# grows, so the guarantee is kept, and it grows as much as the column matters.

# About the most copies of rows that are answered at once.
stand_in_block <- 50000

# Answer ready rows, and merge in the answers for their stand-ins.
# - `ask`: a function of ready rows, which gives a vector, a matrix or a data
#   frame with an answer for each.
# - `merge`: a function of some rows' answers so far and those of one stand-in
#   for each, which gives the same for both together.
over_stand_ins <- function(fit, rows, ask, merge) {
  found <- ask(rows)
  unknown <- rows[["unknown"]]
  if (!any(unknown)) {
    return(found)
  }
  # One column has no more stand-ins than distinct values.
  counts <- drop(unknown %*% fit$known$counts[colnames(unknown)])
  counts[rowSums(unknown) > 1] <- unknown_limits$stand_ins
  draws <- seq_len(max(counts))
  size <- max(1, stand_in_block %/% sum(counts > 0))
  for (block in split(draws, (draws - 1L) %/% size)) {
    at <- lapply(block, function(draw) which(counts >= draw))
    copies <- stand_in_rows(fit, rows, unlist(at), rep(block, lengths(at)))
    if (nrow(copies) == 0L) next
    answers <- ask(in_context(copies, rows))
    for (own in split(seq_len(nrow(copies)), copies$draw)) {
      at <- copies$from[own]
      found <- vctrs::vec_assign(found, at, merge(
        vctrs::vec_slice(found, at), vctrs::vec_slice(answers, own)
      ))
    }
  }
  found
}

# Make stand-ins for the rows at positions `from`, ready for the method. Each
# keeps its row's random draws.
# - `draw`: for each copy, which of the stand-ins.
stand_in_rows <- function(fit, rows, from, draw) {
  given <- c(
    "id", "data", "y", "draws", "turn", "later",
    outcome_kind(fit$outcome)$observed
  )
  copies <- vctrs::vec_slice(rows[names(rows) %in% given], from)
  unknown <- rows$unknown[from, , drop = FALSE]
  copies <- with_columns(copies, list(
    data = with_stand_in_values(copies$data, fit$known, unknown, draw),
    from = from, draw = draw
  ))
  if (!is.null(copies[["later"]])) copies$later <- NA_real_
  ready_rows(fit, copies, no_omissions())
}

# For an online fit, put the stand-ins into the stream of `rows`. Each is
# answered just before its own row, and updates nothing.
in_context <- function(copies, rows) {
  if (is.null(rows[["turn"]])) {
    return(copies)
  }
  shared <- intersect(names(copies), names(rows))
  stacked_rows(list(copies[shared], rows[shared]))
}

# As `method_bounds()`, with sets that hold those of the rows' stand-ins.
hull_bands <- function(fit, rows, levels, details) {
  ask <- function(rows) {
    method_bounds(fit$method, fit$score, rows, levels, details)
  }
  if (is.null(rows[["unknown"]])) {
    return(ask(rows))
  }
  framed <- function(rows) {
    bands <- lapply(ask(rows), vctrs::new_data_frame, n = nrow(rows))
    vctrs::new_data_frame(rlang::set_names(bands, seq_along(levels)))
  }
  found <- over_stand_ins(fit, rows, framed, function(own, other) {
    with_columns(own, Map(function(own, other) {
      own$.empty <- own$.empty & other$.empty
      if (!is.null(own[["infinite"]])) {
        own$infinite <- own$infinite | other$infinite
      }
      outcome_kind(fit$outcome)$widened(fit$outcome, own, other)
    }, own, other))
  })
  lapply(unname(as.list(found)), as.list)
}
