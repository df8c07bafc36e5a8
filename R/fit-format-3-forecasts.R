# Forecasts of format 3, which was their first, brought up to date.

# Give a forecast today's fields. Its scores take the same steps as a fit's.
# - `fit`: a forecast whose seal has been checked.
from_format_3_forecast <- function(fit) {
  fit <- map_parts(with_format_4_names(fit), format_3_part)
  fit <- renamed(fit, c(checked = "validation"))
  fit$calibrated <- lapply(fit$calibrated, format_3_calibration)
  fit$panel <- format_3_panel(fit$panel)
  fit$latest$judged <- NULL
  if (is.primitive(fit$model)) fit$model <- rlang::as_closure(fit$model)
  replace(fit, c("format", "seal"), list(fit_format, NULL))
}

# Format 3 had one stage, and kept its scores, with no groups of series. It
# tracked each threshold from a `start`, in the units of the score.
format_3_calibration <- function(old) {
  groups <- backtest_weights$groups
  outcomes <- cbind(old$outcomes, matrix(0, length(old$outcomes), groups - 1L))
  old$scores$group <- rep(1L, nrow(old$scores))
  law <- if (old$taught > 0L) "normal" else "t"
  table <- quantile_table(old$scores, outcomes, law)
  first <- rep(seq(1L, nrow(table$quantiles), by = groups), each = groups)
  table$quantiles <- table$quantiles[first, ]
  stage <- c(old[c("score", "taught")], list(weight = 1, table = table))
  list(
    stages = list(stage), rows = nrow(old$scores),
    offsets = old$offsets / pmax(old$start, 1),
    settled = old[["judged"]], missed = old[["missed"]]
  )
}
