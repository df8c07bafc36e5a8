# The table of rows that passes through a fit, and which rows must leave it.
#
# `rows` is a data frame that gains columns at each stage:
#   id, data, y    the row's number, its checked columns and any outcome
#   class          that outcome as a factor, if it is one
#   outcomes       the outcomes, if there are several: see data-joint.R
#   cluster, place its cluster, or how far through its series it comes
#   weight,        its weight within its cluster, and whether it stands for a
#   represents     cluster that was found, where clusters can't be weighed
#   name           the hash of its row name, to recognize it: see data-seen.R
#   unknown        which of its values are unknown: see data-unknown.R
#   pred           the point prediction; `lower` and `upper` too, if given
#   prob           for classes, their probabilities: see outcome-classes.R
#   each_pred      for several outcomes, the prediction of each
#   lower, upper,  the score's band: see `score_band()`
#   scale,
#   parameters
#   score, sides,  the score's values, if there is an outcome
#   signed
#   x, group       the features, and the values that must match exactly
#   draws          the method's random numbers
# A row that cannot be used leaves, and its cause is noted in `omitted`.

# Start rows from a user's data.
# - `fit`: a fit, or as much of one as has `blueprint` and `outcome`.
# - `data`: a plain data frame, given as the argument `arg`.
# - `observed`: a flag: is the outcome needed?
new_rows <- function(fit, data, arg, observed) {
  rows <- list(id = seq_len(nrow(data)), data = forge(fit$blueprint, data, arg))
  if (observed) {
    y <- outcome_values(fit$outcome, data, arg)
    rows <- c(rows, outcome_kind(fit$outcome)$rows(fit$outcome, y))
  }
  vctrs::new_data_frame(rows, n = nrow(data))
}

# The model's own prediction, which a score may have corrected in `pred`.
uncorrected <- function(rows) rows[["pred_model"]] %||% rows$pred

# Set aside the rows that a fit rules out before its model sees them. Such a row
# lacks its outcome or a value that the learner needs, has a level that the
# blueprint does not allow, or is too late for `timely_rows()`.
complete_rows <- function(fit, rows, omitted) {
  rows <- timely_rows(fit, rows, omitted)
  rule <- list(
    columns = fit$blueprint$complete, terms = fit$predictors,
    levels = fit$blueprint[["levels"]]
  )
  causes <- row_defects(rule, rows$data)
  causes[is.na(causes) & is.na(rows$y %||% 0)] <- "a missing outcome"
  if (all(is.na(causes))) {
    return(rows)
  }
  rows <- set_aside(rows, !is.na(causes), causes[!is.na(causes)], omitted)
  types <- fit$blueprint$types
  with_columns(rows, list(data = trim_levels(rows$data, types)))
}

# The dates in the column of this `name`, or else in that variable of `terms`.
read_dates <- function(terms, name, data) {
  data[[name]] %||% quiet_frame(some_terms(terms, name), data)[[1]]
}

# Set aside the rows that are later than a fit's data, if that data drifted over
# time. `fit$drift` is then a named list of the last date in each variable.
timely_rows <- function(fit, rows, omitted) {
  for (name in names(fit[["drift"]])) {
    dates <- read_dates(fit$predictors, name, rows$data)
    rows <- set_aside(
      rows, (dates > fit$drift[[name]]) %in% TRUE,
      paste0("`", name, "` after ", format(fit$drift[[name]])), omitted,
      paste(
        "The table drifts, so for rows later than its own, use",
        "`method_online()` or `conformal_forecast()`."
      )
    )
  }
  rows
}

# Find the rows that have a missing value or an unseen level.
# - `rule`: a list: the `columns` that should be complete, and the `levels` that
#   are known of some variables in `terms`.
# Returns a character vector: each row's first defect, in words, or `NA`.
row_defects <- function(rule, data) {
  causes <- rep(NA_character_, nrow(data))
  for (name in intersect(rule$columns, names(data))) {
    bad <- is_unusable(.subset2(data, name))
    if (!any(bad)) next
    causes[bad & is.na(causes)] <-
      paste0("a missing or infinite value in `", name, "`")
  }
  values <- level_values(rule, data)
  for (name in names(values)) {
    unseen <- !values[[name]] %in% rule$levels[[name]] & is.na(causes)
    if (!any(unseen)) next
    causes[unseen] <- unseen_cause(values[[name]][unseen], name)
  }
  causes
}

# The variables whose levels a rule knows, as text.
level_values <- function(rule, data) {
  terms <- rule$terms
  terms$calls <- terms$calls[names(rule$levels)]
  # A column that is optional may be absent.
  present <- !names(terms$calls) %in% setdiff(terms$columns, names(data))
  terms$calls <- terms$calls[present]
  lapply(suppressWarnings(terms_frame(terms, data)), as.character)
}

unseen_cause <- function(values, name) {
  cause <- paste0("the unseen level ", show_level(values), " of `", name, "`")
  replace(cause, is.na(values), paste0("a missing value of `", name, "`"))
}

# Drop unseen levels once their rows are gone, since some models count levels.
trim_levels <- function(data, types) {
  factors <- Filter(is.factor, .subset(data, names(data) %in% names(types)))
  with_columns(data, Map(as_factor, factors, types[names(factors)]))
}
