#' @rdname conformal_audit
#' @param x The result of `conformal_audit()`.
#' @param ... Must be empty.
#' @exportS3Method ggplot2::autoplot
autoplot.conflocal_audit <- function(object, ...) {
  check_unused(...)
  check_installed("ggplot2", "to plot")
  if (!is_whole_audit(object) || nrow(object) == 0L) {
    abort_conflocal(
      "rows", "There are no groups to plot.",
      i = "Give an audit that found some, with all its columns."
    )
  }
  about <- attr(object, "about")
  labels <- c("Not clearly short", "Short")
  groups <- vctrs::new_data_frame(as.list(object)[audit_columns])
  groups$status <- as_status(groups$short, labels)
  names <- paste0(
    sub(" & ", " &\n", groups$group, fixed = TRUE),
    "\n(", format_count(groups$n), " rows)"
  )

  ggplot2::ggplot(groups, ggplot2::aes(.data$group, .data$coverage)) +
    ggplot2::geom_hline(yintercept = about$level, linetype = "dashed") +
    ggplot2::geom_hline(yintercept = about$least, linetype = "dotted") +
    coverage_points(labels) +
    ggplot2::scale_x_discrete(limits = rev(groups$group), labels = rev(names)) +
    ggplot2::coord_flip() +
    ggplot2::labs(
      title = paste(
        "The groups covered worst, aiming at", format_percent(about$level)
      ),
      subtitle = paste0(
        about$method, ": ", format_percent(about$overall, 3), " of ",
        format_count(about$rows[["measure"]]), " test rows covered"
      ),
      x = NULL, y = "Coverage",
      caption = plot_caption(
        "The groups were found on other rows. Bars are exact limits, which",
        "hold together with 95% confidence. A group is short if its bar ends",
        "left of the dotted line, which allows for the draw of the calibration",
        "rows."
      )
    ) +
    plot_theme()
}

#' @rdname conformal_audit
#' @export
plot.conflocal_audit <- function(x, ...) {
  draw_plot(x, ...)
}
