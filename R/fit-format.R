# Opening what an earlier release saved. Each file with this prefix is the step
# from one format to the next, or evaluates a model as that format stored it.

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

# The kind of outcome of a summary. Before format 4 it kept only the words for
# its results, and before format 3 it was always of a number.
summary_kind <- function(summary) {
  kinds <- c(interval = "number", set = "classes", region = "joint")
  set <- summary[["words"]][["set"]] %||% "interval"
  outcome_kinds()[[summary[["kind"]] %||% kinds[[set]]]]
}
