# The plot of a few rows' regions, in the plane of two outcomes.

max_regions <- 6L

# As `plot_fit()`, with the plot that only several outcomes have.
plot_joint <- function(fit, data, type, over, level) {
  if (!type %in% c("band", "region")) {
    return(plot_fit(fit, data, type, over, level))
  }
  names <- names(fit$outcome$margins)
  if (is_one_sided(over)) over <- call_names(over)
  pair <- match(as.character(over %||% names[1:2]), names)
  if (length(pair) != 2L || anyNA(pair) || pair[1] == pair[2]) {
    abort_conflocal(
      "argument",
      "The plot of regions takes two outcomes, named in {.arg over}.",
      i = "The fit has {.val {names}}. For coverage along a variable, use
           {.code type = \"coverage\"}."
    )
  }
  plot_regions(fit, charted_rows(fit, data), pair, level)
}

# Draw the regions of a few rows.
# - `pair`: the numbers of the two outcomes to draw.
plot_regions <- function(fit, examined, pair, level) {
  at <- spread_positions(nrow(examined$rows), max_regions)
  rows <- vctrs::vec_slice(examined$rows, at)
  margins <- fit_margins(fit)[pair]
  bounds <- shown_intervals(fit, rows, level, details = TRUE)
  row <- factor(rows$id)
  placed <- function(x, row) {
    vctrs::data_frame(x = x[, 1], y = x[, 2], row = row)
  }
  outlines <- vctrs::list_unchop(lapply(seq_along(row), function(i) {
    placed(region_outline(margins, bounds, i, pair), row[i])
  }))
  observed <- !is.null(examined[["y"]])
  if (observed) {
    y <- vctrs::vec_slice(examined$y, at)
    points <- placed(y$shown[, pair, drop = FALSE], row)
    points$status <- as_status(!covers(fit, bounds, y), covered_labels)
  }
  colours <- c(unname(plot_colours[1:2]), "#009E73", "#CC79A7", "#E69F00", 1)
  ggplot2::ggplot(
    outlines, ggplot2::aes(.data$x, .data$y, colour = .data$row)
  ) +
    ggplot2::geom_polygon(ggplot2::aes(fill = .data$row), alpha = 0.12) +
    ggplot2::geom_point(
      data = placed(bounds$box_pred[, pair, drop = FALSE], row),
      shape = 3, show.legend = FALSE
    ) +
    list(if (observed) {
      list(
        ggplot2::geom_point(
          ggplot2::aes(shape = .data$status), points,
          size = 2.5, show.legend = c(colour = FALSE)
        ),
        ggplot2::scale_shape_manual(
          NULL,
          values = stats::setNames(c(16, 17), covered_labels)
        )
      )
    }) +
    ggplot2::scale_colour_manual(
      "Row",
      values = colours, aesthetics = c("colour", "fill"),
      guide = ggplot2::guide_legend(nrow = 1L)
    ) +
    ggplot2::labs(
      title = paste(format_percent(level), "prediction regions"),
      subtitle = paste0(
        rows_subtitle(fit, examined),
        if (nrow(rows) < nrow(examined$rows)) {
          paste(", of which", nrow(rows), "are drawn")
        }
      ),
      x = shown_label(margins[[1]]), y = shown_label(margins[[2]]),
      caption = plot_caption(
        "A cross is a row's prediction.",
        if (observed) "A point is its outcome.",
        if (ncol(bounds$box_pred) > 2L) {
          "A row can also be missed in an outcome that is not drawn."
        },
        if (any(bounds$infinite)) "An infinite region fills the panel.",
        row_notes(examined)
      )
    ) +
    plot_theme()
}

# The edge of a row's region as it is shown, as a matrix of two columns.
region_outline <- function(margins, bounds, i, pair) {
  covariance <- bounds[[".covariance"]][[i]]
  if (is.null(covariance) || !is.finite(bounds$region[i, 1])) {
    ends <- rbind(bounds$box_lower[i, pair], bounds$box_upper[i, pair])
    return(cbind(ends[c(1, 2, 2, 1), 1], ends[c(1, 1, 2, 2), 2]))
  }
  angles <- seq(0, 2 * pi, length.out = 120L)
  spreads <- sqrt(max(bounds$region[i, 1], 0) * diag(covariance)[pair])
  turn <- acos(clamp(stats::cov2cor(covariance[pair, pair])[1, 2], c(-1, 1)))
  vapply(1:2, function(j) {
    edge <- bounds$.centre[i, pair[j]] +
      spreads[j] * cos(angles - (j - 1) * turn)
    in_range(margins[[j]], mapped_values(margins[[j]], edge))
  }, angles)
}
