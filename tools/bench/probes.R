# What the checks at the boundary cost: the time in each, as a share of a
# default fit of 1,000 rows.
#
#   Rscript probes.R

library(conflocal)
RcppParallel::setThreadOptions(2)
set.seed(1)
data <- data.frame(matrix(runif(2000 * 9), ncol = 9), g = gl(4, 1, 2000))
data$y <- 5 * data$X1 * data$X2 + rnorm(2000, sd = 0.2 + data$X3)
model <- lm(y ~ poly(X1, 2) + . - X1, data[1001:2000, ])

checks <- c(
  "read_model", "probe_model", "batch_fault", "scale_caution", "model_saw",
  "new_sketch", "uninformative_columns"
)
clock <- new.env()
for (name in checks) {
  suppressMessages(trace(
    name, quote(began <- Sys.time()),
    exit = bquote(assign(
      "spent", .(clock)$spent + as.double(Sys.time() - began), .(clock)
    )),
    print = FALSE, where = asNamespace("conflocal")
  ))
}

fits <- list(
  conformal_fit = function() conformal_fit(y ~ ., data[1:1000, ]),
  conformalize = function() conformalize(model, data[1:1000, ])
)
for (name in names(fits)) {
  shares <- replicate(11, {
    clock$spent <- 0
    total <- system.time(fits[[name]]())[["elapsed"]]
    clock$spent / (total - clock$spent)
  })
  cat(sprintf("%s: the checks add %.1f%%\n", name, 100 * median(shares)))
}
