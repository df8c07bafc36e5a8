# Calibrating a fit, and what it keeps of those rows so that more can join them.

calibrate_fit <- function(fit, rows) {
  if (!can(fit$method, "follow_time")) {
    rows <- fit$calibrated <- calibration_digest(fit$method, rows)
    rows$id <- seq_len(nrow(rows))
    rows$share <- cluster_shares(rows[["cluster"]])
  }
  fit$method <- method_calibrate(fit$method, rows)
  fit$below_floor <- count_below_floor(fit$score, rows)
  fit$rows[["calibration"]] <- nrow(rows)
  fit$clusters <- if (!is.null(rows[["cluster"]])) count_units(rows)
  fit
}

calibration_units <- function(fit) {
  fit[["clusters"]] %||% fit$rows[["calibration"]]
}

unit_name <- function(fit) if (is.null(fit[["cluster"]])) "rows" else "clusters"
