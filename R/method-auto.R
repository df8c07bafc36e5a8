#' Intervals that tune themselves
#'
#' The default method: [method_split()] on [score_learned()], with more of the
#' rows left to learn from. Choose it for narrow intervals with nothing to tune.
#' Every interval holds its `.pred`, and `predict()` draws no random numbers.
#' Counts, zeros and caps need no declaring: see [score_learned()].
#' `vignette("choosing-a-method")` compares it with the others.
#'
#' It learns from the model's predictors, or from the `features` that you give.
#' A `score` that you give is a further hint of the error's size, and
#' `.threshold_lower` and `.threshold_upper` are on its scale.
#'
#' @section Definition:
#' The [reference rows][glossary] teach a family of intervals \eqn{I_t(x)} that
#' grow with \eqn{t}. A calibration row's score is the first \eqn{t} that covers
#' it, and a new row \eqn{x} gets the interval at the scores' conformal quantile
#' \eqn{Q^+}{Q+} (see [method_split()]):
#' \deqn{s_i = \inf\{t : Y_i \in I_t(X_i)\},}{
#' s_i = the least t with Y_i in I_t(X_i),}
#' \deqn{C(x) = I_q(x), \quad q = Q^+(s_1, \ldots, s_n).}{
#' C(x) = I_q(x), q = Q+(s_1, ..., s_n).}
#'
#' With `folds`, every row both teaches and calibrates, by cross-validation+
#' (CV+). Row \eqn{i} gives the interval at \eqn{s_i} of the family that was
#' learned without its fold. These are combined as in [method_cv()], and widened
#' to hold `.pred`. The result is usually narrower, above all on small tables,
#' and costs a fit for each fold. Rows left over by equal folds only teach.
#' [conformalize()] keeps the model as it is, and learns only the score again.
#'
#' @section Guarantee:
#' If the calibration rows and the new row are [exchangeable][glossary],
#' coverage is at least `level` on average, whatever was learned. With `folds`
#' the proven coverage is that of [method_cv()], about `2 * level - 1`, and in
#' practice it is close to `level`.
#'
#' @section Limits on one side, and tolerance limits:
#' `tails = "upper"` gives only an upper limit, which at least `level` of new
#' outcomes stay under, and `"lower"` is its mirror image. With `confidence`
#' too, that holds for your own calibration rows with that probability, and not
#' just on average over them: a *tolerance limit*. One at 95% with 95%
#' confidence takes 59 calibration rows. The method sets aside as many as a
#' finite limit takes, up to four fifths of the rows. `confidence` can't be used
#' with `folds` or `cluster`.
#'
#' The other side is infinite, or the end of any `range`, and so is the width. A
#' limit never passes `.pred`, which on a skewed outcome can raise it above the
#' quantile. For the quantile itself, see [conformal_quantiles()].
#'
#' @section How rows are spent:
#' More calibration rows steady the coverage, but beyond a few thousand they buy
#' little, so a larger table gives them a smaller share. On a small table, that
#' share is a half in [conformalize()]. In [conformal_fit()] it is a quarter, or
#' up to a half if a quarter would be too few. From 5,000 rows there are enough
#' for a `level` of 0.999, and from 50,000 for 0.9999. `calibration` or
#' `reference` sets another share. With fewer than 80 rows, or too few to spare
#' any at the `level`, [conformalize()] calibrates on all of them and uses the
#' absolute error. It then takes the floor of [score_learned()] from the model's
#' training outcomes, if it keeps them.
#'
#' @param centre A string. With `"model"`, `.pred` is the model's own
#'   prediction, and the interval stretches to hold it. With `"corrected"`,
#'   `.pred` is the outcome's mean as the method estimates it (before any
#'   `back_transform`), so that predictions add up, and `details = TRUE` adds
#'   `.pred_model`. An outlier that lies far from all the other outcomes counts
#'   for little in that mean. `NULL` is `"corrected"` where the package chose
#'   the learner, and else `"model"`. `print()` says when correcting would
#'   clearly narrow the intervals.
#' @param folds `NULL`, or a whole number of folds.
#' @inheritParams method_split
#' @inherit method_split return
#' @references
#' The method is this package's own. Its guarantees are those of split conformal
#' prediction and of CV+:
#'
#' Da Veiga, S. (2024). Tutorial on conformal prediction and related methods.
#' ETICS 2024 Research School, hal-04690218. Sections 1.4.1 and 1.4.2.
#'
#' Barber, R. F., Candès, E. J., Ramdas, A. and Tibshirani, R. J. (2021).
#' Predictive inference with the jackknife+. *The Annals of Statistics*, 49(1),
#' 486-507. \doi{10.1214/20-AOS1965}
#' @family methods
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag + depth, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:995, ], method_auto())
#' fit
#' predict(fit, quakes[996:1000, ])
#'
#' conformal_fit(mpg ~ wt + hp, mtcars, method = method_auto(folds = 8))
#'
#' # An upper limit for 95% of rows, with 95% confidence.
#' limit <- method_auto(tails = "upper", confidence = 0.95)
#' fit <- conformalize(model, quakes[301:995, ], limit, level = 0.95)
#' predict(fit, quakes[996:1000, ])
#' @export
method_auto <- function(centre = NULL, folds = NULL, tails = "joint",
                        confidence = NULL) {
  if (!is.null(folds) && !is.null(confidence)) {
    abort_conflocal(
      "combination", "{.arg confidence} is not proven with {.arg folds}.",
      i = "Leave one of them out."
    )
  }
  new_method(
    "auto", "Automatic",
    centre = check_centre(centre),
    folds = if (!is.null(folds)) check_count(folds, min = 2),
    tails = check_tails(tails),
    confidence = if (!is.null(confidence)) check_probability(confidence),
    .parent = "conflocal_method_split"
  )
}

facts_method_auto <- list(
  can = "choose_centre",
  calibration_count = function(method, ...) auto_count(method, ...),
  details = function(method, features) two_sides,
  plain = function(method) {
    if (!is.null(method$folds)) {
      return(folded(method))
    }
    plain <- method_split(confidence = method$confidence)
    plain$tails <- method$tails
    structure(plain, class = c("conflocal_sparing", class(plain)))
  }
)

# Split conformal that sets as few rows aside as `method_auto()` does.
facts_sparing <- facts_method_auto["calibration_count"]

#' @export
method_resolve.conflocal_method_auto <- function(method, parts) {
  if (!is.null(parts$features[["match"]])) {
    abort_conflocal(
      "combination", "{.fn method_auto} does not match on factors.",
      i = "For coverage in each group, use {.fn method_mondrian} or
           {.fn method_rlcp}."
    )
  }
  list(
    method = if (is.null(method$folds)) method else folded(method),
    score = chosen_score(asked_centre(parts), parts$score, parts$features)
  )
}

# The `centre` that the user gave the score or the method, or `NULL`.
asked_centre <- function(parts) {
  centre <- unique(c(parts$score[["centre"]], parts$method[["centre"]]))
  if (length(centre) > 1L) {
    abort_conflocal(
      "combination", "The score and the method differ in their {.arg centre}.",
      i = "Give it to only one of them."
    )
  }
  centre
}

# How many of `n` rows calibrate, for a method that prefers to learn from most.
auto_count <- function(method, fit, n, share) {
  count <- sparing_count(n, share, fit$level)
  if (is.null(c(method[["tails"]], method[["confidence"]]))) {
    return(count)
  }
  # One-sided and confident bounds need more rows to be finite, and are useless
  # if they are not. So they may take up to 80% of the rows.
  needed <- fact(method, "rows_needed", fit$level)
  if (needed <= 0.8 * n) max(count, needed) else count
}

# Raising each side's scores to zero makes every interval hold the prediction.
#' @export
method_calibrate.conflocal_method_auto <- function(method, rows) {
  if (!is.null(method[["tails"]])) rows$sides[] <- lapply(rows$sides, pmax, 0)
  method$sorted <- tails_calibrate(rows, method$tails, rows[["weight"]])
  method
}

# With fewer calibration rows than this, folds gain much and cost little.
few_calibration_rows <- 200L

#' @export
describe.conflocal_method_auto <- function(spec) {
  scores <- spec[["sorted"]]$joint
  few <- is.double(scores) && length(scores) < few_calibration_rows &&
    is.null(spec[["confidence"]])
  c(NextMethod(), Tip = if (few) {
    paste(
      "with so few rows, `method_auto(folds = 10)` is usually narrower, but",
      "has a weaker guarantee"
    )
  })
}
