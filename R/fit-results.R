# A method's bounds for some rows, as the user is to see them.

# Bounds for ready rows, on the scale and in the range of the results.
# Returns a list like that of `method_bounds()`. Each level also has `.pred`,
# and a flag for each row, `infinite`. That is set if the threshold is infinite,
# even where the range hides it, or if the transform makes a bound infinite.
shown_bands <- function(fit, rows, levels, details = FALSE) {
  kind <- outcome_kind(fit$outcome)
  bands <- hull_bands(fit, rows, levels, details)
  shown <- c(names(no_bounds(fit, details)), "pieces", "infinite")
  lapply(bands, function(bounds) {
    if (details) {
      added <- score_details(fit$score, rows, bounds)
      bounds[names(added)] <- added
      bounds$.pred_model <- kind$model(fit$outcome, rows)
    }
    bounds$.pred <- bounds[[".pred"]] %||% rows$pred
    kind$bounds(fit, bounds[shown[shown %in% names(bounds)]])
  })
}

# The columns of a fit's results, in order and with no rows.
no_bounds <- function(fit, details) {
  corrects <- vapply(fit[c("method", "score")], can, NA, "correct_centre")
  kind <- outcome_kind(fit$outcome)
  c(
    kind$prototype(fit$outcome, details),
    if (details) fact(fit$method, "details", fit$features),
    fact(fit$score, "results", details),
    if (details && any(corrects)) {
      list(.pred_model = kind$model(fit$outcome, NULL))
    },
    list(.empty = logical())
  )
}

shown_intervals <- function(fit, rows, level, details = FALSE) {
  shown_bands(fit, rows, level, details)[[1]]
}

# Pieces on the scale and in the range of the results.
# - `columns`: result columns that have been through `shown_bounds()`, but for
#   their `pieces`.
shown_pieces <- function(fit, columns) {
  if (is.null(fit[["transform"]]) && is.null(fit[["range"]])) {
    return(columns)
  }
  row <- rep(seq_along(columns$pieces), lengths(columns$pieces) / 2)
  ends <- matrix(as.double(unlist(columns$pieces)), 2L)
  ends <- list(ends[1, ], ends[2, ])
  if (!is.null(fit[["transform"]])) {
    ends <- map_interval(fit$transform, fit$outcome, ends[[1]], ends[[2]])
  }
  range <- fit[["range"]] %||% c(-Inf, Inf)
  at <- order(row, ends[[1]])
  at <- at[ends[[2]][at] >= range[1] & ends[[1]][at] <= range[2]]
  shown <- pieced_bounds(
    row[at], in_range(fit, ends[[1]][at]), in_range(fit, ends[[2]][at]),
    columns$.pred_lower
  )
  replace(columns, names(shown), shown)
}

# Which intervals are infinite? The open side of a one-sided one does not count.
is_unbounded <- function(method, bounds) {
  bounded <- bounded_sides(method)
  bounded[[1]] & is.infinite(bounds$.pred_lower) |
    bounded[[2]] & is.infinite(bounds$.pred_upper)
}

# Which intervals gain an infinite end when they are transformed into `shown`?
passes_pole <- function(bounds, shown) {
  count <- function(x) is.infinite(x$.pred_lower) + is.infinite(x$.pred_upper)
  count(shown) > count(bounds)
}

# Does each set hold its outcome?
# - `y`: outcomes, as from `shown_outcomes()`.
covers <- function(fit, bounds, y) {
  outcome_kind(fit$outcome)$covers(fit, bounds, y)
}
