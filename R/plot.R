#' Plot a fit's intervals and their coverage
#'
#' `autoplot()` returns a ggplot, which you can add to; `plot()` draws it. Both
#' need the ggplot2 package.
#'
#' | `type` | What it shows |
#' |---|---|
#' | `"band"` | The intervals and outcomes, with misses marked. |
#' | `"coverage"` | Coverage in bins or groups, with exact 95% limits. |
#' | `"calibration"` | Achieved against nominal coverage, over many levels. |
#' | `"fan"` | Central 50% to 98% of [conformal_quantiles()], with outcomes. |
#' | `"cdf"` | A histogram of [conformal_cdf()] at the true outcomes. |
#' | `"tuning"` | The curve from which [bandwidth_mi()] chose a bandwidth. |
#' | `"size"` | The default for classes: the sizes of the sets. |
#' | `"region"` | The default for several outcomes: up to six rows' regions. |
#'
#' For classes, coverage is shown for each true class unless you give `over`.
#'
#' The band draws at most 2,000 rows, spread evenly through the data, but its
#' subtitle counts them all. An infinite bound runs to the edge of the panel.
#' The calibration plot uses at most 5,000 rows. The band and the fan keep the
#' columns of `data`, so you can add `facet_wrap(~ sex)` to them. For an online
#' fit, that needs `over`.
#'
#' The band and the fan need no outcomes. Give them a grid of rows, such as
#' every age for each sex, and they draw a reference chart: a ribbon along
#' a numeric `over`, with a panel for each combination of the grid's other
#' values.
#'
#' An online fit replays `data`. Unless you give `over`, its band and its
#' rolling coverage are drawn over time, for up to four series.
#'
#' Without `data`, the plots use the [calibration rows][glossary] that the fit
#' keeps (see [summary()][summary.conflocal_fit]). These show the shape of the
#' intervals, but they set the bounds, so only new rows can test coverage.
#' Methods that refit keep training rows instead, whose coverage says even less.
#' A fit made with `keep_rows = FALSE` needs `data` for all but the tuning plot.
#'
#' @inheritParams summary.conflocal_fit
#' @param object,x A fit from [conformalize()] or [conformal_fit()].
#' @param type A string: one of the plots below.
#' @param over What goes on the horizontal axis of a band, coverage or fan:
#'   a column name, a one-sided formula with one variable, such as
#'   `~ log(dose)`, or `NULL` for the prediction. It may be numeric, a date, or
#'   a factor with at most 50 levels. A number with few values is clearest as a
#'   factor: `~ factor(hour)`. For regions, it names the two outcomes to draw,
#'   by default the first two.
#' @param ... For `plot()`, the arguments of `autoplot()`. There, must be empty.
#' @return A ggplot; from `plot()`, invisibly.
#' @family diagnostics
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:600, ], method_split())
#' test <- quakes[601:1000, ]
#' plot(fit, test, over = "mag")
#' plot(fit, data.frame(mag = 40:60 / 10), over = "mag")
#' plot(fit, test, type = "coverage")
#' ggplot2::autoplot(fit, test, type = "calibration") + ggplot2::theme_bw()
#' @exportS3Method ggplot2::autoplot
autoplot.conflocal_fit <- function(object, data = NULL, type = "band",
                                   over = NULL, level = NULL, ...) {
  check_unused(...)
  check_installed("ggplot2", "to plot")
  fit <- open_fit(object)
  kind <- outcome_kind(fit$outcome)
  check_choice(type, c(
    "band", "coverage", "calibration", "tuning", "fan", "cdf", kind$plots
  ))
  if (type %in% c("fan", "cdf")) check_distribution(fit)
  level <- if (is.null(level)) fit$level else check_probability(level)
  kind$plot(fit, data, type, over, level)
}

# Draw one `type` of the plots that any fit has.
plot_fit <- function(fit, data, type, over, level) {
  along <- type %in% c("band", "coverage")
  if (!is.null(over) && !along && type != "fan") {
    abort_conflocal(
      "argument", "The {type} plot has no use for {.arg over}.",
      i = "Leave it out, or choose {.code type = \"coverage\"}."
    )
  }
  streamed <- can(fit$method, "follow_time") && !is.null(data) &&
    has_outcomes(fit, as_plain_frame(data))
  if (streamed && is.null(over) && along) {
    return(plot_stream(fit, examined_rows(fit, data), level, type == "band"))
  }
  intervals <- function(rows) plotted_intervals(fit, rows, over, level)
  switch(type,
    band = plot_band(intervals(charted_rows(fit, data))),
    coverage = plot_coverage(intervals(examined_rows(fit, data))),
    calibration = plot_calibration(
      fit, examined_rows(fit, data, report_rows$calibration)
    ),
    tuning = plot_tuning(fit),
    fan = plot_fan(fit, charted_rows(fit, data, max_band_rows), over),
    cdf = plot_ranks(fit, examined_rows(fit, data, report_rows$cdf))
  )
}

#' @rdname autoplot.conflocal_fit
#' @export
plot.conflocal_fit <- function(x, ...) {
  draw_plot(x, ...)
}

#' @importFrom rlang .data
NULL
