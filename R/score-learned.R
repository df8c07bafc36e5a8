#' A score that learns the error's whole distribution
#'
#' Learns from the [reference rows][glossary] how the error's bias, size and
#' shape change with the predictors, and so a nested family of intervals for
#' each row. A row's score is the point in its family at which the interval
#' first holds the outcome. It is the score of [method_auto()], and most other
#' methods take it too. [method_density()] refuses it, and the default rule of
#' [method_online()] puts a score of its own in its place. One fit serves well
#' at every level.
#'
#' 1. A stack like [learner_auto()]'s corrects the prediction, as far as that
#'    helps on held-out rows.
#' 2. Trees and smooth trends estimate the size of the error that is left.
#' 3. A forest finds its quantiles, which follow skew and heavy tails.
#'
#' The interval at score `t` runs between the estimated quantiles at `pnorm(-t)`
#' and `pnorm(t)`, and is widened to hold the prediction. So a threshold near
#' 1.64 at 90% says that the estimates were about right. A method that moves
#' each side by itself, or that refits, can still leave `.pred` outside.
#'
#' The correction has nothing to go by beyond the range of the reference rows.
#' There the interval keeps its margins around both the model's prediction and
#' the corrected one. Such rows are not exchangeable with the calibration rows,
#' so their coverage rests on the model.
#'
#' @section Counts, zeros and caps:
#' An *atom* is a value that the outcome takes with positive probability. The
#' score finds them among the reference outcomes, with nothing to declare: every
#' whole number if all outcomes are whole, and any value that 1% of the rows
#' share and that rounding alone does not explain. Up to three common atoms,
#' such as the zero of a cost or a cap, get a stack of their own to learn their
#' chance. The other outcomes are then learned without them, as in a hurdle
#' model. `print()` lists the atoms. A small table may not show them, so give
#' `range` too where you know it, as for a proportion.
#'
#' Bounds for counts are then whole numbers, or `.pred` itself, and a quantile
#' is exactly zero where zeros are that common. Because an atom has positive
#' probability, it corresponds to a whole range of scores and not to one. A
#' calibration row draws its score once from that range, which is known as the
#' randomized probability integral transform. A new row draws nothing. Its set
#' holds every value that could have drawn a score within the threshold.
#'
#' **Coverage is therefore above the level**, often by several points, since a
#' set cannot hold part of an atom. Rows that are certain, such as a closed
#' shop's zero, are always covered, and the others still get the level. An
#' outcome that is no atom, such as 2.5 where only whole numbers were seen, has
#' the least score whose set holds it, and so keeps the guarantee.
#'
#' There are three exceptions. Under `back_transform`, only common counts are
#' atoms, and a bound among the rare ones is not whole. [method_online()] draws
#' nothing for the rows of a stream, so certain rows count towards its level.
#' [method_full()] uses no atoms.
#'
#' @section The floor:
#' If no reference outcome is negative and you give no `range`, no finite bound
#' is below zero, or below the prediction if that is negative. An outcome that
#' lies below this floor after all gets the highest score there is, 1e6, and if
#' that becomes the threshold the interval is the whole line. So a wrong guess
#' makes intervals wider, but never lowers their coverage. `range = c(-Inf,
#' Inf)` turns it off, though bounds still stop at zero if that is an atom.
#'
#' @param centre A string. With `"model"`, `.pred` is the model's own
#'   prediction, and the interval stretches to hold it. With `"corrected"`,
#'   `.pred` is the outcome's mean as the score estimates it, so that
#'   predictions add up, and `details = TRUE` adds `.pred_model`. `NULL` follows
#'   the method's `centre`, and is `"model"` if the method has none.
#' @inherit score_absolute return
#' @references
#' This score is this package's own. [score_normalized()] and [score_quantile()]
#' are its nearest published relatives.
#' @family scores
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag + depth, quakes[1:300, ])
#' fit <- conformalize(model, quakes[301:995, ],
#'   method = method_mondrian(~ depth > 300), score = score_learned()
#' )
#' predict(fit, quakes[996:1000, ])
#' @export
score_learned <- function(centre = NULL) {
  new_score("learned", learned_label, centre = check_centre(centre))
}

learned_label <- "learned distribution of the error"

check_centre <- function(centre) {
  if (!is.null(centre)) check_choice(centre, c("model", "corrected"))
}

is_corrected <- function(part) identical(part[["centre"]], "corrected")

# The learned score, where the package chose it in place of the user's score or
# the absolute error. It uses that `base` score as an input, falls back on it
# when rows are scarce, and reports thresholds on its scale.
# - `features`: `NULL`, or what to learn from in place of the predictors.
chosen_score <- function(centre, score = NULL, features = NULL) {
  new_score(
    "chosen", learned_label,
    centre = centre, base = if (!can(score, "learn_distribution")) score,
    features = features, .parent = "conflocal_score_learned"
  )
}

facts_score_chosen <- list(can = "replace_plain")

#' @export
score_details.conflocal_score_chosen <- function(score, rows, bounds) {
  base_thresholds(bounds, rows$base)
}

learned_limits <- list(
  # The fewest reference rows to learn the error's size, and a correction.
  least = 10L, correcting = 30L,
  # The fewest rows in all from which some can be spared as reference rows.
  available = 80L,
  most = 50000L
)

facts_score_learned <- list(
  can = function(score) {
    c(
      "learn_distribution", "learn_size",
      if (is_corrected(score)) "correct_centre",
      if (!is.null(score[["atoms"]])) "draw_scores"
    )
  },
  learns = function(score) {
    if (isTRUE(score$scarce)) learns(score$base) else "outcomes"
  },
  # An outcome below the floor has this score, which C++ calls `kBeyond`.
  infinity = 1e6
)

#' @export
bind_columns.conflocal_score_learned <- function(spec, setting) {
  spec <- bind_parts(spec, setting)
  features <- spec[["features"]]
  spec$terms <- if (is.null(features)) setting$predictors
  # The score does what `features_learned()` would, so it needs only the terms.
  if (can(features, "learn_difficulty")) {
    spec$terms <- features$terms
    spec$features <- NULL
  }
  spec$level <- setting$level
  # Full conformal tries outcomes on a grid, which would miss the atoms.
  spec$finds_atoms <- !setting$tried
  enough <- c(learned_limits$available, 2 * setting$needed + 2)
  spec$scarce <- can(spec, "replace_plain") && any(setting$available < enough)
  spec$infers_floor <- may_infer_floor(setting) && !setting$ordered
  spec$floored <- spec$infers_floor && suggests_floor(setting$least_outcome)
  spec
}

#' @export
score_train.conflocal_score_learned <- function(score, reference, ...) {
  base <- score_train(score$base %||% score_absolute(), reference)
  if (!is.null(score[["base"]])) score$base <- base$score
  if (!is.null(reference)) {
    score$floored <- score$infers_floor && suggests_floor(reference$y)
  }
  if (NROW(reference) < learned_limits$least) {
    score$scarce <- TRUE
    band <- if (!is.null(reference)) plain_band(score, reference, base$band)
    return(list(score = score, band = band))
  }
  score$scarce <- FALSE
  at <- sort(draw_some(seq_len(nrow(reference)), learned_limits$most))
  rows <- with_columns(reference, list(base = base_inputs(base$band)))
  if (!is.null(score[["features"]])) {
    described <- train_beside(score$features, reference, base$score, base$band)
    score$features <- described$features
    rows$given <- described$values$x
  }
  trained <- train_ladders(score, vctrs::vec_slice(rows, at))
  band <- trained$band
  if (length(at) < nrow(reference)) {
    rest <- score_band(trained$score, vctrs::vec_slice(reference, -at))
    places <- list(at, seq_len(nrow(reference))[-at])
    bands <- lapply(list(band, rest), vctrs::new_data_frame)
    band <- as.list(vctrs::list_unchop(bands, indices = places))
  }
  list(score = trained$score, band = band)
}

#' @export
score_band.conflocal_score_learned <- function(score, rows) {
  base <- score_band(score[["base"]] %||% score_absolute(), rows)
  if (score$scarce) {
    return(plain_band(score, rows, base))
  }
  rows <- with_given(score, rows)
  predict_ladders(score, with_columns(rows, list(base = base_inputs(base))))
}

# Rows with the values of any features that a trained score was given.
with_given <- function(score, rows) {
  if (!score$scarce && !is.null(score[["features"]])) {
    rows$given <- features_values(score$features, rows)$x
  }
  rows
}

#' @export
describe.conflocal_score_learned <- function(spec) {
  base <- if (!is.null(spec[["base"]])) {
    describe(spec$base)[1]
  } else if (isTRUE(spec[["guessed"]])) {
    "error over the model's own spread"
  }
  if (is.null(spec[["floored"]])) {
    return(spec$label)
  }
  from <- c("the prediction", names(spec$terms$calls), spec$features$names)
  c(
    if (isTRUE(spec$scarce)) {
      paste0(base %||% "absolute error", ", with too few rows to learn more")
    } else {
      paste(c(spec$label, base), collapse = ", starting from the ")
    },
    Inputs = if (!isTRUE(spec$scarce)) format_names(from),
    Floor = if (spec$floored) "zero, as no outcome that taught it was negative",
    Atoms = describe_atoms(spec[["atoms"]]),
    Centre = describe_centre(spec)
  )
}

describe_centre <- function(spec) {
  if (is.null(spec[["corrector"]])) {
    return(NULL)
  }
  if (is_corrected(spec)) {
    return(paste("corrected by", describe_stack(spec$corrector$stack)))
  }
  constructor <-
    if (can(spec, "replace_plain")) "method_auto" else "score_learned"
  suggest_correction(spec[["gain"]], constructor)
}

# A sentence that suggests correcting the centre, or `NULL` if it gains little.
# - `gain`: the share of the width that correcting would save, or `NULL`.
# - `method`: a string: the constructor that takes `centre`.
suggest_correction <- function(gain, method) {
  if (isTRUE(gain > clear_gain)) {
    paste0(
      "the model's own. `", method, "(centre = \"corrected\")` would narrow ",
      "the intervals by about ", format_percent(round(gain, 2)), "."
    )
  }
}
