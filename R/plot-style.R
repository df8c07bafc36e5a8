# What makes all plots look alike.

# Blue and vermilion stay apart for colour-blind readers. Whatever a colour
# says, a shape or a line type says too.
plot_colours <- c(
  plain = "#0072B2", alert = "#D55E00", band = "#B5DDF5", infinite = "grey45"
)

# Scales for points that are either plain or call for attention.
# - `labels`: two strings: the values of `status`, plain first.
# - `shape`: the shape that calls for attention.
status_scales <- function(labels, shape = 17) {
  colours <- stats::setNames(plot_colours[c("plain", "alert")], labels)
  shapes <- stats::setNames(c(16, shape), labels)
  list(
    ggplot2::scale_colour_manual(NULL, values = colours),
    ggplot2::scale_shape_manual(NULL, values = shapes)
  )
}

covered_labels <- c("Covered", "Missed")

as_status <- function(alert, labels) factor(labels[alert + 1L], labels)

plot_theme <- function() {
  ggplot2::theme_minimal() + ggplot2::theme(
    legend.position = "bottom", panel.grid.minor = ggplot2::element_blank(),
    plot.title.position = "plot", plot.caption.position = "plot",
    plot.caption = ggplot2::element_text(hjust = 0, colour = "grey30")
  )
}

# Sentences as a caption, or `NULL` if there are none.
plot_caption <- function(...) {
  if (length(c(...)) > 0L) {
    paste(strwrap(paste(c(...), collapse = " "), 90), collapse = "\n")
  }
}

level_axis <- function(levels) {
  ggplot2::scale_x_continuous(
    breaks = seq_along(levels), labels = level_labels(levels),
    guide = level_guide(levels)
  )
}

# Slant the labels of levels that would otherwise collide.
level_guide <- function(levels) {
  crowded <- length(levels) * max(nchar(level_labels(levels), "width")) > 70L
  ggplot2::guide_axis(angle = if (crowded) 45 else 0)
}

# Levels, short enough to leave the panel its room. Long names often differ only
# at one end, so the middle is what goes.
level_labels <- function(levels, most = 18L) {
  size <- nchar(levels)
  long <- which(size > max(most, 70L %/% length(levels)))
  end <- (most - 2L) %/% 2L
  levels[long] <- paste0(
    substr(levels[long], 1L, end), "..",
    substring(levels[long], size[long] - end + 1L)
  )
  make.unique(levels, " ")
}

# Draw an object's `autoplot()`, and return the plot invisibly.
draw_plot <- function(x, ...) {
  check_installed("ggplot2", "to plot")
  invisible(print(ggplot2::autoplot(x, ...)))
}
