# Plots of coverage: along a variable, and across levels.

# Plot the coverage along a variable, from the result of `plotted_intervals()`.
plot_coverage <- function(shown) {
  bins <- coverage_bins(shown$points)
  labels <- c("Not clearly below the target", "Clearly below")
  bins$status <- as_status(bins$coverage_upper < shown$level, labels)
  grouped <- is.factor(bins$x)

  ggplot2::ggplot(bins, ggplot2::aes(x = .data$x, y = .data$coverage)) +
    ggplot2::geom_hline(yintercept = shown$level, linetype = "dashed") +
    list(if (grouped) {
      ggplot2::scale_x_discrete(
        labels = level_labels, guide = level_guide(levels(bins$x))
      )
    } else {
      ggplot2::geom_linerange(
        ggplot2::aes(xmin = .data$from, xmax = .data$to),
        colour = "grey65"
      )
    }) +
    coverage_points(labels) +
    ggplot2::labs(
      title = paste("Local coverage, aiming at", format_percent(shown$level)),
      subtitle = shown$subtitle, x = shown$x_label, y = "Coverage",
      caption = plot_caption(
        "Bars are exact 95% limits, each for its own point.",
        if (!grouped) "Grey lines span the bins.",
        shown$notes
      )
    ) +
    plot_theme()
}

# Coverage in each level of `x`, or in bins of about equal count.
coverage_bins <- function(points) {
  x <- points$x
  members <- if (is.factor(x)) {
    unname(split(seq_along(x), x, drop = TRUE))
  } else {
    count <- min(20, max(2, round(sqrt(length(x)) / 3.5)))
    quantile_bins(as.double(x), count)
  }
  # Members are sorted by `x`, whose own values keep a date a date.
  at <- function(share) {
    x[vapply(members, function(i) i[max(1, ceiling(share * length(i)))], 0L)]
  }
  covered <- vapply(members, function(i) sum(points$covered[i]), 0L)
  vctrs::data_frame(
    x = at(0.5), from = at(0), to = at(1),
    !!!coverage_estimate(covered, lengths(members))
  )
}

coverage_points <- function(labels) {
  list(
    ggplot2::geom_pointrange(ggplot2::aes(
      ymin = .data$coverage_lower, ymax = .data$coverage_upper,
      colour = .data$status, shape = .data$status
    )),
    status_scales(labels),
    ggplot2::scale_y_continuous(labels = format_percent)
  )
}

# Plot achieved against nominal coverage, for the result of `examined_rows()`.
plot_calibration <- function(fit, examined) {
  rows <- examined$rows
  levels <- c(1:9 / 10, 0.95, 0.99)
  counts <- vapply(levels, function(level) {
    bounds <- shown_intervals(fit, rows, level)
    c(sum(covers(fit, bounds, examined$y)), sum(bounds$infinite))
  }, integer(2))
  words <- result_words(fit$outcome)
  labels <- paste(c("All", "Some"), words$unbounded, c("finite", "infinite"))
  curve <- vctrs::data_frame(
    level = levels, !!!coverage_estimate(counts[1, ], nrow(rows)),
    infinite = counts[2, ], status = as_status(counts[2, ] > 0L, labels)
  )

  ggplot2::ggplot(curve, ggplot2::aes(x = .data$level, y = .data$coverage)) +
    ggplot2::geom_abline(linetype = "dashed") +
    coverage_points(labels) +
    ggplot2::scale_x_continuous(labels = format_percent) +
    ggplot2::coord_cartesian(xlim = c(0, 1), ylim = c(0, 1)) +
    ggplot2::labs(
      title = "Achieved against nominal coverage",
      subtitle = rows_subtitle(fit, examined),
      x = "Nominal coverage", y = "Achieved coverage",
      caption = plot_caption(
        "Bars are exact 95% limits for this one fit. With few calibration",
        "rows, a valid method can stray from the line by chance.",
        words[["caption"]],
        row_notes(examined)
      )
    ) +
    plot_theme()
}
