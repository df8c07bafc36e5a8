#' @rdname conformal_compare
#' @param object,x The result of `conformal_compare()`.
#' @exportS3Method ggplot2::autoplot
autoplot.conflocal_comparison <- function(object, ...) {
  check_unused(...)
  check_installed("ggplot2", "to plot")
  level <- attr(object, "level")
  splits <- attr(object, "splits")
  splits <- splits[splits$method %in% object$method, ]
  panels <- c(
    coverage = "Coverage (%)", width = "Mean width",
    size = "Mean size", interval_score = "Interval score"
  )
  words <- comparison_words(object)
  panels <- panels[names(panels) %in% c("coverage", words)]
  # A row for each row of `table` and each panel, where the value is finite.
  stack <- function(table, ...) {
    stacked <- vctrs::list_unchop(lapply(names(panels), function(name) {
      unit <- if (name == "coverage") 100 else 1
      vctrs::data_frame(
        method = factor(table$method, rev(object$method)),
        panel = factor(panels[[name]], panels), value = unit * table[[name]],
        error = unit * (table[[paste0(name, "_se")]] %||% NA), ...
      )
    }))
    stacked$error[is.na(stacked$error)] <- 0
    stacked[is.finite(stacked$value), ]
  }
  labels <- c("Not clearly below the target", "Covers too little")
  means <- stack(
    object,
    status = as_status(object$undercovers %in% TRUE, labels)
  )
  names <- paste0(object$method, ifelse(
    object$infinite > 0,
    paste0("\n(", format_count(object$infinite), " infinite)"), ""
  ))

  ggplot2::ggplot(means, ggplot2::aes(.data$value, .data$method)) +
    ggplot2::geom_vline(
      ggplot2::aes(xintercept = 100 * level),
      data = data.frame(panel = factor(panels[[1]], panels)),
      linetype = "dashed"
    ) +
    ggplot2::geom_point(
      data = stack(splits), colour = "grey65", shape = 124, size = 3
    ) +
    ggplot2::geom_pointrange(ggplot2::aes(
      xmin = .data$value - 2 * .data$error,
      xmax = .data$value + 2 * .data$error,
      colour = .data$status, shape = .data$status
    ), orientation = "y") +
    status_scales(labels) +
    ggplot2::scale_y_discrete(
      limits = rev(object$method), labels = rev(names)
    ) +
    ggplot2::scale_x_continuous(n.breaks = 4) +
    ggplot2::facet_wrap("panel", nrow = 1L, scales = "free_x") +
    ggplot2::labs(
      title = paste(
        format_percent(level), paste0(words[["set"]], "s for"),
        attr(object, "outcome")
      ),
      x = NULL, y = NULL,
      caption = plot_caption(
        "The best is first. Bars are two standard errors around the",
        "mean, and grey ticks are single splits.",
        if (any(object$infinite > 0)) "Infinite means are not drawn."
      )
    ) +
    plot_theme() +
    ggplot2::theme(panel.spacing = ggplot2::unit(1.5, "lines"))
}

#' @rdname conformal_compare
#' @export
plot.conflocal_comparison <- function(x, ...) {
  draw_plot(x, ...)
}
