# A user's forecasting function, run from each origin of an outlook.

# Add the `model`'s forecasts to an outlook, and move its centre and its unit to
# suit them. The package's own forecasts are kept as `ours`. An origin at which
# the model fails has `NA`, but failing at the end of a series is an error,
# since that is the forecast which the user is waiting for.
with_model_forecasts <- function(fit, outlook) {
  panel <- fit$panel
  # So short a series gets no finite bound, and might only make the model fail.
  asked <- outlook$known >= backtest_limits$least
  tasks <- Map(c, outlook$series[asked], outlook$origin[asked])
  setting <- list(
    model = fit$model, values = panel$values, horizon = fit$horizon,
    level = fit$level, frequency = c(fit$periods, 1)[1],
    starts = series_starts(panel, c(fit$periods, 1)[1])
  )
  found <- lapply(vctrs::vec_chop(outlook$centre), function(x) list(centre = x))
  found[asked] <- map_tasks(
    tasks, run_forecaster, setting,
    .label = "Backtesting", .class = "model",
    .name = function(i) "Reading the forecast of the `model`"
  )
  last <- outlook$origin == lengths(panel$values)[outlook$series]
  report_model_faults(panel, outlook, found, last)
  paths <- function(name) {
    each <- lapply(found, function(x) x[[name]] %||% rep(NA_real_, fit$horizon))
    matrix(unlist(each), ncol = fit$horizon, byrow = TRUE)
  }
  outlook$model <- paths("centre")
  outlook$ours <- outlook$centre
  apart <- outlook$model - outlook$ours
  ratio <- paths("width") / outlook$unit
  has_width <- is.finite(ratio) & ratio > 0
  outlook$ratio <- ratio <- replace(ratio, !has_width, 1)
  # If the model gives a width, the two forecasts are weighted by precision.
  our_weight <- has_width / (1 + ratio^-2)
  outlook$centre <- outlook$model - our_weight * apart
  # The new unit has two parts: the geometric mean of our unit and the model's
  # width, and most of the distance from our forecast to the new centre.
  apart <- 0.8 * (1 - our_weight) * apart
  outlook$unit <- hypotenuse(outlook$unit * sqrt(ratio), apart)
  outlook$total_unit <- hypotenuse(
    outlook$total_unit * running_totals(sqrt(ratio)) / col(ratio),
    running_totals(apart)
  )
  outlook
}

hypotenuse <- function(a, b) a * sqrt(1 + (b / a)^2)

# Call the user's model from one origin.
# - `task`: two numbers: a series and an origin.
# - `setting`: the list that `with_model_forecasts()` makes.
# Returns a list: the `centre` and any `width`, or else the `error`; and the
# text of the model's first `warning`.
run_forecaster <- function(task, setting) {
  series <- stats::ts(
    setting$values[[task[1]]][seq_len(task[2])],
    start = setting$starts[task[1]], frequency = setting$frequency
  )
  model <- setting$model
  h <- setting$horizon
  said <- NULL
  found <- withCallingHandlers(
    tryCatch(model(series, h), error = identity),
    warning = function(warning) {
      said <<- said %||% conditionMessage(warning)
      tryInvokeRestart("muffleWarning")
    }
  )
  if (inherits(found, "error")) {
    return(list(error = simpleError(conditionMessage(found))))
  }
  found <- read_forecast(found, h, setting$level)
  bad <- found$centre[!is.finite(found$centre)]
  if (length(bad) > 0L) {
    return(list(error = simpleError(paste0("It returned ", bad[1], "."))))
  }
  c(found, list(warning = said))
}

# Read what the user's model returned, in any of the forms that are allowed.
# Returns a list: the `centre`, and any `width` as a mean absolute error.
read_forecast <- function(x, horizon, level) {
  parts <- if (is.list(x)) x else list(mean = x)
  centre <- parts[["mean"]] %||% parts[["pred"]] %||% parts[[".pred"]]
  if (!is.numeric(centre) && !is.logical(centre) || length(centre) != horizon) {
    abort_conflocal(
      "model",
      "{.arg model} must return {horizon} number{?s} or a forecast object.",
      x = "It returned {.obj_type_friendly {centre %||% x}} of length
           {length(centre %||% x)}.",
      i = forecaster_hint
    )
  }
  lower <- parts[["lower"]] %||% parts[[".lower"]]
  upper <- parts[["upper"]] %||% parts[[".upper"]]
  spread <- parts[["se"]]
  if (is.numeric(lower) && identical(length(lower), length(upper))) {
    levels <- c(parts[["level"]] / 100, level)
    widths <- as.double(upper) - as.double(lower)
    spread <- widths[seq_len(horizon)] / 2 / stats::qnorm(0.5 + levels[1] / 2)
  }
  list(
    centre = as.double(centre),
    width = if (length(spread) == horizon) sqrt(2 / pi) * as.double(spread)
  )
}

forecaster_hint <- "Give a function of a series and {.arg h}, such as
  {.code function(x, h) forecast::forecast(forecast::ets(x), h)}."

# Stop if the model failed at the end of a series or at most origins, and else
# warn of its failures and its warnings.
# - `found`: the results of `run_forecaster()`.
# - `last`: whether each origin is the last of its series.
report_model_faults <- function(panel, outlook, found, last) {
  has <- function(name) !vapply(lapply(found, `[[`, name), is.null, NA)
  failed <- has("error")
  fatal <- which(failed & (last | mean(failed) > 0.5))[1]
  if (!is.na(fatal)) {
    abort_conflocal(
      "model",
      "{.arg model} failed on the first {outlook$origin[fatal]} values of
       series {.val {series_labels(panel)[outlook$series[fatal]]}}.",
      i = if (anyNA(panel$values[[outlook$series[fatal]]])) {
        "That series has gaps, which the model is given as {.code NA}."
      } else {
        forecaster_hint
      },
      parent = found[[fatal]]$error
    )
  }
  if (any(failed)) {
    warn_conflocal(
      "model",
      "{.arg model} failed at {sum(failed)} of {length(found)} origins, which
       were left out.",
      i = "The first error was: {conditionMessage(found[failed][[1]]$error)}"
    )
  }
  if (any(has("warning"))) {
    warn_conflocal(
      "model",
      "{.arg model} warned at {sum(has('warning'))} of {length(found)}
       origins.",
      i = "The first warning was: {found[has('warning')][[1]]$warning}"
    )
  }
}

# A model's mean absolute error in a backtest, divided by that of the package's
# smoothers. It is `NULL` if there is no model.
model_error_ratio <- function(history, outlook) {
  if (!is.null(outlook[["model"]])) {
    y <- outlook_outcomes(history, outlook, "value")
    errors <- cbind(c(y - outlook$model), c(y - outlook$ours)) / c(outlook$unit)
    sizes <- colMeans(abs(errors[is.finite(errors[, 1]), , drop = FALSE]))
    sizes[1] / sizes[2]
  }
}
