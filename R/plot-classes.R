# Plots of sets of classes.

# As `plot_fit()`, with the plots that only classes have.
plot_classes <- function(fit, data, type, over, level) {
  if (type == "band") type <- "size"
  if (type == "size" && !is.null(over)) {
    abort_conflocal(
      "argument", "The size plot has no use for {.arg over}.",
      i = "Leave it out, or choose {.code type = \"coverage\"}."
    )
  }
  streamed <- can(fit$method, "follow_time") && !is.null(data)
  if (type == "size") {
    plot_sizes(fit, charted_rows(fit, data), level)
  } else if (type == "coverage" && is.null(over) && !streamed) {
    plot_class_coverage(fit, examined_rows(fit, data), level)
  } else {
    plot_fit(fit, data, type, over, level)
  }
}

plot_sizes <- function(fit, examined, level) {
  bounds <- shown_intervals(fit, examined$rows, level)
  sets <- vctrs::data_frame(size = bounds$.size)
  observed <- !is.null(examined[["y"]])
  missed <- if (observed) !covers(fit, bounds, examined$y)
  if (observed) sets$status <- as_status(missed, covered_labels)
  colours <- stats::setNames(plot_colours[c("band", "alert")], covered_labels)
  ggplot2::ggplot(sets, ggplot2::aes(x = .data$size)) +
    list(if (observed) {
      list(
        ggplot2::geom_bar(ggplot2::aes(fill = .data$status), width = 0.8),
        ggplot2::scale_fill_manual(NULL, values = colours)
      )
    } else {
      ggplot2::geom_bar(fill = colours[[1]], width = 0.8)
    }) +
    ggplot2::scale_x_continuous(breaks = unique(round(pretty(sets$size)))) +
    ggplot2::labs(
      title = paste("Sizes of", format_percent(level), "prediction sets"),
      subtitle = paste0(
        rows_subtitle(fit, examined), ", of mean size ",
        format_number(mean(sets$size)),
        if (observed) paste0("; ", format_percent(mean(!missed), 3), " covered")
      ),
      x = "Classes in the set", y = "Rows",
      caption = plot_caption(row_notes(examined))
    ) +
    plot_theme()
}

# Coverage by the true class, for the classes that are covered worst.
plot_class_coverage <- function(fit, examined, level) {
  shown <- plotted_intervals(fit, examined, NULL, level)
  levels <- make.unique(c(fit$outcome$classes$levels, "(never seen)"))
  points <- shown$points
  points$x <- factor(levels[points$y], levels)
  worst <- sort(tapply(points$covered, points$x, mean))
  if (length(worst) > max_plot_levels) {
    points <- points[points$x %in% names(worst)[seq_len(max_plot_levels)], ]
    shown$notes <- c(shown$notes, sprintf(
      "These are the %d classes that are covered worst.", max_plot_levels
    ))
  }
  points$x <- droplevels(points$x)
  shown$points <- vctrs::vec_slice(points, order(points$x))
  plot_coverage(replace(shown, "x_label", "True class"))
}
