# The one record of the rows that a fit, or its model, has seen.
#
# A record has the hashes of the `clusters` that taught, a list of `traces` and
# a list of `signs` (see data-seen-signs.R). A trace knows rows again by hashes:
#   columns, pred, unit  what is hashed beside the outcome: some predictors, and
#                        perhaps the prediction, with numbers rounded to `unit`
#   rows                 a data frame of each row's `hash`, in order, with a
#                        hash of all but its outcome, `x`, and of its `name`
#   largest              rows with a larger hash were not kept
#   untied               two flags: do the outcomes, and the `x`, seldom tie?
#   twins, repeats       the count of rows with one copy, and the share with any
#   tally                the counts of the last batches, while each had a match

seen_limits <- list(
  # The most rows that a saved trace keeps.
  kept = 20000L,
  # Fewer rows can agree by chance, unless their outcomes seldom tie.
  rows = 5L,
  # How often fresh rows may be called seen: in general, and where no row of the
  # trace has a twin, so that leaving a match out does no harm.
  risk = c(1e-6, 0.01),
  # The least share that must be shared, if rows seldom tie and if they do.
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

# - `rows`: rows with outcomes, and any `name` and `pred`.
# - `rebuilt`: a flag: may the numbers be off in their last digits, as outcomes
#   are that were rebuilt from residuals?
new_trace <- function(rows, columns, pred = FALSE, rebuilt = FALSE) {
  rows <- vctrs::vec_slice(rows, !is.na(rows$y))
  trace <- list(columns = columns, pred = pred, largest = Inf)
  if (rebuilt) trace$unit <- 1e-9 * max(abs(rows$y), 1e-290)
  keys <- trace_keys(trace, rows)
  # Copies of a record would pass for rows that agree by chance. A rounded
  # prediction is put back on its scale, or it would pass for a count.
  if (pred && rebuilt) keys[[2]] <- keys[[2]] * trace$unit
  if (has_copies(keys) && repeats_evenly(keys)) {
    rows <- vctrs::vec_slice(rows, vctrs::vec_unique_loc(keys))
  }
  hashed <- trace_hashes(trace, rows)
  trace$untied <- c(seldom_ties(rows$y), seldom_ties(hashed$x))
  with_trace_rows(trace, hashed)
}

# Do the rows that repeat nearly all do so equally often? Those of a table that
# was stacked on itself do. Independent rows do not, and fresh rows will repeat
# them too.
repeats_evenly <- function(keys) {
  counts <- tabulate(tabulate(vctrs::vec_group_id(keys)))[-1]
  max(counts) >= seen_limits$agree * sum(counts)
}

trace_keys <- function(trace, rows) {
  numbers <- c(list(rows$y), if (trace$pred) list(uncorrected(rows)))
  if (!is.null(trace[["unit"]])) {
    numbers <- lapply(numbers, function(x) round(x / trace$unit))
  }
  row_keys(c(numbers, rows$data[trace$columns]))
}

trace_hashes <- function(trace, rows) {
  keys <- trace_keys(trace, rows)
  none <- rep(NA_integer_, nrow(rows))
  vctrs::data_frame(
    hash = cpp_row_hashes(keys),
    x = if (length(keys) > 1L) short_hashes(keys[-1]) else none,
    name = rows[["name"]] %||% none
  )
}

# A trace of these `hashed` rows, of which it keeps at most `most`. The smallest
# hashes pick the same rows out of any table, so shares of them estimate shares
# of the whole.
with_trace_rows <- function(trace, hashed, most = Inf) {
  at <- utils::head(order(hashed$hash), most)
  if (length(at) < nrow(hashed)) trace$largest <- hashed$hash[at[most]]
  trace$rows <- vctrs::vec_slice(hashed, at)
  copies <- rle(trace$rows$hash)$lengths
  trace$twins <- 2 * sum(copies == 2L)
  trace$repeats <- sum(copies[copies > 1L]) / max(1, length(at))
  trace
}

# A record, with traces of a size that a fit can keep.
trimmed_record <- function(record) {
  record$traces <- lapply(record$traces, function(trace) {
    with_trace_rows(trace, trace$rows, seen_limits$kept)
  })
  record
}

# How some rows meet a trace. Discrete data repeats itself, so only rows that
# are unique in the trace are evidence. A fresh row meets one about as often as
# a row of the trace meets its only twin.
# Returns `NULL` if the rows lack what is hashed. Else a list: their `hashed`
# form, which are `matched`, and the `counts` for `is_overlap()`.
meet_trace <- function(trace, rows) {
  if (!all(trace$columns %in% names(rows$data)) ||
    trace$pred && is.null(rows[["pred"]])) {
    return(NULL)
  }
  hashed <- trace_hashes(trace, rows)
  kept <- trace$rows
  copies <- findInterval(hashed$hash, kept$hash) -
    findInterval(hashed$hash, kept$hash, left.open = TRUE)
  looked <- sum(hashed$hash <= trace$largest)
  # Four standard errors are added, as the count of twins is itself a draw.
  chance <- min(1, (trace$twins + 4 * sqrt(trace$twins) + 1) / nrow(kept))
  alike <- if (any(copies > 0L)) {
    hashed$hash <= trace$largest & hashed$x %in% kept$x & !is.na(hashed$x)
  }
  list(hashed = hashed, matched = copies > 0L, counts = c(
    rows = looked, chance = chance * looked, unique = sum(copies == 1L),
    matched = sum(copies > 0L), alike = sum(alike)
  ))
}

# Are matches far commoner than chance would make them? New runs of a designed
# experiment can beat those odds too. They show by rows that share their
# predictors and differ in the outcome.
is_overlap <- function(trace, counts) {
  limits <- seen_limits
  counts <- as.list(counts)
  repeated <- counts$rows >= limits$rows &&
    counts$matched >= limits$agree * counts$alike
  if (counts$unique == 0 || !trace$untied[1] && !repeated) {
    return(FALSE)
  }
  risk <- limits$risk[1L + (trace$untied[1] && trace$repeats == 0)]
  usual <- stats::qbinom(1 - risk, counts$rows, counts$chance / counts$rows)
  least <- if (any(trace$untied)) limits$untied else limits$tied
  counts$unique > max(usual, least * counts$rows)
}

# Do some rows have every row that is unique in a trace, beyond chance?
# - `met`: the result of `meet_trace()`.
holds_trace <- function(trace, met) {
  hashes <- trace$rows$hash
  lone <- hashes[!vctrs::vec_duplicate_detect(hashes)]
  each <- -expm1(-met$counts[["chance"]] / length(lone))
  each^length(lone) < seen_limits$risk[1] && all(lone %in% met$hashed$hash)
}

# Returns a logical vector: the rows that a trace has, with `NA` for those that
# it may have.
traced_rows <- function(trace, rows) {
  met <- meet_trace(trace, rows)
  if (!any(met$matched)) {
    return(logical(nrow(rows)))
  }
  whole <- trace$largest == Inf
  # However coarse the values, rows were seen if all those of one name agree.
  keys <- met$hashed[c("hash", "name")]
  named <- keys$name %in% trace$rows$name & !is.na(keys$name)
  namesakes <- vctrs::vec_slice(keys, named)
  if (vctrs::vec_unique_count(namesakes$hash) >= seen_limits$rows &&
    all(vctrs::vec_in(namesakes, trace$rows[names(keys)]))) {
    return(if (whole) named else named & NA)
  }
  found <- holds_trace(trace, met) || is_overlap(trace, met$counts) ||
    is_overlap(trace, met$counts + trace[["tally"]] %||% 0)
  telling <- whole && trace$repeats <= seen_limits$repeats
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
      Reduce(`|`, lapply(record$traces, traced_rows, rows), shown & NA)
    }))
    # One trace may be unsure only of rows that another is sure of.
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

# A record, once a fit has been given more rows. Its first trace is its own.
extend_record <- function(record, rows) {
  record$traces <- Map(function(trace, own) {
    met <- meet_trace(trace, rows)
    # Batches that are each too small to judge are judged together.
    trace$tally <- if (any(met$matched)) met$counts + trace[["tally"]] %||% 0
    if (!own || is.null(met)) {
      return(trace)
    }
    added <- vctrs::vec_slice(met$hashed, met$hashed$hash <= trace$largest)
    with_trace_rows(trace, vctrs::vec_c(trace$rows, added), seen_limits$kept)
  }, record$traces, seq_along(record$traces) == 1L)
  record
}
