#' Scores for several outcomes: boxes and ellipses
#'
#' Two intervals at 90% do not cover both of their outcomes at 90%. These scores
#' give each row one *region* that holds all of its outcomes together.
#' `score_box()`, the default for an outcome such as `cbind(y1, y2)`, gives an
#' interval for each outcome, and keeps each one's skew, counts and zeros.
#' `score_ellipse()` leaves out the corners that seldom occur. Where the errors
#' are correlated it has less volume, although it reaches further in each
#' outcome.
#'
#' @section Definition:
#' Let \eqn{s_j} be the score of the \eqn{j}-th outcome alone, from
#' [score_learned()]. The box's score is the largest of these:
#' \deqn{s(x, y) = \max_j s_j(x, y_j).}{s(x, y) = max over j of s_j(x, y_j).}
#' They are all on one scale, so each outcome is missed about equally often,
#' whatever its units. Counts and zeros are missed less often than that.
#'
#' With a method other than [method_auto()], a score for one number that you
#' give in place of `score_box()` serves as each \eqn{s_j}, just as it is. So
#' [score_absolute()] gives every side of the box the same length, which suits
#' only outcomes in the same units.
#'
#' The ellipse's score is a squared Mahalanobis distance:
#' \deqn{s(x, y) = (y - c(x))^\top \Sigma(x)^{-1} (y - c(x)).}{
#' s(x, y) = (y - c(x))' inverse(Sigma(x)) (y - c(x)).}
#' Each outcome's centre and spread are those of its own learned interval, so
#' for a skewed outcome the centre is not the prediction. The correlation of the
#' standardized errors is shrunk towards zero, the more so the less the
#' [reference rows][glossary] say of it, and is therefore always positive
#' definite. A forest then lets it follow the predictors, as far as that helps
#' on held-out rows. Of more than 12 outcomes, it does so for the 12 leading
#' principal components.
#'
#' @section Results:
#' `predict()` gives the box that holds the region and the prediction, with
#' three columns for each outcome. For an ellipse that box covers more than the
#' level. `details = TRUE` adds the ellipse itself, on the scale that is
#' modelled: its `.centre`, its `.covariance` and the `.threshold` of the score.
#' [conformal_p()], [conformal_evaluate()] and the `.covered` column of
#' [augment()][augment.conflocal_fit] test the region itself, and not its box.
#'
#' An ellipse knows nothing of counts or of a floor at zero. Give `range` to cut
#' it where an outcome cannot go.
#'
#' A region's *size* is the \eqn{k}-th root of its volume, for \eqn{k} outcomes.
#' A box has the size zero if one of its sides is a point, as for an outcome
#' that is nearly always zero; then compare the widths of its sides. If `range`
#' cuts an ellipse or `back_transform` bends it, the size is an approximation,
#' which takes it to fill the same share of its box as before.
#'
#' A row that lacks any outcome is dropped, with a warning. The regions are then
#' for rows like those that were kept.
#'
#' @section Methods:
#' These scores work with [method_auto()] and [method_split()], without `folds`
#' or `tails`, and with [method_mondrian()], [method_weighted()],
#' [method_conditional()], [method_rlcp()], [method_lcp()], `cluster`, and the
#' rules `"track"`, `"aci"` and `"decay"` of [method_online()]. Each keeps its
#' guarantee, which is now for all the outcomes at once. In formulas of groups,
#' bases and features, `.pred_y1` is the prediction of `y1`, and `.pred` that of
#' the first outcome.
#'
#' @inherit score_absolute return
#' @references
#' The largest of several scores and the Mahalanobis distance are common scores
#' for several outcomes. How their parts are learned here is this package's own.
#' @family scores
#' @seealso `vignette("several-outcomes")`
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(cbind(mag, stations) ~ ., quakes[1:800, ])
#' predict(fit, quakes[801:803, ])
#' ellipse <- update(fit, score = score_ellipse())
#' conformal_evaluate(fit, quakes[801:1000, ])[c("coverage", "size")]
#' conformal_evaluate(ellipse, quakes[801:1000, ])[c("coverage", "size")]
#' @export
score_box <- function() {
  new_score("box", "largest of the outcomes' scores", .parent = joint_score)
}

# The class that both scores share. Each has `margins`, a list with a score for
# each outcome alone, which `joint_parts()` fills in.
joint_score <- "conflocal_joint_score"

facts_joint_score <- list(
  can = function(score) {
    first <- score[["margins"]][[1]]
    c("choose_centre", abilities(first, c("learn_size", "correct_centre")))
  },
  cannot = "sign_errors", outcome = "joint",
  learns = function(score) unique(unlist(lapply(score$margins, learns))),
  probs = function(score, level) fact(score[["margins"]][[1]], "probs", level),
  errors = function(score, rows) {
    errors <- pmax(rows$score, 0)
    replace(errors, is.na(errors), stats::median(errors, na.rm = TRUE))
  }
)

#' @export
bind_columns.conflocal_joint_score <- function(spec, setting) {
  columns <- lapply(setting$kind$margins, `[[`, "columns")
  alone <- unlist(columns[lengths(columns) == 1L])
  leaked <- intersect(alone, setting$predictors$columns)
  if (length(leaked) > 0L) {
    abort_conflocal(
      "outcome", "The outcome {.var {leaked[1]}} is also a predictor.",
      i = "It is unknown for new rows, so fit the model without it."
    )
  }
  # Unscaled errors would let the outcome with the largest numbers decide every
  # region. So the scores must learn, however few rows are available.
  if (length(spec$margins) > 1L) setting$available <- NULL
  spec$margins <- Map(function(margin, ranged) {
    bind_columns(margin, replace(setting, "ranged", ranged))
  }, spec$margins, setting$ranged)
  spec$columns <- unique(unlist(lapply(spec$margins, `[[`, "columns")))
  spec
}

# As `score_train()`, for a joint score.
# - `join`: a function of the score, the rows and a list of each outcome's band
#   (see score.R). It learns how the outcomes go together, and returns the same
#   as `score_train()`.
train_margins <- function(score, reference, join, ...) {
  count <- length(score$margins)
  trained <- Map(function(margin, j) {
    rows <- if (!is.null(reference)) margin_rows(reference, j)
    if (count > 1L) margin <- as_one_of(margin, count, rows)
    score_train(margin, rows, ...)
  }, score$margins, seq_along(score$margins))
  score$margins <- lapply(trained, `[[`, "score")
  if (is.null(reference)) {
    return(list(score = score))
  }
  bands <- lapply(trained, `[[`, "band")
  score$typical <- vapply(bands, function(band) {
    stats::median(band$scale[is.finite(band$scale)])
  }, 0)
  shared <- shared_band(score, reference, bands)
  trained <- join(score, with_columns(reference, shared), bands)
  list(score = trained$score, band = c(shared, trained$band))
}

# As `score_band()`, for a joint score.
# - `join`: as in `train_margins()`, but it returns only the band.
joint_band <- function(score, rows, join) {
  bands <- Map(function(margin, j) {
    score_band(margin, margin_rows(rows, j))
  }, score$margins, seq_along(score$margins))
  shared <- shared_band(score, rows, bands)
  c(shared, join(score, with_columns(rows, shared), bands))
}

# The part of the band that all outcomes share: any corrected predictions, and
# one `scale`, the geometric mean of their scales relative to the typical ones.
shared_band <- function(score, rows, bands) {
  logs <- Map(function(band, typical) {
    log(band$scale / typical)
  }, bands, score[["typical"]] %||% 1)
  c(
    list(scale = exp(Reduce(`+`, logs) / length(logs))),
    if (can(score, "correct_centre")) {
      gathered_margins(lapply(bands, `[`, c("pred", "pred_model")))
    }
  )
}

# Adapt an outcome's score to being one of `count` that are covered together.
# - `rows`: its reference rows.
as_one_of <- function(score, count, rows) {
  if (!can(score, "learn_distribution")) {
    return(score)
  }
  # A floor is inferred from n reference rows, and a new row lies below them all
  # with a chance of about 1 / n. Summed over the outcomes, such misses could
  # make every region infinite.
  if (sample_size(rows) * (1 - score$level) < count) score$infers_floor <- FALSE
  # With too few rows to learn more, errors are divided by their mean size, so
  # that the outcomes can be compared.
  if (nrow(rows) < learned_limits$least) {
    unit <- max(mean(abs(rows$y - rows$pred)), given_scale_floor)
    score$base <- score[["base"]] %||%
      new_score("unit", "error over its mean size", unit = unit)
  }
  score
}

#' @export
score_band.conflocal_score_unit <- function(score, rows) {
  point_band(rows, rep(score$unit, nrow(rows)))
}

#' @export
describe.conflocal_joint_score <- function(spec) {
  each <- lapply(spec[["margins"]], describe)
  if (length(each) == 0L) {
    return(spec$label)
  }
  having <- function(heading, text) {
    has <- names(Filter(function(x) heading %in% names(x), each))
    if (length(has) > 0L) paste(text[1], format_names(has), text[2])
  }
  c(
    spec$label,
    `Each outcome` = each[[1]][[1]], each[[1]][names(each[[1]]) == "Inputs"],
    Floor = having("Floor", c("zero for", "(no reference row was below)")),
    Atoms = having("Atoms", c("in", "(so coverage can be above the level)"))
  )
}

# The sets of a joint score, as `score_sets()` returns them. The matrices
# `lower` and `upper` give the box around each region. `fill` is the region's
# volume over the box's, to the power of one over the number of outcomes.
new_regions <- function(rows, lower, upper, fill, empty) {
  list(
    box_pred = rows$each_pred, box_lower = lower, box_upper = upper,
    fill = fill, .empty = empty
  )
}

# A matrix with a column for each of `margins`, and no rows.
no_margins <- function(margins) {
  matrix(0, 0L, length(margins), dimnames = list(NULL, names(margins)))
}
