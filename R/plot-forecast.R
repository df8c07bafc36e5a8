# The plot of a forecast: a fan of nested intervals after each series' history.

# At most so many `series` are drawn. Their history goes back so many `horizons`
# or `seasons`, whichever is longer, and at `least` so many values.
fan_limits <- list(series = 9L, horizons = 5, seasons = 3, least = 30)

#' @rdname predict.conflocal_forecast
#' @exportS3Method ggplot2::autoplot
autoplot.conflocal_forecast <- function(object, data = NULL, level = NULL, ...,
                                        series = NULL) {
  check_unused(...)
  check_installed("ggplot2", "to plot")
  fit <- open_forecast(object)
  level <- if (is.null(level)) fit$level else check_probability(level)
  labels <- series_labels(fit$panel)
  given <- order(fit$panel$shown)
  shown <- given[plotted_series(labels[given], series)]
  levels <- c(level, c(0.8, 0.5)[c(0.8, 0.5) < level])
  outlook <- vctrs::vec_slice(fit$latest, shown)
  history <- new_history(fit)
  bands <- forecast_bands(fit, history, outlook, forecast_kinds[1])$value
  found <- lapply(levels, level_bounds, bands = bands)
  panel <- if (is.null(data)) fit$panel else placed_data(fit$panel, data)$panel
  points <- function(at, positions) {
    id <- shown[at]
    vctrs::data_frame(
      series = factor(at, seq_along(shown), make.unique(labels[shown], " ")),
      time = plotted_times(panel, id, positions), first = at == 1L,
      y = unlist(Map(`[`, panel$values[id], positions))
    )
  }
  back <- pmin(outlook$origin, max(
    fan_limits$horizons * fit$horizon, fan_limits$least,
    fan_limits$seasons * utils::head(fit$periods, 1L)
  ))
  past <- points(
    rep(seq_along(shown), back), sequence(back, outlook$origin - back + 1L)
  )
  ahead <- points(c(row(bands$pred)), c(target_positions(outlook)))
  ahead$pred <- c(bands$pred)
  fan <- vctrs::list_unchop(Map(function(bounds, label) {
    with_columns(ahead, list(
      lower = c(bounds$.pred_lower), upper = c(bounds$.pred_upper),
      band = rep(factor(label, format_percent(levels)), nrow(ahead))
    ))
  }, found, format_percent(levels)))
  ahead$status <- as_status(!c(is_covered(found[[1]], ahead$y)), covered_labels)
  fan_plot(past, ahead, fan) + ggplot2::labs(
    title = paste("Forecasts with", format_percent(level), "intervals"),
    x = panel$columns$time %||% "Time", y = panel$columns$outcome,
    caption = plot_caption(
      if (length(shown) < length(labels)) {
        sprintf("%d of %s series.", length(shown), format_count(length(labels)))
      },
      if (any(found[[1]]$infinite)) "A band that meets the edge is infinite."
    )
  )
}

# Draw the fans, from data frames of the `past` values, of the forecasts and any
# outcomes `ahead`, and of the bounds of the `fan` at each level.
fan_plot <- function(past, ahead, fan) {
  aes <- ggplot2::aes
  bounds <- aes(ymin = .data$lower, ymax = .data$upper, fill = .data$band)
  known <- vctrs::vec_slice(ahead, !is.na(ahead$y))
  blue <- plot_colours[["plain"]]
  blues <- c("#DCEEFA", plot_colours[["band"]], "#7DBEE6")
  # A single lead cannot be drawn as a ribbon and a line, so it gets a bar.
  layers <- if (anyDuplicated(ahead$series) > 0L) {
    list(
      ggplot2::geom_ribbon(bounds, fan),
      ggplot2::geom_line(aes(y = .data$pred), ahead, colour = blue)
    )
  } else {
    step <- as.double(ahead$time[1]) - max(as.double(past$time[past$first]))
    list(
      ggplot2::geom_crossbar(
        aes(!!!bounds, y = .data$pred), fan,
        colour = NA, width = step
      ),
      ggplot2::geom_point(aes(y = .data$pred), ahead, colour = blue)
    )
  }
  ggplot2::ggplot(past, aes(x = .data$time)) +
    layers +
    ggplot2::geom_line(aes(y = .data$y), linewidth = 0.4, na.rm = TRUE) +
    ggplot2::scale_fill_manual("Level", values = blues) +
    list(if (nrow(known) > 0L) {
      status <- aes(y = .data$y, colour = .data$status, shape = .data$status)
      c(
        ggplot2::geom_point(status, known, size = 1.2),
        status_scales(covered_labels, shape = 4)
      )
    }) +
    list(if (nlevels(past$series) > 1L) {
      ggplot2::facet_wrap(ggplot2::vars(.data$series), scales = "free")
    }) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    plot_theme()
}

# The positions of the series to draw.
# - `series`: the user's argument: `NULL`, names or positions.
plotted_series <- function(labels, series) {
  if (is.null(series)) {
    return(utils::head(seq_along(labels), fan_limits$series))
  }
  choices <- if (is.numeric(series)) seq_along(labels) else plain_text(labels)
  at <- match(if (is.numeric(series)) series else plain_text(series), choices)
  if (length(at) == 0L || anyNA(at)) {
    abort_argument(
      series, "series", "the names or positions of some of the series",
      i = "They are {.val {labels}}."
    )
  }
  unique(at)
}

# Times in a class for which ggplot2 has a scale of its own.
plotted_times <- function(panel, id, positions) {
  times <- panel_times(panel, id, positions, coded = FALSE)
  if (inherits(times, "POSIXct")) {
    return(times)
  }
  numbers <- as.double(unclass(times))
  if (inherits(times, dated_classes)) .Date(numbers) else numbers
}

#' @rdname predict.conflocal_forecast
#' @export
plot.conflocal_forecast <- function(x, ...) {
  draw_plot(x, ...)
}
