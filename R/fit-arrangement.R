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
  rows <- made$rows[[last]]
  if (is_untimed(fit$method)) {
    others <- data[!names(data) %in% fit$outcome$columns]
    clock <- find_clock(others, series_keys(fit$method, rows)$id, last)
    fit$clock <- advance_clock(clock, fit$method, rows, data)
  }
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
