# The plot of each row's interval and outcome along one variable. In the plot
# files, a band is the drawn intervals, and not the band of score.R.

# Draw the plot, from the result of `plotted_intervals()`.
plot_band <- function(shown) {
  total <- nrow(shown$points)
  points <- shown$points[spread_positions(total, max_band_rows), ]
  levels <- levels(points$x)
  if (!is.null(levels)) points$x <- spread_within_levels(points$x, points$pred)
  points <- points[order(points$x), ]
  chart <- chart_panels(points, shown$others)
  points$panel <- chart$panel
  joined <- is.null(c(levels, points[["pieces"]])) &&
    (chart$lined || is_smooth_band(points))
  if (!is.null(points[["y"]])) {
    points$status <- as_status(!points$covered, covered_labels)
  }

  ggplot2::ggplot(with_user_columns(points), ggplot2::aes(x = .data$.x)) +
    band_layers(piece_points(points), joined) +
    outcome_layers(points, joined) +
    list(chart$facets) +
    list(if (!is.null(levels)) level_axis(levels)) +
    ggplot2::labs(
      title = shown$title,
      subtitle = shown$subtitle, x = shown$x_label, y = shown$y_label,
      caption = plot_caption(
        if (total > nrow(points)) {
          paste(format_count(nrow(points)), "of the rows are drawn.")
        },
        if (joined && is.null(points[["y"]])) "The line is the prediction.",
        if (!is.null(levels)) "Each level's rows are in order of prediction.",
        shown$notes
      )
    ) +
    plot_theme()
}

# The outcomes or, on a chart that has no line, the predictions.
outcome_layers <- function(points, joined) {
  crowded <- nrow(points) > 300L
  if (is.null(points[["y"]])) {
    return(list(if (!joined) {
      ggplot2::geom_point(ggplot2::aes(y = .data$.pred), size = 1.5 - crowded)
    }))
  }
  outcomes <- function(covered, ...) {
    ggplot2::geom_point(
      ggplot2::aes(y = .data$.y, colour = .data$.status, shape = .data$.status),
      data = with_user_columns(points[points$covered == covered, ]), ...
    )
  }
  list(
    outcomes(TRUE, size = if (crowded) 0.7 else 1.6, alpha = 0.8),
    outcomes(FALSE, size = if (crowded) 1.3 else 2.2, stroke = 0.8),
    status_scales(covered_labels, shape = 4)
  )
}

# The points, once for each piece of their sets.
piece_points <- function(points) {
  long <- set_pieces(list(
    .pred_lower = points$lower, .pred_upper = points$upper,
    pieces = points[["pieces"]]
  ))
  with_columns(
    vctrs::vec_slice(points, long$.row),
    list(lower = long$.pred_lower, upper = long$.pred_upper)
  )
}

# Positions that set a level's rows side by side, around the level's number.
spread_within_levels <- function(level, by) {
  offset <- stats::ave(by, level, FUN = function(values) {
    (rank(values, ties.method = "first") - 0.5) / length(values) - 0.5
  })
  as.integer(level) + 0.8 * offset
}

# Do neighbours along the axis have much the same interval? Where other
# predictors or random draws move the bounds, a ribbon would zigzag and imply
# intervals that no row has.
is_smooth_band <- function(points) {
  if (any(points$infinite) || vctrs::vec_unique_count(points$x) < 10L) {
    return(FALSE)
  }
  drawn <- points[["y"]] %||% c(points$lower, points$upper)
  height <- diff(range(drawn, finite = TRUE))
  turns <- function(bound) {
    steps <- diff(bound[is.finite(bound)])
    visible <- abs(steps) > 0.005 * height
    sum(diff(sign(steps[visible])) != 0)
  }
  turns(points$lower) + turns(points$upper) <= min(20, nrow(points) / 5)
}

# A ribbon, or else a line for each interval.
band_layers <- function(points, joined) {
  bounds <- ggplot2::aes(ymin = .data$.lower, ymax = .data$.upper)
  if (joined) {
    return(list(
      ggplot2::geom_ribbon(bounds, fill = plot_colours[["band"]]),
      ggplot2::geom_line(ggplot2::aes(y = .data$.pred), colour = "grey25")
    ))
  }
  crowded <- nrow(points) > 300L
  drawn <- with_user_columns(points)
  list(
    if (any(points$infinite)) {
      list(
        ggplot2::geom_linerange(
          ggplot2::aes(!!!bounds, linetype = "Infinite interval"),
          data = drawn[points$infinite, ], linewidth = 0.3,
          colour = plot_colours[["infinite"]], alpha = if (crowded) 0.5 else 1
        ),
        ggplot2::scale_linetype_manual(NULL, values = "dotted")
      )
    },
    ggplot2::geom_linerange(
      bounds,
      data = drawn[!points$infinite, ], colour = plot_colours[["band"]],
      linewidth = if (crowded) 0.4 else 1
    )
  )
}
