# Draws the README's picture.
#
#   Rscript tools/figure.R

library(conflocal)
library(ggplot2)
set.seed(1)
stones <- diamonds[diamonds$carat <= 2.2, ]
stones <- stones[sample(nrow(stones), 12000), ]
model <- lm(price ~ poly(carat, 3), stones[1:2000, ])
test <- stones[10001:12000, ]

methods <- list(
  "Split conformal" = method_split(), "conflocal's default" = method_auto()
)
bands <- do.call(rbind, lapply(names(methods), function(name) {
  fit <- conformalize(model, stones[2001:10000, ], methods[[name]])
  band <- cbind(test[c("carat", "price")], predict(fit, test), method = name)
  band$missed <- band$price < band$.pred_lower | band$price > band$.pred_upper
  band
}))
bands$method <- factor(bands$method, names(methods))

figure <- ggplot(bands, aes(carat, price)) +
  geom_ribbon(aes(ymin = .pred_lower, ymax = .pred_upper), fill = "#b9d9ee") +
  geom_point(aes(colour = missed, shape = missed), size = 0.6) +
  scale_colour_manual(values = c("grey35", "#d55e00"), guide = "none") +
  scale_shape_manual(values = c(16, 4), guide = "none") +
  facet_wrap(~method) +
  labs(x = "Carat", y = "Price ($)") +
  theme_minimal()
ggsave(
  "man/figures/README-bands.png", figure,
  width = 7.5, height = 2.3, dpi = 110, bg = "white"
)
