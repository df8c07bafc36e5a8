#' Predict intervals for new rows
#'
#' `predict()` gives one interval a row. `conformal_bands()` gives nested
#' intervals at several levels. `conformal_p()` gives the p-value of each row's
#' observed outcome: the outcome lies in the set at `level` when its p-value
#' exceeds `1 - level`.
#'
#' A row gets an interval if the model can predict it. Any other gets `NA`, and
#' leaves the rest unchanged. Where there are too few [calibration
#' rows][glossary] for the level, bounds are infinite, or the ends of the fit's
#' `range`. Each case gives one warning. So do rows that are plainly unlike the
#' fit's own.
#'
#' A missing value or a new level is *unknown* if the fit met fewer than ten
#' such rows. The row's interval then also holds those that it would have with
#' 20 typical values in that place, so it widens as much as the column matters.
#' There is a warning too. See `vignette("in-use")`.
#'
#' Randomized methods draw from R's generator, so [set.seed()] fixes the result
#' for any number of threads or shards. `method_rlcp(seed = )` needs no such
#' call.
#'
#' @section Classes:
#' For an outcome of classes, the columns are `.pred_class`, the likeliest
#' class; `.pred_set`, a list with a factor of the classes in each set, or
#' `NULL` for a row that has none; and `.size`. `sapply(x$.pred_set, toString)`
#' makes text of the sets, as for a CSV file, and [conformal_sets()] gives them
#' in long form. With `details`, `.prob` is the matrix of probabilities, and
#' `.pred` the largest in each row. The likeliest class is in every set, so its
#' p-value is one.
#'
#' @section Several outcomes:
#' Each outcome has its own three columns, such as `.pred_y1`, `.pred_lower_y1`
#' and `.pred_upper_y1`. Together they are the box that holds the row's region,
#' and [conformal_sets()] gives them in long form. See [score_box()].
#'
#' @param object A fit from [conformalize()] or [conformal_fit()]. For one from
#'   [conformal_forecast()], see [predict.conflocal_forecast()].
#' @param new_data A data frame. For `conformal_p()` it must hold the outcome.
#' @param level A number between 0 and 1, or `NULL` for the level of the fit.
#'   The guarantee holds at any level; intervals are tightest near the fit's.
#' @param ... Must be empty.
#' @param details A flag: add the columns that explain each interval?
#' @param shards A whole number: the pieces in which to send the rows to the
#'   workers of your `future::plan()`. It does not change the result: workers
#'   that predict otherwise than this process are noticed, and not used.
#' @param newdata The same as `new_data`, as base R spells it.
#' @return `predict()` returns a tibble with a row for each row of `new_data`:
#'   `.pred`, `.pred_lower` and `.pred_upper`. With `details = TRUE` it adds
#'   those of these that apply:
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `.threshold` | The largest score in the set. |
#'   | `.threshold_lower`, `.threshold_upper` | The same, for each side. |
#'   | `.pred_model` | The model's own prediction, where `.pred` is corrected. |
#'   | `.n_eff` | The effective number of rows, `sum(w)^2 / sum(w^2)`. |
#'   | `.anchor` | RLCP's [anchor][glossary], as a matrix of features. |
#'   | `.u` | The uniform draw of a smoothed method. |
#'   | `.empty` | Is the set empty, and reported as the point at its centre? |
#'
#'   Thresholds stay on the model's scale, whatever the fit's `back_transform`.
#'   Where the package chose [score_learned()], they are distances from `.pred`
#'   to the bounds, and `.threshold` is half the width.
#'
#'   `conformal_bands()` returns a tibble with a row for each new row and level:
#'   `.row`, `.level`, `.pred`, `.pred_lower` and `.pred_upper`. `conformal_p()`
#'   returns a numeric vector.
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:400, ])
#' fit <- conformalize(model, quakes[401:990, ], method_slcp())
#' new <- quakes[991:993, ]
#' predict(fit, new, level = 0.8, details = TRUE)
#' conformal_bands(fit, new, levels = c(0.5, 0.9))
#' conformal_p(fit, new)
#' @export
predict.conflocal_fit <- function(object, new_data, level = NULL, ...,
                                  details = FALSE, shards = 1, newdata) {
  check_unused(...)
  fit <- open_fit(object)
  if (missing(new_data) == missing(newdata)) {
    abort_conflocal(
      "argument", "Give the rows to predict, once, as {.arg new_data}."
    )
  }
  if (missing(new_data)) new_data <- newdata
  level <- if (is.null(level)) fit$level else check_probability(level)
  check_flag(details)
  shards <- check_count(shards)
  columns <- predict_levels(fit, new_data, level, details, shards)$bands[[1]]
  result_tibble(fit, columns, details)
}

result_tibble <- function(fit, columns, details) {
  shown <- outcome_kind(fit$outcome)$columns(fit$outcome, columns, details)
  tibble::new_tibble(shown, nrow = length(columns$.pred))
}

#' @rdname predict.conflocal_fit
#' @param levels A numeric vector of levels.
#' @param cumulative A flag, for a fit from [conformal_forecast()]: answer for
#'   the total up to each lead?
#' @export
conformal_bands <- function(object, new_data, levels = c(0.5, 0.8, 0.9),
                            cumulative = FALSE) {
  if (!is.numeric(levels) || length(levels) == 0L) {
    abort_argument(levels, "levels", "numbers between 0 and 1")
  }
  levels <- vapply(unname(levels), check_probability, 0, arg = "levels")
  answer_bands(object, new_data, levels, cumulative)
}

answer_bands <- function(object, new_data, levels, cumulative) {
  UseMethod("answer_bands")
}

#' @export
answer_bands.default <- function(object, new_data, levels, cumulative) {
  fit <- open_fit(object)
  check_no_totals(cumulative)
  bands <- predict_levels(fit, new_data, levels, FALSE, 1L)$bands
  # Regression quantiles can cross, so each set is widened to hold those of
  # lower levels. That keeps its guarantee.
  kind <- outcome_kind(fit$outcome)
  rising <- order(levels)
  for (k in seq_along(rising)[-1]) {
    bands[[rising[k]]] <-
      kind$widened(fit$outcome, bands[[rising[k]]], bands[[rising[k - 1L]]])
  }
  n <- length(bands[[1]]$.pred)
  at <- order(rep(seq_len(n), length(levels)))
  bands <- lapply(bands, kind$columns, outcome = fit$outcome, details = FALSE)
  columns <- lapply(rlang::set_names(names(bands[[1]])), function(name) {
    vctrs::vec_slice(vctrs::list_unchop(lapply(bands, `[[`, name)), at)
  })
  keys <- list(
    .row = rep(seq_len(n), each = length(levels)), .level = rep(levels, n)
  )
  tibble::new_tibble(c(keys, columns), nrow = n * length(levels))
}

#' @rdname predict.conflocal_fit
#' @export
conformal_p <- function(object, new_data) {
  fit <- open_fit(object)
  asked <- asked_rows(fit, new_data, "new_data", "p-value", observed = TRUE)
  p <- rep(NA_real_, nrow(asked$data))
  if (nrow(asked$rows) > 0L) {
    ask <- function(rows) outcome_kind(fit$outcome)$p(fit, rows)
    p[asked$rows$id] <- over_stand_ins(fit, asked$rows, ask, pmax)
  }
  for (margin in fit_margins(fit)) {
    if (is.null(margin[["range"]])) next
    y <- shown_outcomes(margin, asked$data, "new_data")
    p[which(is_outside(y, margin$range) & !is.na(p))] <- 0
  }
  p
}

check_no_totals <- function(cumulative) {
  if (check_flag(cumulative)) {
    abort_conflocal(
      "argument", "Only a fit from {.fn conformal_forecast} has running totals."
    )
  }
}

# Intervals for a user's rows, with every warning.
# - `in_turn`: as in `ask_fit()`.
# Returns the same as `answer_rows()`, with the `rows` as `ask_fit()` read
# them.
predict_levels <- function(fit, data, levels, details, shards = 1L,
                           in_turn = FALSE) {
  answer <- function(asked) {
    # A row is answered whether or not its outcome is known.
    rows <- with_draws(fit, asked$rows[names(asked$rows) != "y"])
    found <- if (shards > 1L && nrow(rows) > 1L) {
      answer_in_shards(fit, rows, levels, details, shards, asked$omitted)
    } else {
      answer_rows(fit, rows, levels, details, asked$omitted)
    }
    c(found, asked["rows"])
  }
  found <- ask_fit(
    fit, data, if (in_turn) "data" else "new_data", answer,
    result_words(fit$outcome)[["set"]],
    in_turn = in_turn
  )
  warn_infinite(fit, found$infinite, nrow(found$rows), max(levels))
  found
}

# Intervals for rows that have their random draws. It gives no warnings.
# Returns a list: `bands`, the bounds at each level; the rows that were `ready`;
# and any rows whose bounds are `infinite` at the highest level.
answer_rows <- function(fit, rows, levels, details, omitted) {
  ids <- rows$id
  # If errors drift over time, a row that is later than the fit's own rows gets
  # a prediction but no interval.
  predicted <- ready_rows(replace(fit, "drift", list(NULL)), rows, omitted)
  rows <- timely_rows(fit, predicted, omitted)
  bands <- if (nrow(predicted) > 0L) {
    shown_bands(fit, predicted, levels, details)
  } else {
    none <- c(no_bounds(fit, details), list(infinite = logical()))
    rep(list(none), length(levels))
  }
  if (nrow(rows) < length(ids)) {
    points <- c(outcome_kind(fit$outcome)$points, ".pred_model")
    at <- match(ids, predicted$id)
    bounded <- replace(at, !ids %in% rows$id, NA)
    bands <- lapply(bands, function(columns) {
      Map(function(x, name) {
        vctrs::vec_slice(x, if (name %in% points) at else bounded)
      }, columns, names(columns))
    })
  }
  infinite <- bands[[which.max(levels)]][["infinite"]][ids %in% rows$id]
  list(
    bands = bands, ready = rows,
    infinite = if (any(infinite)) vctrs::vec_slice(rows, infinite)
  )
}

warn_infinite <- function(fit, rows, total, level) {
  if (is.null(rows)) {
    return(invisible())
  }
  remedy <- infinite_remedy(fit, rows, level)
  count <- nrow(rows)
  words <- result_words(fit$outcome)
  ranged <- lengths(lapply(fit_margins(fit), `[[`, "range")) > 0L
  warn_text("infinite", hints = remedy, sprintf(
    "%s of %s %ss (%s) %s %s%s.", format_count(count), format_count(total),
    words[["set"]], format_percent(count / total, 2),
    if (count == 1L) "is" else "are", words[["infinite"]],
    if (any(ranged)) ", but for the outcome's range" else ""
  ))
}

infinite_remedy <- function(fit, rows, level) {
  if (any(lengths(lapply(fit_margins(fit), `[[`, "transform")) > 0L)) {
    modelled <- map_margins(fit, replace, "transform", list(list(NULL)))
    if (!any(shown_intervals(modelled, rows, level)$infinite)) {
      return(c(
        paste(
          "On the modelled scale they are finite, but they reach where",
          "`back_transform` is infinite."
        ),
        "Model the outcome on another scale, such as its logarithm."
      ))
    }
  }
  size <- calibrated_size(fit)
  counted <- paste("calibration", counted_as(fit))
  needed <- fact(fit$method, "rows_needed", level)
  if (size >= needed) {
    floor <- if (!is.null(fit$below_floor)) paste(
      "A floor of zero was inferred, but some calibration outcomes lie below",
      "it. If outcomes can be negative, fit again with `range = c(-Inf, Inf)`."
    )
    large <- if (finds_clusters(fit)) paste(
      "The largest cluster may outweigh the others. If new rows are more rows",
      "of the same subjects, fit again with `cluster = FALSE`."
    )
    own <- method_remedy(fit$method, rows, level, size, counted)
    return(c(own, floor, large))
  }
  sure <- sprintf(" with %g%% confidence", 100 * fit$method[["confidence"]])
  c(
    paste0(
      "A finite bound at ", format_percent(level), sure, " takes at least ",
      format_count(needed), " ", counted, "; there are ",
      format_count(size), "."
    ),
    sprintf("Add %s, or lower `level`.", counted)
  )
}
