# Checks that run a finished fit on a few of its own rows. A row's answer must
# not depend on the other rows, and must survive dropping what the fit does not
# need.

# Compute again, from `data` alone, every value that a method is given.
# - `data`: a data frame of forged columns.
# Returns a named list, with `NA` for rows that cannot be answered.
row_values <- function(fit, data) {
  rows <- vctrs::data_frame(id = seq_len(nrow(data)), data = data)
  found <- ready_rows(fit, rows, no_omissions())
  if (nrow(found) > 0L) found$weight <- given_weights(fit$method, found)
  found$pred <- uncorrected(found)
  kept <- intersect(names(value_sources), names(found))
  lapply(found[kept], vctrs::vec_slice, match(rows$id, found$id))
}

value_sources <- c(
  pred = "prediction", each_pred = "prediction", lower = "lower quantile",
  upper = "upper quantile", scale = "scale", x = "features",
  group = "matched levels", weight = "weight"
)

# A few of the rows that a fit keeps.
probed_sample <- function(fit) {
  vctrs::vec_slice(fit$sample, probed_rows(fit$sample$data))
}

# Does a row's answer depend on the other rows?
# Returns `NULL`, or two strings: the reason and the remedy.
batch_fault <- function(fit) {
  rows <- probed_sample(fit)
  # These predictions were made in the whole batch of calibration rows.
  known <- if (!is.null(rows[["pred"]])) list(pred = uncorrected(rows))
  faults <- batch_faults(function(x) row_values(fit, x), rows$data, known)
  if (length(faults) == 0L) {
    return(NULL)
  }
  source <- c(value_sources[names(value_sources) %in% faults], "answer")[[1]]
  terms <- if (source == "prediction" && !is.null(fit$predictors)) {
    data <- fit$sample$data
    quietly(entangled_terms(with_predvars(fit$predictors, data), data))
  }
  if (length(terms) > 0L) {
    source <- paste0("value of `", paste(terms, collapse = "`, `"), "`")
  }
  c(
    reason = paste("a row's", source, "depends on the other rows"),
    remedy = if (length(terms) > 0L) {
      "Compute it as a column, with fixed numbers, and fit the model again."
    } else {
      paste(
        "Use fixed numbers and levels, not those of the rows at hand, in the",
        "function or model that gives it."
      )
    }
  )
}

check_batch <- function(fit) {
  fault <- batch_fault(fit)
  if (!is.null(fault)) {
    abort_conflocal(
      "batch", "No interval would be valid, because {fault[['reason']]}.",
      i = "{fault[['remedy']]}"
    )
  }
}

# Cut a fit's functions and trained models loose from the environments that made
# them. For a model that the user fitted, model-private.R has done so.
# - `columns`: the names that the data supplies.
without_callers <- function(fit, columns) {
  trained <- if (!is.null(fit[["formula"]])) "model"
  parts <- fit[c("score", "features", "method", trained)]
  holds <- function(x, classes) length(rapply(x, is.null, classes)) > 0L
  if (!holds(parts, c("function", "formula"))) {
    return(fit)
  }
  # Models that the fit trained hold none of the user's private objects, so they
  # are copied without editing, and a few rows are enough to check the copy.
  plain <- fit[c(trained, if (can(fit$method, "refit")) "method")]
  parts[names(plain)] <- NULL
  copy <- function(redacted, whole, editor) {
    with_fields(fit, c(
      detached(plain, columns, whole), detached(parts, columns, whole, editor)
    ))
  }
  rows <- if (holds(parts, "function")) fit$sample else probed_sample(fit)
  answer <- function(fit) row_values(fit, rows$data)
  lean_copy(fit, answer, copy, model_editor(columns))
}

# Blank out the `idle` columns (see `start_fit()`) in the rows that a fit keeps.
without_idle_columns <- function(fit) {
  idle <- fit$blueprint[["idle"]]
  blank <- function(x, name) {
    if (name == "data" && is.data.frame(x)) {
      x <- with_columns(x, lapply(x[names(x) %in% idle], constant_column))
    }
    if (is.list(x)) map_inside(x, blank, is.list) else x
  }
  holders <- if (length(idle) > 0L) c("sample", "calibrated", "method")
  with_fields(fit, lapply(fit[holders], blank, ""))
}
