#' The curve from which `bandwidth_mi()` chose
#' @noRd
plot_tuning <- function(fit) {
  tuned <- fit$method[["kernel"]][["bandwidth"]]
  if (!is.list(tuned) || is.null(tuned[["curve"]])) {
    abort_conflocal(
      "combination", "This fit has no tuning curve.",
      i = "Fit with a tuned kernel, such as
           {.code method_rescaled(kernel_gaussian(bandwidth_mi()))}."
    )
  }
  # With `tune = "each"`, every calibration row has a bandwidth of its own.
  chosen <- unique(tuned$value)

  ggplot2::ggplot(tuned$curve, ggplot2::aes(.data$bandwidth, .data$mi)) +
    ggplot2::geom_vline(
      xintercept = chosen, linetype = "dashed", colour = plot_colours[["alert"]]
    ) +
    ggplot2::geom_line(colour = plot_colours[["plain"]]) +
    ggplot2::geom_point(colour = plot_colours[["plain"]]) +
    ggplot2::scale_x_log10(labels = format_number) +
    ggplot2::labs(
      title = "Bandwidth tuning",
      subtitle = paste0(
        fit$method$label, ": chose ",
        paste(unique(format_number(range(chosen))), collapse = " to ")
      ),
      x = "Bandwidth, in feature units", y = "Mutual information (nats)",
      caption = plot_caption(
        "Lower is better: the rescaled scores depend less on the features."
      )
    ) +
    plot_theme()
}
