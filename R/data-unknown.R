# Finding and replacing the values in new rows that a fit knows nothing of.
#
# A value is *unknown* if it is missing, or a new level, where the fit's own
# rows seldom had such values. Its row is predicted with each of several
# *stand-ins*: typical values of that column. A fit's `known` is a list:
#   terms      the columns that it reads, and the variables computed from them
#   complete   the variables in which a missing value is unknown
#   levels     the known levels of variables in which a new one is unknown
#   stand_ins  a data frame of the stand-ins for each column
#   counts     for each column, how many of the first of those are distinct

unknown_limits <- list(
  # With this many rows that are missing, or that have a level of their own,
  # such rows are routine, and calibration covers them.
  routine = 10L,
  stand_ins = 20L,
  # A column that names subjects has at least this many values, and at most this
  # many runs of rows for each.
  subjects = 10L, runs = 1.2,
  # New subjects are routine only if those with a single row make up at least
  # this share of the rows.
  alone = 0.2
)

# Learn which values will count as unknown, and the stand-ins for them.
# - `rows`: the rows that the fit learned from.
# - `columns`: the names of the columns that it reads.
# - `terms`: the model's predictors, or `NULL`.
# - `told`: a named list of the levels that a foreign model was trained on.
new_known <- function(rows, columns, terms, told = NULL) {
  data <- rows$data[names(rows$data) %in% columns]
  data <- data[vapply(data, is.atomic, NA)]
  computed <- Filter(function(call) {
    # An exposure of zero has no finite logarithm, and yet is known.
    is.call(call) && !rlang::is_call(call, "offset") &&
      all(call_names(call) %in% names(data))
  }, terms$calls)
  terms <- unentangled_terms(some_terms(terms, names(computed)), data)
  terms$calls[names(data)] <- column_terms(names(data))$calls
  terms$columns <- names(data)
  frame <- quiet_frame(terms, data)
  gaps <- vapply(frame, function(x) sum(is_unusable(x)), 0L)
  subjects <- Map(names_subjects, frame, names(frame), list(rows))
  levels <- Filter(length, Map(known_levels, frame, subjects))
  for (name in intersect(names(levels), names(told))) {
    levels[[name]] <- union(levels[[name]], told[[name]])
  }
  values <- Map(stand_in_values, data, subjects[names(data)], list(rows[["y"]]))
  list(
    terms = terms, complete = names(frame)[gaps < unknown_limits$routine],
    levels = levels, counts = vapply(values, NROW, 0L),
    stand_ins = vctrs::new_data_frame(
      with_own_seed(lapply(values, shuffled_stand_ins)),
      n = unknown_limits$stand_ins
    )
  )
}

# Does a variable identify subjects? Its name may say so. Otherwise each
# subject's rows must be adjacent in the table and, if subjects are numbered,
# neighbouring numbers must have unrelated outcomes, unlike doses or years.
names_subjects <- function(x, name, rows) {
  if (is.matrix(x) || !is_categorical(x) && !is_whole_vector(x)) {
    return(FALSE)
  }
  group <- vctrs::vec_group_id(x)
  count <- attr(group, "n")
  if (is_numbering(c(group), name)) {
    return(TRUE)
  }
  together <- count >= unknown_limits$subjects && count <= 0.8 * length(x) &&
    sum(diff(group[order(rows$id)]) != 0L) < unknown_limits$runs * count
  if (!together || is_categorical(x) || is.null(rows[["y"]])) {
    return(together && is_categorical(x))
  }
  means <- tapply(rank(rows$y), x, mean)
  isTRUE(mean(diff(means)^2) > stats::var(means))
}

has_levels <- function(x, subjects) {
  subjects || is_categorical(x) && !is.matrix(x)
}

# A variable's levels, or `NULL` if it has none or new ones are routine.
# - `subjects`: a flag: does it name subjects?
known_levels <- function(x, subjects) {
  if (has_levels(x, subjects)) {
    counts <- vctrs::vec_count(x[!is.na(x)], sort = "location")
    limits <- unknown_limits
    routine <- max(limits$routine, subjects * limits$alone * length(x))
    if (sum(counts$count == 1L) < routine) key_text(counts$key)
  }
}

# Choose a column's stand-ins: its quantiles, or levels that range from the
# lowest mean outcome to the highest.
# - `y`: the rows' outcomes, or `NULL`.
stand_in_values <- function(x, subjects, y) {
  most <- unknown_limits$stand_ins
  usable <- which(!is_unusable(x))
  x <- vctrs::vec_slice(x, usable)
  if (is.matrix(x)) {
    return(signif(x[spread_positions(nrow(x), most), , drop = FALSE], 3L))
  }
  if (length(x) == 0L) {
    return(x)
  }
  if (!has_levels(x, subjects)) {
    at <- ceiling(length(x) * (seq_len(most) - 0.5) / most)
    return(unique(rounded_within(x[order(x)[at]], range(x))))
  }
  level <- vctrs::vec_group_id(x)
  means <- rowsum(y[usable] %||% (0 * level), level) / tabulate(level)
  at <- unique(round(seq(1, length(means), length.out = most)))
  vctrs::vec_unique(x)[order(means)[at]]
}

# Round numbers to about a hundredth of their spread, so no real value is kept.
# - `ends`: the column's range, which rounding must not leave.
rounded_within <- function(x, ends) {
  if (!rlang::is_bare_double(x) || vctrs::vec_unique_count(x) < length(x)) {
    return(x)
  }
  rounded <- round(x, -floor(log10(stats::IQR(x) / 30)))
  ifelse(rounded >= ends[1] & rounded <= ends[2], rounded, x)
}

# Some values in random order, repeated to the full count. The order lets
# several unknown columns of one row meet in many combinations.
shuffled_stand_ins <- function(values) {
  most <- unknown_limits$stand_ins
  count <- NROW(values)
  at <- if (count > 0L) replicate(ceiling(most / count), sample.int(count))
  vctrs::vec_slice(values, as.integer(at)[seq_len(most)])
}

# Which values of some rows does a fit know nothing of?
# - `known`: what it knows, or `NULL`.
# - `data`: a data frame from `forge()`.
# Returns `NULL`, or a logical matrix with the columns that have any.
unknown_values <- function(known, data) {
  found <- list()
  calls <- known$terms$calls
  # A variable such as `log(x)` is looked at only where its columns are known.
  for (name in names(calls)[order(vapply(calls, is.call, NA))]) {
    call <- calls[[name]]
    columns <- if (is.call(call)) call_names(call) else name
    if (!all(columns %in% names(data))) next
    x <- if (is.call(call)) {
      suppressWarnings(term_values(call, data, known$terms$env))
    } else {
      .subset2(data, name)
    }
    odd <- is_unknown(x, name %in% known$complete, known$levels[[name]])
    if (is.call(call) && any(odd)) odd <- odd & is_complete(data[columns])
    for (column in if (any(odd)) columns) {
      found[[column]] <- odd | found[[column]] %||% FALSE
    }
  }
  if (length(found) > 0L) bound_columns(found)
}

is_unknown <- function(x, complete, levels) {
  missing <- is_unusable(x)
  if (is.null(levels)) {
    return(missing & complete)
  }
  new <- if (is.factor(x)) !levels(x) %in% levels else !key_text(x) %in% levels
  ifelse(missing, complete, if (is.factor(x)) new[x] else new)
}

# Copies of rows, each with one set of stand-ins for its unknown values.
# - `unknown`: the rows' part of `unknown_values()`.
# - `draw`: for each row, which set.
with_stand_in_values <- function(data, known, unknown, draw) {
  for (name in colnames(unknown)) {
    at <- which(unknown[, name])
    x <- data[[name]]
    values <- vctrs::vec_slice(known$stand_ins[[name]], draw[at])
    if (is.matrix(x)) {
      x[at, ] <- ifelse(is.finite(x[at, ]), x[at, ], values)
    } else {
      x[at] <- values
    }
    data[[name]] <- x
  }
  data
}
