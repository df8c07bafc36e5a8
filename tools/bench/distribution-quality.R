# How good the default's whole distribution is, beside its strongest rivals.
#
#   Rscript distribution-quality.R atoms              counts, and many zeros
#   Rscript distribution-quality.R foundation folder  foundation models' CRPS
#
# tables.R says what the folder holds. `atoms` needs AER and pscl.
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
quality <- new.env()
source(file.path(dirname(script), "quality.R"), quality)
tables <- quality$tables

# A quantile that is beyond the calibration rows' reach takes the nearest's
# place.
quantile_matrix <- function(fit, test, probs) {
  found <- suppressWarnings(conflocal::conformal_quantiles(fit, test, probs))
  t(apply(matrix(found$.quantile, ncol = nrow(test)), 2, function(row) {
    pmin(pmax(row, min(row[is.finite(row)])), max(row[is.finite(row)]))
  }))
}

probs <- 1:39 / 40

# Each gives the `quantiles` at `probs`, the chance of `zero`, and the `mean`.
forecasters <- list(
  auto = function(train, test) {
    fit <- conflocal::conformal_fit(.y ~ ., train)
    suppressWarnings(list(
      quantiles = quantile_matrix(fit, test, probs),
      zero = conflocal::conformal_cdf(fit, test, 0),
      mean = predict(fit, test)$.pred
    ))
  },
  forest = function(train, test) {
    forest <- ranger::ranger(.y ~ ., train, quantreg = TRUE, min.node.size = 20)
    drawn <- predict(forest, test, type = "quantiles", what = c)$predictions
    list(
      quantiles = t(apply(drawn, 1, stats::quantile, probs, type = 1)),
      zero = rowMeans(drawn == 0), mean = rowMeans(drawn)
    )
  },
  textbook = function(train, test) {
    model <- if (all(train$.y %% 1 == 0)) negative_binomial else hurdle
    suppressWarnings(model(train, test))
  }
)

negative_binomial <- function(train, test) {
  model <- MASS::glm.nb(.y ~ ., train)
  mean <- pmin(predict(model, test, type = "response"), max(train$.y))
  list(
    quantiles = outer(mean, probs, function(mean, p) {
      stats::qnbinom(p, model$theta, mu = mean)
    }),
    zero = stats::dnbinom(0, model$theta, mu = mean), mean = mean
  )
}

# A logistic model of the zeros, and a log-normal one of the rest.
hurdle <- function(train, test) {
  zeros <- stats::glm(.y == 0 ~ ., stats::binomial, train)
  zero <- predict(zeros, test, type = "response")
  rest <- stats::lm(log(.y) ~ ., train[train$.y > 0, ])
  centre <- predict(rest, test)
  beyond <- pmax(outer(-zero, probs, `+`), 0) / (1 - zero)
  list(
    quantiles = exp(centre + stats::sigma(rest) * stats::qnorm(beyond)),
    zero = zero,
    mean = (1 - zero) * exp(centre) * mean(exp(stats::residuals(rest)))
  )
}

losses <- function(found, y) {
  miss <- y - found$quantiles
  c(
    crps = mean(miss * (probs[col(miss)] - (miss < 0))),
    brier = mean((found$zero - (y == 0))^2),
    rmse = sqrt(mean((y - found$mean)^2)), total = sum(found$mean) / sum(y)
  )
}

compare_atoms <- function(folder) {
  ratios <- t(vapply(tables$lumpy(), function(data) {
    set.seed(1)
    fold <- sample(rep_len(1:4, nrow(data)))
    found <- quality$average(lapply(1:4, function(k) {
      vapply(forecasters, function(forecast) {
        set.seed(k)
        test <- data[fold == k, ]
        losses(forecast(data[fold != k, ], test), test$.y)
      }, double(4))
    }))
    found[, "auto"] / c(apply(found[1:3, -1], 1, min), 1)
  }, double(4)))
  quality$show("Over the better rival's", ratios, quality$geometric)
}

# The authors integrate over 200 points, which pass the outcomes' range by 5%.
grid_crps <- function(quantiles, y, taught) {
  ends <- range(taught) + c(-0.05, 0.05) * diff(range(taught))
  step <- diff(ends) / 199
  errors <- vapply(ends[1] + step * 0:199, function(at) {
    mean((rowMeans(quantiles <= at + step / 2) - (y <= at))^2)
  }, 0)
  step * sum(errors * c(0.5, rep(1, 198), 0.5))
}

compare_foundation <- function(folder) {
  entries <- list(
    "1,000 rows" = list(1000, conflocal::method_auto()),
    "1,000 rows, ten folds" = list(1000, conflocal::method_auto(folds = 10)),
    "5,000 rows" = list(5000, conflocal::method_auto())
  )
  for (name in names(entries)) {
    entry <- entries[[name]]
    ratios <- vapply(tables$foundation(folder, entry[[1]]), function(table) {
      mean(mapply(function(held_out, seed) {
        set.seed(seed)
        train <- table$data[-held_out, ]
        test <- table$data[held_out, ]
        fit <- conflocal::conformal_fit(.y ~ ., train, method = entry[[2]])
        found <- quantile_matrix(fit, test, (1:100 - 0.5) / 100)
        grid_crps(found, test$.y, train$.y)
      }, table$tests, seq_along(table$tests))) / table$best
    }, 0)
    title <- paste("CRPS over the best model's, at", name)
    quality$show(title, cbind(auto = ratios), quality$geometric)
  }
}

arguments <- commandArgs(trailingOnly = TRUE)
part <- match.arg(arguments[1], c("atoms", "foundation"))
get(paste0("compare_", part))(arguments[2])
