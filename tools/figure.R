# Draws the README's picture.
#
#   Rscript tools/figure.R

library(conflocal)
library(ggplot2)
set.seed(1)
stones <- diamonds[diamonds$carat <= 2.2, ]
stones <- stones[sample(nrow(stones)), ]
model <- lm(price ~ poly(carat, 3), stones[1:2000, ])
test <- stones[-(1:12000), c("carat", "price")]

methods <- list(
  "Split conformal prediction" = method_split(), "conflocal" = method_auto()
)
rows <- do.call(rbind, lapply(names(methods), function(name) {
  fit <- conformalize(model, stones[2001:12000, ], methods[[name]])
  cbind(augment(fit, test), method = factor(name, names(methods)))
}))
rows$bin <- cut(rows$carat, c(0, 0.4, 0.6, 0.8, 1, 1.2, 1.5, 1.8, 2.2))
coverage <- aggregate(cbind(carat, .covered) ~ bin + method, rows, mean)
drawn <- rows[rep(seq_len(nrow(test)) <= 2000, 2), ]

panels <- c("Price ($)", "Coverage (%)")
on_panel <- function(data, k) cbind(data, panel = factor(panels[k], panels))
blue <- "#0072b2"
figure <- ggplot(on_panel(drawn, 1), aes(carat)) +
  geom_ribbon(aes(ymin = .pred_lower, ymax = .pred_upper), fill = "#b9d9ee") +
  geom_point(aes(y = price, colour = .covered, shape = .covered), size = 0.6) +
  geom_hline(
    aes(yintercept = level), on_panel(data.frame(level = 90), 2),
    linetype = "dashed"
  ) +
  geom_line(aes(y = 100 * .covered), on_panel(coverage, 2), colour = blue) +
  geom_point(aes(y = 100 * .covered), on_panel(coverage, 2), colour = blue) +
  scale_colour_manual(values = c("#d55e00", "grey35"), guide = "none") +
  scale_shape_manual(values = c(4, 16), guide = "none") +
  facet_grid(panel ~ method, scales = "free_y", switch = "y") +
  labs(x = "Carat", y = NULL) +
  theme_minimal() +
  theme(strip.placement = "outside", panel.grid.minor = element_blank())
ggsave(
  "man/figures/README-bands.png", figure,
  width = 7.5, height = 3.6, dpi = 100, bg = "white"
)
