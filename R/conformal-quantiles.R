#' Quantiles, probabilities and sets for new rows
#'
#' `conformal_quantiles()` and `conformal_cdf()` give each row's whole
#' predictive distribution. `conformal_sets()` gives the pieces of each row's
#' set, which has gaps only under [method_density()].
#'
#' Each calibration row suggests one outcome for the new row, namely the outcome
#' that would be just as far above or below the prediction, as the score
#' measures it. The suggested outcomes are moved into the fit's range, and are
#' weighted as the method weighs their rows. The cumulative distribution
#' function (CDF) is their share at or below `at`.
#'
#' For a probability `p` of a half or more, the quantile is taken with one more
#' outcome, at infinity, which stands for the new row itself. That is why it is
#' exceeded with a chance of at most `1 - p`. Below a half, the outcome falls
#' under the quantile with a chance of at most `p`. For cross-validation+ (CV+)
#' the chance is at most twice that, and `method_lcp(calibrate = FALSE)` has no
#' promise. Quantiles never cross, and are infinite beyond the calibration rows'
#' reach.
#'
#' Under [score_learned()], the default, those outcomes fall on the atoms of a
#' count or of a cost with zeros, so `conformal_cdf(fit, new_data, 0)` is the
#' chance of a zero. Under other scores they do not, and the chance of such a
#' value can be far off. A chance near zero or one rests on few [calibration
#' rows][glossary], and so is rough. For an outcome with only two values, a
#' warning says so.
#'
#' These work for [method_auto()], [method_split()], [method_mondrian()],
#' [method_weighted()], [method_rlcp()] with one draw,
#' `method_lcp(calibrate = FALSE)` and CV+, and with no promise for
#' [method_online()].
#'
#' @inheritParams predict.conflocal_fit
#' @param new_data A data frame.
#' @param probs Numbers strictly between 0 and 1.
#' @param at One number, or one for each row of `new_data`.
#' @return `conformal_quantiles()` returns a tibble with a row for each new row
#'   and probability: `.row`, `.prob` and `.quantile`. `conformal_cdf()` returns
#'   a numeric vector. `conformal_sets()` returns a tibble with a row for each
#'   piece: `.row`, `.pred_lower` and `.pred_upper`. For several outcomes, it
#'   has a row for each side of each box, named in `.outcome`. For classes, it
#'   has a row for each class in each set, the likeliest first: `.row`, `.class`
#'   and the model's probability, `.prob`.
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(stations ~ ., quakes[1:997, ])
#' new <- quakes[998:1000, ]
#' conformal_quantiles(fit, new, c(0.5, 0.99))
#' 1 - conformal_cdf(fit, new, at = 30)
#' @export
conformal_quantiles <- function(object, new_data, probs, cumulative = FALSE) {
  if (missing(probs) || !is.numeric(probs) || length(probs) == 0L) {
    abort_conflocal(
      "argument", "Give {.arg probs} as numbers between 0 and 1.",
      i = if (missing(probs)) "Name it, as in {.code probs = 0.95}."
    )
  }
  probs <- vapply(unname(probs), check_probability, 0, arg = "probs")
  answer_quantiles(object, new_data, probs, cumulative)
}

answer_quantiles <- function(object, new_data, probs, cumulative) {
  UseMethod("answer_quantiles")
}

#' @export
answer_quantiles.default <- function(object, new_data, probs, cumulative) {
  fit <- open_fit(object)
  check_no_totals(cumulative)
  check_distribution(fit)
  asked <- asked_rows(fit, new_data, "new_data", "quantiles")
  n <- nrow(asked$data)
  quantiles <- matrix(NA_real_, n, length(probs))
  if (nrow(asked$rows) > 0L) {
    found <- shown_quantiles(fit, asked$rows, probs)
    quantiles[asked$rows$id, ] <- found$values
    warn_far_quantiles(fit, probs[colSums(found$infinite) > 0L])
  }
  tibble::new_tibble(nrow = length(quantiles), list(
    .row = rep(seq_len(n), each = length(probs)),
    .prob = rep(probs, n), .quantile = c(t(quantiles))
  ))
}

#' @rdname conformal_quantiles
#' @export
conformal_cdf <- function(object, new_data, at) {
  fit <- open_fit(object)
  check_distribution(fit)
  asked <- asked_rows(fit, new_data, "new_data", "probability")
  n <- nrow(asked$data)
  if (missing(at) || !is.numeric(at) || !length(at) %in% c(1L, n)) {
    abort_conflocal(
      "argument",
      "{.arg at} must be one number, or one for each of {n} row{?s}.",
      i = "For one row at several values, repeat the row."
    )
  }
  chances <- rep(NA_real_, n)
  rows <- asked$rows
  if (nrow(rows) > 0L) {
    ask <- function(rows) {
      found <- shown_weights(fit, rows, rep_len(as.double(at), n)[rows$id])
      count <- as.double(found$total > 0)
      cbind(ifelse(count > 0, found$below / found$total, 0), count)
    }
    found <- over_stand_ins(fit, rows, ask, function(own, other) {
      own + other * (own[, 2] > 0)
    })
    weightless <- found[, 2] == 0
    chances[rows$id] <- replace(found[, 1] / found[, 2], weightless, NA)
    if (any(weightless)) {
      warn_conflocal(
        "missing",
        "No calibration row has weight for {sum(weightless)} row{?s}.",
        i = "The result is {.code NA} there. Widen the groups or the kernel."
      )
    }
  }
  warn_rough_risks(fit, chances)
  chances
}

# The fewest calibration rows on which a small probability is reliable.
vouching_rows <- 10

# Warn of probabilities too near 0 or 1 to be reliable, if the outcome has two
# values. Users then read each one as that row's risk.
warn_rough_risks <- function(fit, chances) {
  if (!isTRUE(fit$score[["atoms"]]$two)) {
    return(invisible())
  }
  least <- vouching_rows / calibrated_size(fit)
  rough <- sum(chances > 0 & chances < 1 & pmin(chances, 1 - chances) < least,
    na.rm = TRUE
  )
  if (rough > 0L) {
    warn_conflocal(
      "rough",
      "{format_count(rough)} of these chances {cli::qty(rough)}{?is/are} within
       {format_percent(least, 2)} of 0 or 1, and so rough.",
      i = "Each rests on fewer than {vouching_rows} of the
           {format_count(calibrated_size(fit))} calibration {counted_as(fit)}.
           For small risks, calibrate on more."
    )
  }
}

warn_far_quantiles <- function(fit, probs) {
  if (length(probs) == 0L) {
    return(invisible())
  }
  warn_conflocal(
    "infinite",
    "Some quantiles at {probs} are infinite, or the ends of the range.",
    i = "Those take at least {format_count(rows_needed(max(probs, 1 - probs)))}
         calibration {counted_as(fit)} that have weight. The fit has
         {format_count(calibrated_size(fit))} in all.",
    i = if (!is.null(fit[["below_floor"]])) {
      "Some lie below the floor of zero that it inferred."
    }
  )
}

#' @rdname conformal_quantiles
#' @export
conformal_sets <- function(object, new_data, level = NULL) {
  fit <- open_fit(object)
  level <- if (is.null(level)) fit$level else check_probability(level)
  answer <- predict_levels(fit, new_data, level, FALSE, 1L)
  pieces <- outcome_kind(fit$outcome)$pieces
  tibble::as_tibble(pieces(fit$outcome, answer$bands[[1]], answer$ready))
}
