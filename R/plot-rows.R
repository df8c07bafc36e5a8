# From examined rows to what a plot shows of them.

max_band_rows <- 2000L

# What a reader must know of the rows behind a plot.
# - `examined`: the result of `examined_rows()`.
row_notes <- function(examined) {
  c(
    if (is_kept(examined)) {
      "These rows set the bounds: give new rows as `data` to test coverage."
    },
    if (examined$unusable > 0L) {
      paste0(
        "Rows left out, with no interval, outcome or position: ",
        format_count(examined$unusable), "."
      )
    }
  )
}

is_kept <- function(examined) examined$role %in% c("calibration", "training")

rows_subtitle <- function(fit, examined) {
  paste0(
    short_label(fit$method), ": ", format_count(nrow(examined$rows)), " ",
    examined$role, " rows"
  )
}

# Intervals and outcomes along the variable `over`.
# - `examined`: the result of `charted_rows()`.
# Returns a list: the `points` (`x`, `y`, `pred`, `lower`, `upper`, `covered`
# and `infinite`, with the rows' `data`), the `level`, and text for the plot.
# Rows with no outcomes have neither `y` nor `covered`.
plotted_intervals <- function(fit, examined, over, level) {
  rows <- examined$rows
  bounds <- shown_intervals(fit, rows, level)
  axis <- if (is.null(over)) {
    stats::setNames(list(bounds$.pred), result_words(fit$outcome)[["axis"]])
  } else {
    plot_axis(over, examined)
  }
  points <- vctrs::data_frame(
    x = axis[[1]], pred = bounds$.pred, lower = bounds$.pred_lower,
    upper = bounds$.pred_upper, infinite = bounds$infinite, data = examined$data
  )
  observed <- !is.null(examined[["y"]])
  points$y <- examined[["y"]]
  points$covered <- if (observed) covers(fit, bounds, examined$y)
  points$pieces <- bounds[["pieces"]]
  placed <- !is_unusable(points$x)
  if (!any(placed)) abort_no_rows()
  examined$unusable <- examined$unusable + sum(!placed)
  points <- vctrs::vec_slice(points, placed)
  list(
    points = points, level = level, others = other_columns(fit, over, examined),
    title = paste(format_percent(level), bound_name(fit$method)),
    x_label = names(axis), y_label = shown_label(fit),
    subtitle = paste0(
      short_label(fit$method), ": ",
      if (observed) paste(format_percent(mean(points$covered), 3), "of "),
      format_count(nrow(points)), " ", examined$role, " rows",
      if (observed) " covered",
      if (any(points$infinite)) {
        paste0(", ", format_count(sum(points$infinite)), " infinite")
      }
    ),
    notes = row_notes(examined)
  )
}

bound_name <- function(method) {
  bounded <- bounded_sides(method)
  confidence <- method[["confidence"]]
  paste0(
    if (all(bounded)) "prediction intervals" else names(which(bounded)),
    if (!all(bounded)) " limits",
    if (!is.null(confidence)) {
      paste0(", with ", format_percent(confidence), " confidence")
    }
  )
}

# Points beside the user's columns, so that a plot can be faceted by those.
# Layers read the points' columns with a dot before their names, which the
# user's cannot hide.
# - `points`: a data frame, with the user's columns as `data`.
with_user_columns <- function(points) {
  own <- as.list(points)[setdiff(names(points), c("data", "pieces"))]
  users <- as.list(points$data)
  users <- users[nzchar(names(users)) & !duplicated(names(users))]
  users <- Filter(function(x) is.atomic(x) && is.null(dim(x)), users)
  dotted <- stats::setNames(own, paste0(".", names(own)))
  with_columns(vctrs::new_data_frame(own), c(users, dotted))
}

max_plot_levels <- 50L

# Evaluate the user's `over`, the variable on the horizontal axis.
# Returns a list of one vector, named by its label: numbers, dates or a factor.
plot_axis <- function(over, examined) {
  data <- examined$data
  terms <- axis_terms(over, data)
  absent <- setdiff(terms$columns, names(data))
  if (length(absent) > 0L && is_kept(examined)) {
    abort_conflocal(
      "column", "The fit did not keep {.var {absent}}.",
      i = "Give rows that have it as {.arg data}."
    )
  }
  check_columns(data, terms$columns, "data")
  Map(as_axis, terms_frame(terms, data), names(terms$calls))
}

axis_terms <- function(over, data) {
  terms <- if (rlang::is_string(over) && nzchar(over)) {
    column_terms(over)
  } else if (is_one_sided(over)) {
    new_terms(over, data)
  }
  if (length(terms$calls) != 1L) {
    abort_argument(over, "over", "a column name or a formula with one variable")
  }
  terms
}

as_axis <- function(x, name) {
  if (!is.atomic(x) || NCOL(x) != 1L) {
    abort_argument(x, "over", "one column of numbers, dates or levels")
  }
  if (inherits(x, c("Date", "POSIXct"))) {
    return(x)
  }
  if (!is_categorical(x) && !is.logical(x)) {
    return(as.double(x))
  }
  x <- factor(x)
  if (nlevels(x) > max_plot_levels) {
    abort_conflocal(
      "limit",
      "{.var {name}} has {nlevels(x)} levels, and a plot can show
       {max_plot_levels}.",
      i = "Merge some, or use {.fn conformal_evaluate} with {.arg by}."
    )
  }
  x
}
