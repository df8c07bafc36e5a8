# The generics that a nonconformity score implements.
#
# A score is two functions. `score_values()` gives each row with an outcome a
# number, and `score_sets()` gives each row the outcomes whose number is within
# a threshold. The default methods are in score-band.R.
#
# Both work from the row's *band*, which is all that the score knows of the row
# before seeing its outcome. Usually that is a `lower` and an `upper` prediction
# and a `scale` for the error. For the absolute error, both ends are the point
# prediction and the scale is 1.

new_score <- function(.name, .label, ..., .parent = NULL) {
  new_spec("score", .name, .label, ..., .parent = .parent)
}

# A score may be built on another, its `base`, and then needs what that needs.
facts_score <- list(
  can = function(score) {
    c("sign_errors", abilities(score[["base"]], "read_spread"))
  },
  # The name of the kind of outcome that it is for.
  outcome = "number",
  # The probabilities at which it wants the model's quantiles, or `NULL`.
  probs = function(score, level) fact(score[["base"]], "probs", level),
  # The value that counts as infinite: a set at this threshold holds everything.
  infinity = Inf,
  # The columns that it adds to results, with or without `details`, as a list
  # with no rows.
  results = list(),
  # The size of the model's error in each of some scored rows, or `NULL` if that
  # is `abs(y - pred)`.
  errors = NULL,
  # For a score of several outcomes: which rows of the matrix `y` lie in their
  # region, given that they lie in the box around it? See `new_regions()`.
  holds = TRUE
)

# Learn from the reference rows.
# - `reference`: predicted rows, or `NULL` if no part learns anything.
# - `...`: may have `n`, the number of rows that will calibrate.
# Returns a list: the trained `score`, and the `band` of the reference rows.
# That band should be out of sample, so that it errs as it will on new rows.
score_train <- function(score, reference, ...) UseMethod("score_train")

#' @export
score_train.default <- function(score, reference, ...) {
  list(
    score = score, band = if (!is.null(reference)) score_band(score, reference)
  )
}

# The band of each of some predicted `rows`.
# Returns a list: the double vectors `lower`, `upper` and `scale`, which must be
# above zero, and a matrix, `parameters`, for whatever else its sets need. A
# score that corrects the prediction adds `pred`, and the old `pred_model`.
score_band <- function(score, rows) UseMethod("score_band")

band_columns <- c("pred", "lower", "upper", "scale", "parameters")

with_band <- function(score, rows) with_columns(rows, score_band(score, rows))

# Score `rows` that have their band and their outcome.
# An atom (see score-atoms.R) has an interval of scores, and gets the least. If
# rows have a `spot` from 0 to 1, it gets the score that far along instead.
# Returns a list with each row's `score`. A score that can `"sign_errors"` adds
# the `sides` of `two_sided()`, and `signed`, which rises with the outcome.
score_values <- function(score, rows) UseMethod("score_values")

# Add the score's values to rows that have an outcome, as `y` or as `later`.
with_values <- function(score, rows) {
  y <- rows[["y"]] %||% rows[["later"]]
  if (is.null(y)) {
    return(rows)
  }
  with_columns(rows, score_values(score, with_columns(rows, list(y = y))))
}

# As `score_values()`, for calibration and reference rows. An atom's score is
# drawn at random from its interval, which breaks ties.
drawn_values <- function(score, rows) {
  if (can(score, "draw_scores")) rows$spot <- stats::runif(length(rows$y))
  score_values(score, rows)
}

with_drawn_values <- function(score, rows) {
  if (nrow(rows) == 0L) rows else with_columns(rows, drawn_values(score, rows))
}

# Values from how far each outcome lies below and above its band.
two_sided <- function(lower, upper) {
  sides <- vctrs::new_data_frame(list(lower = lower, upper = upper))
  list(score = pmax(lower, upper), sides = sides)
}

# The set of outcomes whose score is within the thresholds, for each row.
# - `lower`, `upper`: the threshold of each side, for all rows or for each. They
#   are the same, unless the score can `"sign_errors"`.
# Returns a list: `.pred_lower`, `.pred_upper` and `.empty`; and `pieces`, if
# sets can have gaps. For another kind of outcome, see its `prototype`.
score_sets <- function(score, rows, lower, upper) UseMethod("score_sets")

# The outcomes with these `signed` values, rounded `upward` or down.
score_outcomes <- function(score, rows, signed, upward) {
  UseMethod("score_outcomes")
}

# Details of `bounds` that the score adds, or shows in place of the method's.
score_details <- function(score, rows, bounds) UseMethod("score_details")

#' @export
score_details.default <- function(score, rows, bounds) NULL

# The name of the kind of outcome that the user's score, or `NULL`, asks for.
asked_kind <- function(score) fact(score, "outcome") %||% "number"
