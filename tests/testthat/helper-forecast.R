# Seasonal series on scales far apart, whose errors are autoregressive.
seasonal_series <- function(count, n, period = 4, memory = 0.6) {
  lapply(seq_len(count), function(i) {
    noise <- stats::filter(stats::rnorm(n), memory, "recursive")
    season <- 3 * sin(2 * pi * (seq_len(n) + i) / period)
    10^(i %% 4) * (30 + season + as.double(noise))
  })
}

long_series <- function(series, times) {
  data.frame(
    shop = rep(paste("shop", seq_along(series)), lengths(series)),
    when = times[sequence(lengths(series))], sold = unlist(series)
  )
}

forecast_columns <- function(fit, ...) {
  as.list(predict(fit, ...)[c(".lead", ".pred", ".pred_lower", ".pred_upper")])
}

last_value <- function(x, h) rep(x[length(x)], h)

every_forecast <- function(fit, later) {
  list(
    predict(fit), predict(fit, cumulative = TRUE),
    conformal_quantiles(fit, probs = c(0.2, 0.9)),
    predict(suppressWarnings(
      conformal_update(fit, later),
      classes = "conflocal_warning_stale"
    ))
  )
}
