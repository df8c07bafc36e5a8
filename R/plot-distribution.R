# Plots of a fit's predictive distribution.

fan_shares <- c(0.98, 0.9, 0.7, 0.5)

# Plot nested central intervals, for the result of `charted_rows()`.
plot_fan <- function(fit, examined, over) {
  probs <- c((1 - fan_shares) / 2, (1 + fan_shares) / 2, 0.5)
  found <- shown_quantiles(fit, examined$rows, probs)$values
  median <- found[, length(probs)]
  axis <- if (is.null(over)) list(Median = median) else plot_axis(
    over, examined
  )
  x <- axis[[1]]
  at <- which(!is_unusable(x))
  if (length(at) == 0L) abort_no_rows()
  levels <- levels(x)
  if (!is.null(levels)) x <- spread_within_levels(x, median)
  labels <- format_percent(fan_shares)
  count <- length(labels)
  points <- vctrs::data_frame(
    x = x[at], median = median[at], data = vctrs::vec_slice(examined$data, at)
  )
  points$y <- examined[["y"]][at]
  chart <- chart_panels(points, other_columns(fit, over, examined))
  points$panel <- chart$panel
  bands <- with_columns(vctrs::vec_rep(points, count), list(
    lower = c(found[at, seq_len(count)]),
    upper = c(found[at, count + seq_len(count)]),
    band = factor(rep(labels, each = length(at)), labels),
    infinite = logical(count * length(at))
  ))
  inner <- vctrs::vec_slice(bands, bands$band == labels[2])
  joined <- is.null(levels) &&
    (chart$lined || is_smooth_band(vctrs::vec_slice(inner, order(inner$x))))
  points <- with_user_columns(points)
  bounds <- ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper)
  blues <- c("#DCEEFA", plot_colours[["band"]], "#7DBEE6", "#3E9BD1")

  ggplot2::ggplot(with_user_columns(bands), ggplot2::aes(x = .data$.x)) +
    list(if (joined) {
      list(
        ggplot2::geom_ribbon(ggplot2::aes(!!!bounds, fill = .data$.band)),
        ggplot2::geom_line(ggplot2::aes(y = .data$.median), points),
        ggplot2::scale_fill_manual("Central share", values = blues)
      )
    } else {
      list(
        ggplot2::geom_linerange(ggplot2::aes(!!!bounds, colour = .data$.band)),
        ggplot2::scale_colour_manual(
          "Central share",
          values = blues,
          guide = ggplot2::guide_legend(override.aes = list(linewidth = 5))
        )
      )
    }) +
    list(chart$facets, if (!is.null(examined[["y"]])) {
      ggplot2::geom_point(ggplot2::aes(y = .data$.y), points, size = 0.5)
    }) +
    list(if (!is.null(levels)) level_axis(levels)) +
    ggplot2::labs(
      title = "Predictive quantiles", subtitle = rows_subtitle(fit, examined),
      x = names(axis), y = shown_label(fit),
      caption = plot_caption(
        if (joined) "The line is the median.",
        if (any(is.infinite(found))) "Infinite quantiles run to the edge.",
        row_notes(examined)
      )
    ) +
    plot_theme()
}

# Plot a histogram of the probability integral transform of the outcomes.
plot_ranks <- function(fit, examined) {
  ranks <- outcome_ranks(fit, examined$rows, examined$y)
  n <- length(ranks)
  count <- if (n < 400L) 10L else 20L
  bins <- vctrs::data_frame(
    middle = (seq_len(count) - 0.5) / count,
    density = tabulate(pmin(floor(ranks * count) + 1, count), count) * count / n
  )
  # The limits allow for sampling error in the calibration rows too.
  error <- 2 * sqrt((count - 1) * (1 / n + 1 / calibrated_size(fit)))
  ggplot2::ggplot(bins, ggplot2::aes(x = .data$middle, y = .data$density)) +
    ggplot2::geom_col(width = 0.95 / count, fill = plot_colours[["band"]]) +
    ggplot2::geom_hline(yintercept = 1, linetype = "dashed") +
    ggplot2::geom_hline(
      yintercept = pmax(0, 1 + c(-1, 1) * error), linetype = "dotted"
    ) +
    ggplot2::labs(
      title = "The CDF at the true outcomes",
      subtitle = rows_subtitle(fit, examined), x = "CDF", y = "Density",
      caption = plot_caption(
        "It is flat if the distribution is right. By chance, about one bar in",
        "20 ends beyond the dotted lines.", row_notes(examined)
      )
    ) +
    plot_theme()
}
