# The plot of an online fit's intervals and rolling coverage, over time.

max_plot_series <- 4L

# Plot the rolling coverage of each series.
# - `examined`: the result of `examined_rows()`, for a user's stream.
# - `band`: a flag: draw the intervals above the coverage?
plot_stream <- function(fit, examined, level, band) {
  points <- stream_points(fit, examined, level)
  subtitle <- paste0(
    short_label(fit$method), ": ", format_percent(mean(points$covered), 3),
    " of ", format_count(nrow(points)), " rows covered"
  )
  count <- nlevels(points$series)
  points <- points[as.integer(points$series) <= max_plot_series, ]
  window <- max(10, round(sqrt(nrow(points) / min(count, max_plot_series)) * 3))
  points$rolling <- stats::ave(
    as.double(points$covered), points$series,
    FUN = function(x) rolling_mean(x, window)
  )
  total <- nrow(points)
  points <- points[spread_positions(total, max_band_rows), ]
  panels <- make.unique(c("Coverage", shown_label(fit)), " ")
  within <- function(panel, data = points) {
    data$panel <- factor(panels[panel], rev(panels))
    data
  }
  labels <- covered_labels
  points$status <- as_status(!points$covered, labels)
  ggplot2::ggplot(within(1), ggplot2::aes(x = .data$x)) +
    list(if (band) stream_band(within(2), labels)) +
    ggplot2::geom_hline(
      ggplot2::aes(yintercept = .data$level),
      within(1, data.frame(level = level)),
      linetype = "dashed"
    ) +
    ggplot2::geom_line(
      ggplot2::aes(y = .data$rolling),
      colour = plot_colours[["plain"]], na.rm = TRUE
    ) +
    ggplot2::facet_grid(
      ggplot2::vars(.data$panel), if (count > 1L) ggplot2::vars(.data$series),
      scales = "free", switch = "y"
    ) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::labs(
      title = paste(
        format_percent(level),
        paste0("prediction ", result_words(fit$outcome)[["set"]], "s over time")
      ),
      subtitle = subtitle, x = attr(points, "axis"), y = NULL,
      caption = plot_caption(
        sprintf("Coverage is over the last %d rows.", window),
        if (count > max_plot_series) {
          sprintf("%d of %s series.", max_plot_series, format_count(count))
        },
        if (total > nrow(points)) {
          paste(format_count(nrow(points)), "of the rows are drawn.")
        },
        row_notes(examined)
      )
    ) +
    plot_theme() +
    ggplot2::theme(strip.placement = "outside")
}

stream_points <- function(fit, examined, level) {
  rows <- examined$rows
  bounds <- shown_intervals(fit, rows, level)
  series <- series_keys(fit$method, rows)
  names <- do.call(paste, c(unname(as.list(series$distinct)), ""))
  name <- fit$method[["time"]] %||% fit[["clock"]]$name
  x <- if (!is.null(name)) examined$data[[name]]
  if (is_categorical(x)) {
    x <- written_times(x, fit$method[["calendar"]] %||% fit$clock)[[1]]
  }
  points <- vctrs::data_frame(
    x = x %||% rows$turn, y = examined$y, lower = bounds$.pred_lower,
    upper = bounds$.pred_upper, covered = covers(fit, bounds, examined$y),
    series = factor(series$id, labels = make.unique(names))
  )
  if (!is.null(fit$method[["time"]])) points <- points[order(points$x), ]
  points <- points[!is.na(points$covered), ]
  structure(points, axis = if (is.null(x)) "Row" else name)
}

stream_band <- function(points, labels) {
  list(
    ggplot2::geom_ribbon(
      ggplot2::aes(ymin = .data$lower, ymax = .data$upper), points,
      fill = plot_colours[["band"]]
    ),
    ggplot2::geom_point(
      ggplot2::aes(y = .data$y, colour = .data$status, shape = .data$status),
      points[order(points$status), ],
      size = clamp(18 / sqrt(nrow(points)), c(0.3, 1.6))
    ),
    status_scales(labels, shape = 4)
  )
}

# The mean of each value and those before it, once half a window has passed.
rolling_mean <- function(x, window) {
  at <- seq_along(x)
  sums <- c(0, cumsum(x))
  means <- (sums[at + 1L] - sums[pmax(at - window, 0) + 1L]) / pmin(at, window)
  replace(means, at < window / 2, NA)
}
