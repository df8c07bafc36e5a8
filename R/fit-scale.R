# Noticing predictions that are not on the outcome's scale: those that lack an
# inverse link, or are off by a shift or a factor. A *mend* is a simple change
# to the predictions that would put this right.

# The fit's caution, with what `scale_caution()` finds for each outcome.
scale_cautions <- function(fit, rows) {
  margins <- fit_margins(fit)
  found <- c(fit[["caution"]], unlist(lapply(seq_along(margins), function(j) {
    scale_caution(margins[[j]], margin_rows(rows, j))
  })))
  if (length(found) > 0L) paste(found, collapse = " ")
}

# Refuse predictions that are plainly not on the outcome's scale. Those that are
# on it, but biased, have valid intervals and get a warning.
# - `rows`: predicted rows.
# Returns `NULL`, or the finding in words.
scale_caution <- function(fit, rows) {
  # A quantile is meant to lie to one side.
  one_sided <- any(fit$method[["tails"]] == 0) || !is.null(rows$lower) ||
    predicts_quantile(fit$model)
  rows <- vctrs::vec_slice(rows, spread_positions(nrow(rows), trial_size))
  found <- if (!one_sided) scale_fault(rows$y, rows$pred)
  if (is.null(found)) {
    return(NULL)
  }
  label <- names(fit$outcome$calls)
  if (!is.null(found$mend)) {
    abort_conflocal(
      "scale",
      "The predictions are not on the scale of {.code {label}}: {found$words}.",
      i = "Check the model's link, offset and units. Give {.arg outcome} on its
           scale, or wrap the model in a function that corrects it:",
      " " = "{wrapper_code(fit$model, found$mend)}"
    )
  }
  caution <- sprintf(
    "The predictions of `%s` are biased: %s.", label, found$words
  )
  warn_text("scale", caution, paste(
    "Intervals are valid, but wider than they need be. Check the model, or use",
    "`method_auto(centre = \"corrected\")`."
  ))
  caution
}

# Code for a function that wraps the model and mends its predictions.
# - `mend`: a template for `sprintf()`, with a place for the prediction.
wrapper_code <- function(driver, mend) {
  model <- driver[["model"]]
  call <- if (is_rule(model)) {
    quote(model(data))
  } else if (is_part(model)) {
    call("$", quote(data), as_symbol(model$columns[[1]]))
  } else {
    as.call(c(quote(predict), quote(model), quote(data), driver[["arguments"]]))
  }
  paste("function(data)", sprintf(mend, deparse1(call)))
}

predicts_quantile <- function(model) {
  parts <- model_parts(model, 3L)
  any(c("tau", "quantiles") %in% names(Filter(is.numeric, parts))) ||
    identical(model_family(model)$name, "quantile")
}

scale_limits <- list(
  rows = 20L,
  # Standard errors by which a bias, or a gain, must exceed chance.
  bias = 5, gain = 4,
  # The largest share of the squared error that may remain after an inverse
  # link. A fitted factor or shift always gains a little, so it must leave less:
  # the first share if the predictions are worse than a constant, else the
  # second.
  link = 0.85, fitted = c(0.4, 0.2),
  # A factor or a shift must also explain this share of the variance, unless it
  # is as large as `gross`.
  explained = 0.25, gross = 10,
  # Where errors do not lean to one side, a factor must explain this much.
  unbiased = 0.7,
  # A missing link is the likelier cause, so the other mends' errors are
  # multiplied by this.
  handicap = 1.1,
  # A factor beyond this is another scale, and a smaller one a bias.
  factor = 1.5
)

# The simple change to predictions that would mend them, if any plainly does. A
# weak model errs on both sides, and a change of scale does little for it.
# Returns `NULL`, or a list: the finding in `words`, and unless it is only a
# bias, the code that would `mend` it.
scale_fault <- function(y, pred) {
  # Outcomes that are nearly all zero say little of their own mean.
  varied <- sum(y != stats::median(y))
  if (varied < scale_limits$rows || all(pred == pred[1])) {
    return(NULL)
  }
  biased <- isTRUE(abs(t_statistic(y - pred)) > scale_limits$bias)
  links <- if (biased) link_mends(y, pred)
  mends <- c(
    links[links < scale_limits$link],
    scale_limits$handicap * fitted_mends(y, pred, biased)
  )
  if (length(mends) == 0L) {
    return(NULL)
  }
  best <- names(which.min(mends))
  ratio <- scale_ratio(y, pred, biased)
  about <- format_number(signif(c(ratio, mean(y - pred)), 2))
  switch(best,
    factor = list(
      words = paste("they are off by a factor of about", about[1]),
      mend = if (max(ratio, 1 / ratio) > scale_limits$factor || ratio < 0) {
        paste(about[1], "* %s")
      }
    ),
    shift = list(words = paste("they are off by about", about[2])),
    list(words = paste(sprintf(best, ".pred"), "fits far better"), mend = best)
  )
}

scale_ratio <- function(y, pred, biased) {
  if (biased) mean(y) / mean(pred) else sum(y * pred) / sum(pred^2)
}

t_statistic <- function(x) mean(x) / stats::sd(x) * sqrt(length(x))

# The share of the squared error that a change leaves, if it clearly gains.
error_left <- function(mended, y, pred) {
  gain <- t_statistic(abs(y - pred) - abs(y - mended))
  share <- sum((y - mended)^2) / sum((y - pred)^2)
  if (isTRUE(gain > scale_limits$gain)) share else Inf
}

# The `error_left()` by each plausible inverse link, named by its code.
link_mends <- function(y, pred) {
  links <- suppressWarnings(list(
    `exp(%s)` = exp(pred), `10^%s` = 10^pred, `%s^2` = pred^2,
    `plogis(%s)` = stats::plogis(pred), `1 / %s` = 1 / pred,
    `log(%s)` = log(pred)
  ))
  if (any(y < 0)) links <- links["log(%s)"]
  if (any(y > 1)) links[["plogis(%s)"]] <- NULL
  # The right link centres the errors, and then does better than a constant.
  # Where the outcomes lie far above the predictions, it need only come close.
  gross <- mean(y - pred) > 2 * stats::sd(y) && all(pred < stats::median(y))
  centred <- Filter(function(mended) {
    isTRUE(abs(mean(y - mended)) < abs(mean(y - pred)) / 3) &&
      mean((y - mended)^2) < (if (gross) 1.5 else 0.95) * stats::var(y)
  }, links)
  vapply(centred, error_left, 0, y, pred)
}

# As `link_mends()`, for a factor and a shift that leave little enough.
# - `biased`: a flag: do the errors clearly lean to one side?
fitted_mends <- function(y, pred, biased) {
  limits <- scale_limits
  shift <- mean(y - pred)
  mends <- list(
    factor = scale_ratio(y, pred, biased) * pred, shift = pred + shift
  )
  constant <- sum((y - mean(y))^2)
  explained <- 1 - vapply(mends, function(x) sum((y - x)^2), 0) / constant
  sizes <- mean(abs(y)) / mean(abs(pred))
  gross <- c(max(sizes, 1 / sizes), abs(shift) / stats::sd(y))
  # An overfitted model gains from being shrunk, but then explains little.
  telling <- if (biased) {
    explained > limits$explained | gross > limits$gross
  } else {
    c(explained[1] > limits$unbiased, FALSE)
  }
  left <- vapply(mends[which(telling)], error_left, 0, y, pred)
  useless <- biased && sum((y - pred)^2) > constant
  left[left < limits$fitted[2L - useless]]
}
