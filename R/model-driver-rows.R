# Predicting every row that a foreign model can, and giving `NA` for the rest.

# The model is asked about every row. *Familiar* rows are complete and have
# known levels. The other, *odd*, rows go in batches of their own, so that they
# can neither make the rest fail nor shift their predictions.
#' @export
model_predict.conflocal_model_driver <- function(model, data, probs) {
  data <- with_stand_ins(data, model[["stand_ins"]])
  odd <- !is.na(row_defects(model[["familiar"]], data))
  if (!any(odd)) {
    return(answer_familiar(model, data, probs))
  }
  pieces <- suppressWarnings(answer_odd(model, data, which(odd), probs))
  if (!all(odd)) {
    found <- answer_familiar(model, vctrs::vec_slice(data, !odd), probs)
    pieces <- c(list(list(at = which(!odd), found = found)), pieces)
  }
  join_pieces(pieces, nrow(data))
}

# A model that refuses this many kinds of row, and answers none, is at fault.
most_refusals <- 20L

# Predict familiar rows. A failure is an error, unless a level caused it.
answer_familiar <- function(driver, data, probs) {
  found <- ask_driver(driver, data, probs)
  if (!rlang::is_condition(found)) {
    return(found)
  }
  # Levels that the fit's own rows had may still be new to the model.
  rule <- driver[["familiar"]]
  rule$levels[rule$told] <- NULL
  groups <- row_kinds(rule, data, seq_len(nrow(data)), by_value = TRUE)
  pieces <- list()
  for (k in seq_along(groups)[length(groups) > 1L]) {
    pieces <- c(pieces, ask_piece(groups[[k]], driver, data, probs))
    if (k == most_refusals && length(pieces) == 0L) break
  }
  if (length(pieces) == 0L) abort_driver(driver, data, found)
  # Levels are the cause only if they also make a row fail that had succeeded.
  factors <- intersect(names(rule$levels), names(data))
  answered <- vctrs::vec_slice(data, pieces[[1]]$at[1])
  for (at in setdiff(groups, lapply(pieces, `[[`, "at"))) {
    given <- with_columns(answered, vctrs::vec_slice(data[factors], at[1]))
    if (answers_any(1L, driver, given, probs) ||
      answers_any(at, driver, data, probs)) {
      abort_driver(driver, data, found)
    }
  }
  join_pieces(pieces, nrow(data))
}

# Does the model run on any of a few of the rows `at`, each alone?
answers_any <- function(at, driver, data, probs) {
  few <- at[spread_positions(length(at), probe_size)]
  runs <- function(i) length(ask_piece(i, driver, data, probs)) > 0L
  !is.null(Find(runs, few))
}

# Predict the odd rows `at`, together if the model can, or in smaller batches.
# Returns a list of pieces, for `join_pieces()`.
answer_odd <- function(driver, data, at, probs) {
  rule <- driver$familiar
  if (isTRUE(driver$needs_complete)) {
    at <- at[is_complete(data[intersect(rule$columns, names(data))])[at]]
    if (length(at) == 0L) {
      return(list())
    }
  }
  ask <- function(at) ask_piece(at, driver, data, probs, finite = TRUE)
  # One row that fails must not take the rest of its kind with it.
  salvage <- function(at) {
    pieces <- ask(at)
    if (length(pieces) > 0L || length(at) == 1L ||
      !answers_any(at, driver, data, probs)) {
      return(pieces)
    }
    half <- seq_len(length(at) %/% 2L)
    c(salvage(at[half]), salvage(at[-half]))
  }
  kinds <- row_kinds(rule, data, at)
  pieces <- if (length(kinds) > 1L) ask(at)
  if (length(pieces) == 0L) pieces <- do.call(c, lapply(kinds, salvage))
  do.call(c, lapply(pieces, function(piece) {
    # New levels get codes in turn, and a model may read the codes.
    values <- row_kinds(rule, data, piece$at, by_value = TRUE)
    last <- values[[length(values)]]
    apart <- if (length(values) > 1L) ask(last)
    agree <- length(values) == 1L || length(apart) > 0L && isTRUE(all.equal(
      apart[[1]]$found[[1]], piece$found[[1]][match(last, piece$at)]
    ))
    if (agree) list(piece) else do.call(c, lapply(values, salvage))
  }))
}

# Group the rows `at` by their pattern of missing values, and by their levels.
# - `by_value`: a flag: are new levels of `told` variables kept apart too?
# Returns a list of positions.
row_kinds <- function(rule, data, at, by_value = FALSE) {
  data <- vctrs::vec_slice(data, at)
  values <- level_values(rule, data)
  for (name in intersect(rule$told, names(values))) {
    known <- values[[name]] %in% rule$levels[[name]]
    new <- if (by_value) values[[name]] else "new"
    values[[name]] <- ifelse(known, NA, new)
  }
  watched <- data[intersect(rule$columns, names(data))]
  keys <- c(lapply(watched, is_unusable), values)
  names(keys) <- sprintf("key%d", seq_along(keys))
  vctrs::vec_split(at, vctrs::new_data_frame(keys, n = length(at)))$val
}

# Predict the rows `at` in one call, as a piece for `join_pieces()`.
# - `finite`: a flag: does a value that is not finite count as none?
# Returns a list with one piece, or with none if the model fails.
ask_piece <- function(at, driver, data, probs, finite = FALSE) {
  found <- ask_driver(driver, vctrs::vec_slice(data, at), probs)
  if (rlang::is_condition(found)) {
    return(list())
  }
  if (finite) {
    found[] <- lapply(found, function(x) replace(x, !is.finite(x), NA))
  }
  list(list(at = at, found = found))
}

# Join the predictions of several batches into one for all `n` rows.
# - `pieces`: a list of lists: rows `at`, and the prediction `found`.
join_pieces <- function(pieces, n) {
  columns <- list(pred = rep(NA_real_, n))
  for (piece in pieces) {
    for (name in names(piece$found)) {
      found <- piece$found[[name]]
      columns[[name]] <- vctrs::vec_assign(
        columns[[name]] %||% vctrs::vec_init(found, n), piece$at, found
      )
    }
  }
  new_prediction(columns)
}

# Give rows a known level wherever theirs is one that a model refuses.
# - `stand_ins`: the result of `new_stand_ins()`.
with_stand_ins <- function(data, stand_ins) {
  for (stand_in in stand_ins) {
    level <- terms_frame(stand_in$terms, data)[[1]]
    unseen <- !level %in% c(stand_in$levels, NA)
    for (name in names(stand_in$values)) {
      data[[name]][unseen] <- stand_in$values[[name]]
    }
  }
  data
}

# Forget the levels that the model turned out to refuse.
# - `data`: the rows that it answered.
with_answered_levels <- function(driver, data) {
  rule <- driver$familiar
  for (name in setdiff(names(rule$levels), rule$told)) {
    rule$levels[[name]] <- intersect(rule$levels[[name]], data[[name]])
  }
  driver$familiar <- rule
  driver
}
