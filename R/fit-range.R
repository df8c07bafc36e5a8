# The last two steps before bounds reach the user: transforming them back to the
# outcome's own scale, and clipping them to its range. Neither changes coverage.

# Check a `range` argument. Returns `NULL`, or two doubles.
check_range <- function(range) {
  if (is.null(range)) {
    return(NULL)
  }
  if (!is.numeric(range) || length(range) != 2L ||
    !isTRUE(range[1] < range[2])) {
    abort_argument(range, "range", "two rising numbers, such as `c(0, Inf)`")
  }
  as.double(range)
}

# Give a fit the transform that the user's `back_transform` asks for.
with_transform <- function(fit, back_transform, data) {
  transform <- new_transform(back_transform, fit$outcome, data)
  if (!is.null(transform[["outcome"]]) && can(fit$score, "draw_scores")) {
    transform <- with_exact_values(
      transform, outcome_values(fit$outcome, data, "data"),
      outcome_values(transform$outcome, data, "data")
    )
  }
  fit$transform <- check_tails_kept(fit, transform)
  fit
}

# Refuse unequal tails under a decreasing transform, which would swap them.
check_tails_kept <- function(fit, transform) {
  tails <- fit$method[["tails"]]
  if (isFALSE(transform$rising) && isTRUE(tails[1] != tails[2])) {
    abort_conflocal(
      "combination",
      "{.arg back_transform} falls, so an upper limit of
       {.code {names(fit$outcome$calls)}} would be a lower one of the results.",
      i = "To use {.arg tails}, model the outcome on a scale that rises with it,
           such as {.code -1 / y} for {.code 1 / y}."
    )
  }
  transform
}

# Settle a fit's range: the user's, or else that of the model's family.
# - `range`: the result of `check_range()`.
# - `frames`: the user's data frames, named by their arguments.
with_range <- function(fit, range, frames) {
  family <- if (is.null(range)) model_family(fit$model)
  if (!is.null(family$range)) {
    range <- sort(mapped_values(fit, family$range))
  }
  if (all(is.infinite(range))) {
    return(fit)
  }
  for (arg in names(frames)) {
    if (!all(fit$outcome$columns %in% names(frames[[arg]]))) next
    y <- shown_outcomes(fit, frames[[arg]], arg)
    outside <- which(is_outside(y, range))
    if (length(outside) == 0L) next
    found <- "The outcome {.code {shown_label(fit)}} is {y[outside[1]]} in row
              {outside[1]} of {.arg {arg}},"
    if (is.null(family)) {
      abort_conflocal(
        "range", paste(found, "outside {.arg range}."),
        i = "Widen {.arg range}, or correct the outcome in such rows
             ({length(outside)} in all)."
      )
    }
    warn_conflocal(
      "range",
      paste(found, "which the model's family ({family$name}) rules out."),
      i = "So bounds are not kept between {range[1]} and {range[2]}. Correct
           such rows, or give {.arg range}."
    )
    return(fit)
  }
  fit$range <- range
  fit
}

# Check a fit's range against the outcomes in `data`. One outside it is an error
# if the user gave the range. Otherwise the range is dropped, with a warning.
with_range_checked <- function(fit, data) {
  map_margins(fit, function(margin) {
    if (is.null(margin[["range"]])) {
      return(margin)
    }
    given <- if (margin$ranged) margin$range
    with_range(replace(margin, "range", list(NULL)), given, list(data = data))
  })
}

# Result columns, on the scale and in the range that the user asked for.
# - `columns`: a list with `.pred`, `.pred_lower` and `.pred_upper`.
shown_bounds <- function(fit, columns) {
  transform <- fit[["transform"]]
  if (!is.null(columns[[".pred_model"]])) {
    columns$.pred_model <- mapped_values(fit, columns$.pred_model)
  }
  if (!is.null(transform)) {
    columns$.pred <- map_back(transform, columns[[".pred"]])
    columns[c(".pred_lower", ".pred_upper")] <- map_interval(
      transform, fit$outcome, columns$.pred_lower, columns$.pred_upper
    )
  }
  range <- fit[["range"]]
  if (is.null(range)) {
    return(columns)
  }
  columns$.empty <- columns$.empty |
    columns$.pred_upper < range[1] | columns$.pred_lower > range[2]
  columns[interval_columns] <-
    lapply(columns[interval_columns], in_range, fit = fit)
  columns
}

in_range <- function(fit, x) {
  range <- fit[["range"]]
  if (is.null(range)) x else pmin(pmax(x, range[1]), range[2])
}

# Transform values from the model's scale to that of the results.
mapped_values <- function(fit, x) {
  if (is.null(fit[["transform"]])) x else map_back(fit$transform, x)
}

# The outcomes of a user's rows, on the scale of the results.
shown_outcomes <- function(fit, data, arg) {
  outcome_kind(fit$outcome)$shown(fit, data, arg)
}

# The name of the scale of the results.
shown_label <- function(fit) {
  fit[["transform"]]$label %||% names(fit$outcome$calls)
}

is_outside <- function(y, range) y < range[1] | y > range[2]
