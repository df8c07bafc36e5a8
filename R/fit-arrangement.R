# How a fit's rows are arranged: in clusters, in time order, or neither.

# As `new_rows()`, and give each row its `cluster` or its `place` in time.
arranged_rows <- function(fit, data, arg, observed = TRUE) {
  rows <- new_rows(fit, data, arg, observed)
  rows$cluster <- row_clusters(fit[["cluster"]], rows, data, arg)
  if (can(fit$method, "follow_time")) {
    rows$place <- row_places(fit$method, rows)
  }
  rows
}

# Record what later rows can be checked against.
# - `made`: as in `close_fit()`.
with_arrangement <- function(fit, made) {
  last <- utils::tail(intersect(c("data", "calibration"), names(made$rows)), 1L)
  data <- made$frames[[last]]
  if (guesses_clock(fit$method)) {
    rows <- made$rows[[last]]
    clock <- find_clock(data, series_keys(fit$method, rows)$id, last)
    fit$clock <- if (!is.null(clock)) {
      advance_clock(clock, fit$method, rows, data)
    }
  }
  rows <- made$rows[[last]]
  fit$support <- new_support(
    rows$data[watched_columns(fit, rows$data)], !can(fit$method, "follow_time"),
    rows[["cluster"]]
  )
  fit
}

# The columns in which a fit's new rows should be like its own. Those that name
# a cluster, a series or a time are expected to differ.
# - `data`: a data frame of forged columns.
watched_columns <- function(fit, data) {
  read <- fit$blueprint[["read"]] %||% fit$blueprint$required
  read <- intersect(read, names(data))
  # A column that a function only might read could be a row number, which would
  # differ in every new row.
  guessed <- setdiff(read, fit$blueprint$required)
  numbering <- Filter(function(name) is_identifier(data[[name]], "id"), guessed)
  timed <- if (can(fit$method, "follow_time")) fit$method[["columns"]]
  setdiff(read, c(numbering, fit[["cluster"]]$columns, timed))
}

# Record which values each column is known to take: see data-unknown.R.
# - `rows`: the training or reference rows, or all rows if there are none.
with_known <- function(fit, rows) {
  told <- lapply(member_models(fit$model), function(model) {
    model[["familiar"]]$levels[model[["familiar"]]$told]
  })
  fit$known <- new_known(
    rows, watched_columns(fit, rows$data),
    fit$predictors %||% column_terms(NULL), do.call(c, unname(told))
  )
  fit
}

# Does the method have to guess which column holds the time?
guesses_clock <- function(method) {
  can(method, "follow_time") && is.null(method[["time"]])
}

# Warn if rows do not follow those that an online fit has had.
# - `clock`: `NULL`, or as from `find_clock()`, with the `keys` of the series
#   and the `last` time of each.
# Returns the clock after these rows.
advance_clock <- function(clock, method, rows, data) {
  if (!guesses_clock(method) || nrow(rows) == 0L) {
    return(clock)
  }
  times <- if (!is.null(clock)) time_values(data[[clock$name]], clock$name)
  if (is.null(times)) {
    return(clock)
  }
  series <- series_keys(method, rows)
  keys <- vctrs::vec_unique(vctrs::vec_c(clock[["keys"]], series$distinct))
  known <- vctrs::vec_match(series$distinct, keys)
  id <- c(seq_along(clock[["last"]]), known[series$id])
  times <- c(clock[["last"]], times)
  first <- first_disorder(times, id, clock$strictly)
  if (!is.na(first)) {
    row <- first - length(clock[["last"]])
    warn_disorder(clock$name, row, "data", clock$strictly)
  }
  last <- rep(NA_real_, nrow(keys))
  last[id[!is.na(times)]] <- times[!is.na(times)]
  c(clock[c("name", "strictly")], list(keys = keys, last = last))
}

# Warn if new rows reach further ahead than an online fit's next interval is
# for.
warn_beyond_horizon <- function(fit, rows, data) {
  if (!is.null(fit$method[["time"]]) && nrow(rows) > 0L) {
    return(warn_stale(fit$method, rows))
  }
  name <- fit[["clock"]]$name
  several <- !is.null(name) && nrow(rows) > 1L
  times <- if (several) time_values(data[[name]], name)
  if (is.null(times)) {
    return(invisible())
  }
  series <- find_series(fit$method, rows)
  distinct <- vctrs::vec_unique_loc(
    vctrs::data_frame(id = series$id, t = times)
  )
  counts <- tabulate(series$id[distinct])
  if (any(counts > series$horizon)) {
    warn_conflocal(
      "horizon",
      "These rows have up to {max(counts)} values of {.var {name}} in a series,
       which is more than its {.arg horizon}.",
      i = "The later ones may be covered far below the level. Fit with a longer
           {.arg horizon} or, if the outcomes are known, use
           {.fn conformal_replay}."
    )
  }
}

# Refuse clusters where the method has no way to weigh them.
check_clusters <- function(method) {
  if (!can(method, "weigh_clusters")) {
    abort_conflocal(
      "combination", "{method$label} has no way to weigh clusters.",
      i = if (can(method, "follow_time")) {
        "Name the series in {.code method_online(by = )}."
      } else if (!is.null(method[["confidence"]])) {
        "It has one without {.arg confidence}, which needs independent rows."
      } else {
        "Use {.fn method_auto}, {.fn method_split} without {.arg confidence},
         {.fn method_mondrian}, {.fn method_slcp}, {.fn method_cv} or
         {.fn method_jackknife}."
      }
    )
  }
}
