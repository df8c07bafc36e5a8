# Dividing rows into folds, and between roles such as training and calibration.

# Take the rows for one role out of `rows`.
# - `choice`: the user's argument: a data frame, a share or row numbers.
# - `total`: the number of rows in the user's `data`.
# - `prepare`: a function that turns a user's data frame, the name of its
#   argument and its `row_names()` into rows.
# - `arg`: a string: the name of the role and of its argument.
# Returns a list of rows: `taken` and `rest`. Rows of another data frame are
# marked `apart`.
take_role <- function(choice, rows, total, prepare, arg) {
  if (is.data.frame(choice) || !is.null(colnames(choice))) {
    taken <- prepare(as_own_frame(choice, arg), arg, row_names(choice))
    taken$apart <- rep(TRUE, nrow(taken))
    return(list(taken = taken, rest = rows))
  }
  if (is_number(choice) && choice > 0 && choice < 1) {
    count <- max(1, round(choice * sample_size(rows)))
    return(draw_role(rows, count, last = arg == "calibration"))
  }
  valid <- is.numeric(choice) && length(choice) > 0L &&
    all(choice %in% seq_len(total))
  if (!valid) {
    abort_argument(
      choice, arg,
      paste("a data frame, a share below 1, or row numbers up to", total)
    )
  }
  split_rows(rows, rows$id %in% choice)
}

# Which of the rows numbered `ids` did the user not name for a role?
# - `choice`: as in `take_role()`.
left_by <- function(choice, ids) !ids %in% if (is.vector(choice)) choice

# Take `count` rows or whole clusters at random, or a block of rows in time.
# - `last`: a flag: is that block the last, and not the first?
draw_role <- function(rows, count, last = FALSE) {
  if (!is.null(rows[["place"]])) {
    rank <- order(order(rows$place))
    return(split_rows(rows, count >= if (last) nrow(rows) + 1 - rank else rank))
  }
  group <- vctrs::vec_group_id(rows[["cluster"]] %||% seq_len(nrow(rows)))
  split_rows(rows, group %in% draw_some(seq_len(attr(group, "n")), count))
}

split_rows <- function(rows, taken) {
  list(
    taken = vctrs::vec_slice(rows, taken), rest = vctrs::vec_slice(rows, !taken)
  )
}

# How many of `n` rows to set aside for learning from the predictors alone. A
# tenth is enough for scales and bandwidths, but a small sample gives up to 50
# rows, or a quarter if that is less.
unlabelled_count <- function(n) max(min(50, n %/% 4), n %/% 10, 1)

# The share of the rows that calibrates a model trained on the others.
calibration_share <- 0.25

# How many of `n` rows should calibrate, when the user does not say? Coverage
# exceeds `level` unless `level * (count + 1)` is a whole number, so the count
# is moved to such a value. If there are enough rows, it also gives each tail a
# finite bound.
calibration_count <- function(n, share, level) {
  alpha <- 1 - level
  misses <- max(2, round(alpha * (share * n + 1)))
  counts <- rows_needed(level, misses:1)
  fitting <- counts[counts <= max(n / 2, share * n + 1)]
  max(1, c(fitting, n %/% 2)[1])
}

# As `calibration_count()`, when all the other rows go to train a score.
sparing_count <- function(n, share, level) {
  # With m calibration rows, the interval score loses about 2 / m to their
  # noise, and m / n to training without them. So the best m grows as sqrt(n).
  count <- max(24 * share * sqrt(n), min(n / 10, 3000))
  # These counts are exact for every level in whole thousandths. One is taken
  # once it is no more than a fifth of the rows.
  nines <- c(0, 999, 9999)
  max(
    calibration_count(n, min(share, count / max(n, 1)), level),
    nines[5 * (nines + 1) <= n]
  )
}

# Refuse a role that has fewer than `least` rows.
# - `omitted`: the note of the rows that were set aside, or `NULL`.
check_role <- function(rows, role, least = 1L, omitted = NULL) {
  if (nrow(rows) < least) {
    abort_conflocal(
      "rows",
      "{nrow(rows)} usable row{?s} {?is/are} left for the {role} role, which
       needs at least {least}.",
      x = if (length(omitted$causes) > 0L) "Dropped: {tally_causes(omitted)}.",
      i = "Give more rows, check them for missing values, or divide them
           differently."
    )
  }
  rows
}

# Deal `n` rows at random into folds whose sizes differ by at most one.
# - `cluster`: `NULL`, or each row's cluster. If there are several, whole
#   clusters are dealt, and so a fold may be empty.
# Returns an integer vector: each row's fold.
random_folds <- function(n, count, cluster = NULL) {
  group <- if (!is.null(cluster)) vctrs::vec_group_id(cluster)
  if (isTRUE(attr(group, "n") > 1L)) {
    return(random_folds(attr(group, "n"), count)[group])
  }
  sample(rep_len(seq_len(count), n))
}

# At most `count` of the rows, drawn at random.
draw_batch <- function(rows, count) {
  if (count >= nrow(rows)) {
    return(rows)
  }
  vctrs::vec_slice(rows, sort(sample.int(nrow(rows), count)))
}
