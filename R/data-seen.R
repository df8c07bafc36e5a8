# Recognizing rows that a fit or its model has seen, which must not calibrate.
#
# A *record* is all that is kept of those rows: the hashes of their `clusters`,
# a list of `signs` (see data-seen-signs.R) and a list of `sketches`. A *sketch*
# is the hashes of one table's rows, by which they can be recognized:
#   columns, pred, unit  what is hashed beside the outcome: some predictors, and
#                        perhaps the prediction, with numbers rounded to `unit`
#   rows                 a data frame of each row's `hash`, in order, with a
#                        hash of all but its outcome, `x`, and of its `name`
#   largest              rows with a larger hash were not kept
#   untied               two flags: do the outcomes, and the `x`, seldom tie?
#   twins, repeats       how many rows occur twice, and the share that repeat
#   tally                counts summed over the latest batches that had matches

seen_limits <- list(
  # The most rows that a saved sketch keeps.
  kept = 20000L,
  # Fewer rows can agree by chance, unless their outcomes seldom tie.
  rows = 5L,
  # The chance of a false alarm: in general, and where no row of the sketch
  # repeats, so that leaving a match out does no harm.
  risk = c(1e-6, 0.01),
  # The least share of rows that must match, if rows seldom tie and if they do.
  # Real tables have a few true duplicates, and so few cost almost no coverage.
  untied = 0.02, tied = 0.5,
  # The least share of rows with the same predictors that have the same outcome.
  agree = 0.95,
  # Where more rows than this repeat, a match can't tell which rows were seen.
  repeats = 0.05
)

# Do values seldom tie? A few distinct counts could be luck.
seldom_ties <- function(y) {
  vctrs::vec_unique_count(y) > max(length(y) / 2, 2 * seen_limits$rows)
}

# Make a sketch from rows' outcomes, some `columns` and perhaps predictions.
# - `rows`: rows with outcomes, and any `name` and `pred`.
# - `rebuilt`: a flag: may the numbers be off in their last digits, as outcomes
#   are that were rebuilt from residuals?
new_sketch <- function(rows, columns, pred = FALSE, rebuilt = FALSE) {
  rows <- vctrs::vec_slice(rows, !is.na(rows$y))
  sketch <- list(columns = columns, pred = pred, largest = Inf)
  if (rebuilt) sketch$unit <- 1e-9 * max(abs(rows$y), 1e-290)
  keys <- sketch_keys(sketch, rows)
  # Duplicates are dropped, or they would pass for rows that agree by chance. A
  # rounded prediction is put back on its scale, or it would pass for a count.
  if (pred && rebuilt) keys[[2]] <- keys[[2]] * sketch$unit
  if (has_copies(keys) && repeats_evenly(keys)) {
    rows <- vctrs::vec_slice(rows, vctrs::vec_unique_loc(keys))
  }
  hashed <- sketch_hashes(sketch, rows)
  sketch$untied <- c(seldom_ties(rows$y), seldom_ties(hashed$x))
  with_sketch_rows(sketch, hashed)
}

# Do the rows that repeat nearly all do so equally often? Those of a table that
# was stacked on itself do. Independent rows do not, and fresh rows will repeat
# them too.
repeats_evenly <- function(keys) {
  counts <- tabulate(tabulate(vctrs::vec_group_id(keys)))[-1]
  max(counts) >= seen_limits$agree * sum(counts)
}

# The values of each row that a sketch hashes.
sketch_keys <- function(sketch, rows) {
  numbers <- c(list(rows$y), if (sketch$pred) list(uncorrected(rows)))
  if (!is.null(sketch[["unit"]])) {
    numbers <- lapply(numbers, function(x) round(x / sketch$unit))
  }
  row_keys(c(numbers, rows$data[sketch$columns]))
}

sketch_hashes <- function(sketch, rows) {
  keys <- sketch_keys(sketch, rows)
  none <- rep(NA_integer_, nrow(rows))
  vctrs::data_frame(
    hash = cpp_row_hashes(keys),
    x = if (length(keys) > 1L) short_hashes(keys[-1]) else none,
    name = rows[["name"]] %||% none
  )
}

# Store at most `most` of these `hashed` rows in a sketch. Keeping the smallest
# hashes picks the same rows out of any table, so the share of matches among
# them estimates the share in the whole.
with_sketch_rows <- function(sketch, hashed, most = Inf) {
  at <- utils::head(order(hashed$hash), most)
  if (length(at) < nrow(hashed)) sketch$largest <- hashed$hash[at[most]]
  sketch$rows <- vctrs::vec_slice(hashed, at)
  copies <- rle(sketch$rows$hash)$lengths
  sketch$twins <- 2 * sum(copies == 2L)
  sketch$repeats <- sum(copies[copies > 1L]) / max(1, length(at))
  sketch
}

# Cut a record's sketches down to the size that a saved fit keeps.
trimmed_record <- function(record) {
  record$sketches <- lapply(record$sketches, function(sketch) {
    with_sketch_rows(sketch, sketch$rows, seen_limits$kept)
  })
  record
}

# Match rows against a sketch. Discrete data repeats by chance, so only matches
# with rows that are unique in the sketch are evidence. A fresh row has such a
# match about as often as a row of the sketch has exactly one duplicate.
# Returns `NULL` if the rows lack what is hashed. Else a list: their `hashed`
# form, which are `matched`, and the `counts` for `is_overlap()`.
meet_sketch <- function(sketch, rows) {
  if (!all(sketch$columns %in% names(rows$data)) ||
    sketch$pred && is.null(rows[["pred"]])) {
    return(NULL)
  }
  hashed <- sketch_hashes(sketch, rows)
  kept <- sketch$rows
  copies <- findInterval(hashed$hash, kept$hash) -
    findInterval(hashed$hash, kept$hash, left.open = TRUE)
  looked <- sum(hashed$hash <= sketch$largest)
  # Four standard errors are added, as the count of twins is itself a draw.
  chance <- min(1, (sketch$twins + 4 * sqrt(sketch$twins) + 1) / nrow(kept))
  alike <- if (any(copies > 0L)) {
    hashed$hash <= sketch$largest & hashed$x %in% kept$x & !is.na(hashed$x)
  }
  list(hashed = hashed, matched = copies > 0L, counts = c(
    rows = looked, chance = chance * looked, unique = sum(copies == 1L),
    matched = sum(copies > 0L), alike = sum(alike)
  ))
}

# Are matches far commoner than chance would make them? New runs of a designed
# experiment can match that often too, but they also have rows that share their
# predictors and differ in the outcome.
is_overlap <- function(sketch, counts) {
  limits <- seen_limits
  counts <- as.list(counts)
  repeated <- counts$rows >= limits$rows &&
    counts$matched >= limits$agree * counts$alike
  if (counts$unique == 0 || !sketch$untied[1] && !repeated) {
    return(FALSE)
  }
  risk <- limits$risk[1L + (sketch$untied[1] && sketch$repeats == 0)]
  usual <- stats::qbinom(1 - risk, counts$rows, counts$chance / counts$rows)
  least <- if (any(sketch$untied)) limits$untied else limits$tied
  counts$unique > max(usual, least * counts$rows)
}

# Do some rows include every unique row of a sketch, where chance would not?
# - `met`: the result of `meet_sketch()`.
holds_sketch <- function(sketch, met) {
  hashes <- sketch$rows$hash
  lone <- hashes[!vctrs::vec_duplicate_detect(hashes)]
  each <- -expm1(-met$counts[["chance"]] / length(lone))
  each^length(lone) < seen_limits$risk[1] && all(lone %in% met$hashed$hash)
}

# Which rows are in a sketch? The logical vector is `NA` where that is unsure.
sketched_rows <- function(sketch, rows) {
  met <- meet_sketch(sketch, rows)
  if (!any(met$matched)) {
    return(logical(nrow(rows)))
  }
  whole <- sketch$largest == Inf
  # However coarse the values, rows were seen if their names and values match.
  keys <- met$hashed[c("hash", "name")]
  named <- keys$name %in% sketch$rows$name & !is.na(keys$name)
  namesakes <- vctrs::vec_slice(keys, named)
  if (vctrs::vec_unique_count(namesakes$hash) >= seen_limits$rows &&
    all(vctrs::vec_in(namesakes, sketch$rows[names(keys)]))) {
    return(if (whole) named else named & NA)
  }
  found <- holds_sketch(sketch, met) || is_overlap(sketch, met$counts) ||
    is_overlap(sketch, met$counts + sketch[["tally"]] %||% 0)
  telling <- whole && sketch$repeats <= seen_limits$repeats
  met$matched & found & if (telling) TRUE else NA
}

# Which of some rows does a record have?
# - `rows`: rows with outcomes, and any `name`, `cluster` and prediction.
# Returns a logical vector, or `NA` if it has some and can't tell which.
seen_rows <- function(record, rows) {
  seen <- logical(nrow(rows))
  if (!is.null(rows[["cluster"]])) seen <- rows$cluster %in% record$clusters
  repeat {
    open <- which(!seen & !is.na(rows$y))
    rest <- vctrs::vec_slice(rows, open)
    rest$each_pred <- rest[["each_pred_model"]] %||% rest[["each_pred"]]
    # A model may have kept any one of several outcomes.
    views <- c(list(rest), lapply(
      seq_len(max(0L, ncol(rest[["outcomes"]]))), margin_rows,
      rows = rest
    ))
    found <- Reduce(`|`, lapply(views, function(rows) {
      shown <- any(vapply(record$signs, shows_signs, NA, rows))
      Reduce(`|`, lapply(record$sketches, sketched_rows, rows), shown & NA)
    }))
    # One sketch may be unsure only of rows that another is sure of.
    if (!any(found %in% TRUE)) {
      return(if (anyNA(found)) NA else seen)
    }
    seen[open[found %in% TRUE]] <- TRUE
  }
}

# Has a fit seen any of these very rows? Others of their clusters do not count.
has_seen <- function(record, rows) {
  rows$cluster <- NULL
  !isFALSE(any(seen_rows(record, rows)))
}

# The rows that a record does not have, with a message about the others.
# - `arg`: a string: the argument that the rows were given as.
# - `needed`: a flag: is it an error if none is left?
unseen_rows <- function(record, rows, arg, needed = TRUE) {
  seen <- seen_rows(record, rows)
  if (!any(seen %in% c(TRUE, NA))) {
    return(rows)
  }
  clustered <- any(rows[["cluster"]] %in% record$clusters)
  cause <- "the fit or its model has already seen them"
  if (clustered) cause <- paste0(cause, ", or other rows of their clusters")
  remedy <- if (clustered) {
    "Keep each cluster whole, in one role. If new rows are more rows of the same
     subjects, give {.code cluster = FALSE}."
  } else if (needed) {
    "Calibrate on rows that were held out, or let {.fn conformal_fit} divide
     them."
  } else {
    "Give only the rows that are new."
  }
  if (anyNA(seen) || needed && all(seen)) {
    abort_conflocal(
      "seen",
      "{if (anyNA(seen)) 'Not all' else 'None'} of the rows of {.arg {arg}} can
       calibrate, because {cause}.",
      x = "Their errors are too small, so intervals would be too narrow.",
      x = if (anyNA(seen)) "Too little is kept of its rows to tell which.",
      i = remedy
    )
  }
  inform_conflocal(
    "seen",
    "Left out {format_count(sum(seen))} of the {format_count(length(seen))} rows
     of {.arg {arg}}, because {cause}."
  )
  vctrs::vec_slice(rows, !seen)
}

# Update a record with a fit's further rows. Only the first sketch gains them,
# since the others describe the model's training rows.
extend_record <- function(record, rows) {
  record$sketches <- Map(function(sketch, own) {
    met <- meet_sketch(sketch, rows)
    # Counts are pooled over batches, each of which may be too small to test.
    sketch$tally <- if (any(met$matched)) met$counts + sketch[["tally"]] %||% 0
    if (!own || is.null(met)) {
      return(sketch)
    }
    added <- vctrs::vec_slice(met$hashed, met$hashed$hash <= sketch$largest)
    with_sketch_rows(sketch, vctrs::vec_c(sketch$rows, added), seen_limits$kept)
  }, record$sketches, seq_along(record$sketches) == 1L)
  record
}
