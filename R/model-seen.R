# Recording a foreign model's training rows, to keep them out of calibration.

# Make the record of what a model, and any that it wraps, was trained on.
# - `fit`: a fit, with its `outcome`, `blueprint` and any `cluster`.
# - `training`: a list of results of `training_rows()`.
# Returns a record: see data-seen.R.
model_record <- function(fit, training) {
  kept <- Filter(length, do.call(c, lapply(training, function(found) {
    list(found$held, if (isTRUE(found$all)) found)
  })))
  tables <- lapply(kept, function(x) {
    columns <- as.list(x[["data"]])
    n <- if (length(columns) > 0L) NROW(columns[[1]]) else NROW(x[["y"]])
    as_plain_frame(vctrs::new_data_frame(columns, n = n))
  })
  sketches <- Map(function(...) quietly(model_sketch(fit, ...)), kept, tables)
  signs <- lapply(training, function(found) {
    signs <- as.list(found$held)[names(found$held) %in% model_signs]
    c(signs, outcome_kind(fit$outcome)$signs(found$held))
  })
  list(
    sketches = unique(Filter(length, sketches)), signs = Filter(length, signs),
    clusters = unique(unlist(lapply(tables, function(data) {
      quietly(cluster_keys(fit[["cluster"]], data, "data"))
    })))
  )
}

# Make a sketch (see data-seen.R) of one table of training rows.
# - `kept`: what the model holds of its rows.
# - `data`: its `data`, as a plain data frame.
# Returns a sketch, or `NULL`.
model_sketch <- function(fit, kept, data) {
  columns <- intersect(names(data), fit$blueprint$read)
  found <- outcome_kind(fit$outcome)$trained_on(fit$outcome, kept, data)
  vague <- isTRUE(found[["needs_columns"]]) && length(columns) == 0L
  if (!is.numeric(found$y) || length(found$y) == 0L || vague) {
    return(NULL)
  }
  y <- without_weightless(found["y"], list(kept[["weights"]]))$y
  rows <- vctrs::data_frame(y = as.double(y), data = data[columns])
  rows$pred <- found[["pred"]]
  rows$name <- if (!is.null(kept[["ids"]])) name_hashes(kept$ids)
  new_sketch(rows, columns, pred = !is.null(rows[["pred"]]), rebuilt = TRUE)
}

first_column <- function(x) if (length(x) > 0L) unname(as.matrix(x)[, 1])
