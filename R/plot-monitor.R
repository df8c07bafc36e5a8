#' @rdname conformal_monitor
#' @param x The result of `conformal_monitor()`.
#' @param ... Must be empty.
#' @exportS3Method ggplot2::autoplot
autoplot.conflocal_monitor <- function(object, ...) {
  check_unused(...)
  check_installed("ggplot2", "to plot")
  state <- attr(object, "state")
  n <- length(state$evidence)
  if (n < 2L) {
    abort_conflocal("rows", "The monitor has had too few rows to plot.")
  }
  row <- alarm_row(state)
  at <- sort(unique(c(1L, spread_positions(n, max_band_rows), row, n)))
  # Evidence soon grows past what an axis could show beside the alarm's level.
  most <- 1e6 / state$risk
  curve <- data.frame(row = at, evidence = pmin(state$evidence[at], most))
  moved <- moved_streams(state)

  ggplot2::ggplot(curve, ggplot2::aes(.data$row, .data$evidence)) +
    ggplot2::geom_hline(yintercept = 1 / state$risk, linetype = "dashed") +
    ggplot2::geom_line(colour = plot_colours[["plain"]]) +
    ggplot2::geom_point(
      data = curve[curve$row %in% row, ],
      colour = plot_colours[["alert"]], shape = 17, size = 3
    ) +
    ggplot2::scale_y_log10(labels = format_number) +
    ggplot2::labs(
      title = paste(
        "Evidence of drift in the",
        if (state$observed) "scores" else "predictors"
      ),
      subtitle = paste0(
        if (is.na(row)) "No alarm" else "Alarm at row ",
        if (!is.na(row)) format_count(row),
        if (length(moved) > 0L) paste("; moved:", format_names(moved, 4L))
      ),
      x = "Row", y = "Evidence",
      caption = plot_caption(
        "The alarm is raised at the dashed line. Exchangeable rows ever reach",
        paste0("it with a chance of at most ", format_percent(state$risk), "."),
        if (any(curve$evidence == most)) "The curve is cut off at the top."
      )
    ) +
    plot_theme()
}

#' @rdname conformal_monitor
#' @export
plot.conflocal_monitor <- function(x, ...) {
  draw_plot(x, ...)
}
