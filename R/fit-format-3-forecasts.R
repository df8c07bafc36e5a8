# Forecasts of format 3, which was their first, brought up to date.

# Give a forecast today's fields. Its scores take the same steps as a fit's.
# - `fit`: a forecast whose seal has been checked.
from_format_3_forecast <- function(fit) {
  fit <- map_parts(with_format_4_names(fit), format_3_part)
  fit <- renamed(fit, c(checked = "validation"))
  fit$calibrated <- lapply(fit$calibrated, renamed, c(judged = "settled"))
  fit$panel <- format_3_panel(fit$panel)
  fit$latest$judged <- NULL
  if (is.primitive(fit$model)) fit$model <- rlang::as_closure(fit$model)
  replace(fit, c("format", "seal"), list(fit_format, NULL))
}
