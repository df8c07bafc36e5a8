# The plot of the curve from which `bandwidth_mi()` chose a bandwidth.

plot_tuning <- function(fit) {
  tuned <- fit$method[["kernel"]][["bandwidth"]]
  if (!is.list(tuned) || is.null(tuned[["curve"]])) {
    abort_conflocal(
      "combination", "This fit has no tuning curve.",
      i = "Fit with a tuned kernel, such as
           {.code method_rescaled(kernel_gaussian(bandwidth_mi()))}."
    )
  }
  curve <- tuned$curve[!is.na(tuned$curve$mi), ]
  labels <- c("Candidate", "Too few rows in reach")
  curve$status <- as_status(curve$bandwidth < tuned$narrowest, labels)
  each <- unique(tuned[["each"]])

  ggplot2::ggplot(curve, ggplot2::aes(.data$bandwidth, .data$mi)) +
    ggplot2::geom_vline(xintercept = tuned$value, linetype = "dashed") +
    list(if (nrow(curve) > 1L) ggplot2::geom_line(colour = "grey65")) +
    ggplot2::geom_point(
      ggplot2::aes(colour = .data$status, shape = .data$status),
      size = 2
    ) +
    status_scales(labels, shape = 4) +
    ggplot2::scale_x_log10(labels = format_number) +
    ggplot2::labs(
      title = "Bandwidth tuning",
      subtitle = paste0(
        short_label(fit$method), ": best at ", format_number(tuned$value)
      ),
      x = "Bandwidth, in feature units", y = "Mutual information (nats)",
      caption = plot_caption(
        "Lower is better: the rescaled scores depend less on the features.",
        if (length(each) > 1L) {
          paste0(
            "The curve is a mean over calibration rows, whose own choices run ",
            "from ", paste(format_number(range(each)), collapse = " to "), "."
          )
        },
        if (nrow(curve) < nrow(tuned$curve)) {
          "Bandwidths with no estimate are not drawn."
        }
      )
    ) +
    plot_theme()
}
