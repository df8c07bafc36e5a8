# Forecasts of format 3, which was their first, brought up to date; and the
# choice of such a step for any saved object.

# Give a forecast today's fields. Its scores take the same steps as a fit's.
# - `fit`: a forecast whose seal has been checked.
from_format_3_forecast <- function(fit) {
  fit <- map_parts(with_format_4_names(fit), format_3_part)
  fit <- renamed(fit, c(checked = "validation"))
  fit$calibrated <- lapply(fit$calibrated, renamed, c(judged = "settled"))
  fit$latest$judged <- NULL
  if (is.primitive(fit$model)) fit$model <- rlang::as_closure(fit$model)
  replace(fit, c("format", "seal"), list(fit_format, NULL))
}

# Take a fit or a forecast through the steps from its own format to today's.
# - `fit`: a plain list, whose seal has been checked.
# - `class`: a string: the class that it was saved with.
brought_up_to_date <- function(fit, class) {
  forecast <- class == "conflocal_forecast"
  switch(fit$format,
    from_format_1(fit),
    from_format_2(fit),
    if (forecast) from_format_3_forecast(fit) else from_format_3(fit),
    fit
  )
}

# Refuse what a newer version saved, whose seal may be of another kind.
check_readable <- function(fit) {
  if (is_number(fit[["format"]]) && fit$format > fit_format) {
    abort_conflocal(
      "format",
      "This fit was saved in format {fit$format}, by a newer conflocal.",
      i = "This version reads up to format {fit_format}. Update the package."
    )
  }
}
