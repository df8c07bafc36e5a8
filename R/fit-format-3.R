# Fits of format 3, brought to today's shape. They knew nothing of unknown
# values or of drift, and so answer such rows as they did.

# - `fit`: a fit whose seal has been checked.
from_format_3 <- function(fit) {
  # Columns that the fit does not read are no longer looked at.
  fit$span$checks <- Filter(function(check) {
    !check$kind %in% c("later", "hashed")
  }, fit$span$checks)
  for (name in c("calibrated", "sample")) {
    if (is.character(fit[[name]][["cluster"]])) {
      fit[[name]]$cluster <- format_3_clusters(fit[[name]]$cluster)
    }
  }
  fit <- map_parts(fit, format_3_part)
  record <- format_3_record(fit)
  fit$seen <- list(
    traces = c(list(format_3_trace(fit)), record$traces), signs = record$signs,
    clusters = format_3_clusters(fit[["taught_clusters"]])
  )
  fit$taught_clusters <- NULL
  new_fit(replace(fit, c("format", "seal"), list(fit_format, NULL)))
}

# A learned score that was trained before format 3 is zero at the prediction.
# One that is yet to be trained, as in full conformal, learns in today's way.
format_3_part <- function(part) {
  if (inherits(part, "conflocal_score_learned") && !is.null(part[["size"]])) {
    part$origin <- if (is.null(part[["mean"]])) 0
  }
  part
}

# Clusters were known by their text, with a carriage return between variables.
format_3_clusters <- function(text) {
  if (length(text) > 0L) frame_keys(vctrs::data_frame(text = text))
}

# What a foreign model keeps of its rows was looked up at each call.
format_3_record <- function(fit) {
  if (is.na(fit$rows[["training"]])) {
    fit$blueprint$read <- fit$blueprint[["read"]] %||% fit$blueprint$required
    model_record(fit, lapply(member_models(fit$model), function(model) {
      list(held = quietly(declared(model[["model"]], "training", emptyenv())))
    }))
  }
}

# The fit's own rows were a sketch of their hashes, or in format 1 a sample.
format_3_trace <- function(fit) {
  sketch <- fit[["seen"]]
  if (is.null(sketch)) {
    return(new_trace(fit$sample, names(fit$sample$data)))
  }
  trace <- c(
    sketch[c("columns", "largest")],
    list(pred = FALSE, untied = c(sketch$untied, FALSE))
  )
  with_trace_rows(trace, vctrs::data_frame(
    hash = sketch$hashes, x = NA_integer_, name = NA_integer_
  ))
}
