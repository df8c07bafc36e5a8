#' A score that learns the error's whole distribution
#'
#' Learns from the reference rows how the error's bias, size and shape change
#' with the predictors, and so a nested family of intervals for each row. A
#' row's score is the point in its family at which the interval first holds the
#' outcome. It is the score of [method_auto()], and works with every other
#' method but [method_density()]. One fit aims well at every level.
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
#' @section The floor:
#' If no reference outcome is negative and you give no `range`, no finite bound
#' is below zero, or below the prediction if that is negative. An outcome below
#' this floor has the highest score, 1e6, which as a threshold gives the whole
#' line. So a wrong guess costs width, never coverage. `range = c(-Inf, Inf)`
#' turns it off.
#'
#' @param centre A string. With `"model"`, `.pred` is the model's own
#'   prediction, and the interval stretches to hold it. With `"corrected"`,
#'   `.pred` is that prediction as the score has corrected it, and
#'   `details = TRUE` adds `.pred_model`. `NULL` follows the method's `centre`,
#'   and is `"model"` if the method has none.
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

#' The learned score, where the package chose it
#'
#' It stands in for the user's score, or for the absolute error: it takes that
#' as a hint, falls back on it where rows are scarce, and shows thresholds on
#' its scale.
#' @param features `NULL`, or what to learn from in place of the predictors.
#' @noRd
chosen_score <- function(centre, score = NULL, features = NULL) {
  new_score(
    "chosen", learned_label,
    centre = centre, base = if (!can(score, "learn_distribution")) score,
    features = features, .parent = "conflocal_score_learned"
  )
}

#' @export
abilities.conflocal_score_chosen <- able_to("stand_in")

#' @export
score_thresholds.conflocal_score_chosen <- function(score, rows, bounds) {
  base_thresholds(bounds, rows$base)
}

learned_limits <- list(
  # Reference rows that it takes to learn a size, and a correction.
  least = 10L, correcting = 30L,
  # Rows that it takes to spare some as reference rows.
  available = 80L,
  most = 50000L
)

#' @export
learns.conflocal_score_learned <- function(spec) {
  if (isTRUE(spec$scarce)) learns(spec$base) else "outcomes"
}

#' @export
abilities.conflocal_score_learned <- function(spec) {
  corrects <- if (is_corrected(spec)) "correct_centre"
  c("learn_distribution", "learn_size", "infer_floor", corrects, NextMethod())
}

#' @export
bind_columns.conflocal_score_learned <- function(spec, setting) {
  spec <- bind_parts(spec, setting)
  features <- spec[["features"]]
  spec$terms <- if (is.null(features)) setting$predictors
  # It learns features of its own, so of these it wants only their columns.
  if (can(features, "learn_difficulty")) {
    spec$terms <- features$terms
    spec$features <- NULL
  }
  spec$level <- setting$level
  enough <- c(learned_limits$available, 2 * rows_needed(setting$level) + 2)
  spec$scarce <- can(spec, "stand_in") && any(setting$available < enough)
  # In time order a floor can be dropped, so it belongs to the method's state.
  spec$infers_floor <- !isTRUE(setting$ranged) && !setting$ordered
  spec$floored <- spec$infers_floor && isTRUE(setting$least_outcome >= 0)
  spec
}

#' @export
score_train.conflocal_score_learned <- function(score, reference, ...) {
  base <- score_train(score$base %||% score_absolute(), reference)
  if (!is.null(score[["base"]])) score$base <- base$score
  if (!is.null(reference)) {
    score$floored <- score$infers_floor && all(reference$y >= 0)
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

#' Learn the correction, the size and the shape in turn
#' @param rows Reference rows, with their `base` band and any `given` features.
#' @noRd
train_ladders <- function(score, rows) {
  score$terms <- if (!is.null(score[["terms"]])) {
    unentangled_terms(score$terms, rows$data)
  }
  frame <- learned_frame(score, rows)
  found <- as.list(rows)[intersect(c("pred", "disagreement"), names(rows))]
  # A stack's errors hold nothing more for a stack to find.
  if (is.null(found$disagreement) && nrow(rows) >= learned_limits$correcting) {
    inputs <- train_inputs(frame, rows$y)
    inputs$x <- cbind(inputs$x, rows$pred)
    inputs$cluster <- rows[["cluster"]]
    trained <- train_stack(inputs, rows$y, from = ncol(inputs$x))
    score$corrector <- list(inputs = inputs$inputs, stack = trained$stack)
    found <- trained$held_out
  }
  error <- rows$y - found$pred
  sized <- train_error_size(frame, error_hints(score, rows, found), error)
  score$size <- sized$model
  size <- sized$held_out
  shaped <- train_shape(cbind(sized$x, size), error, size, rows[["cluster"]])
  score$shape <- shaped$model
  score$least <- 1e-3 * min(size)
  band <- ladder_band(score, rows, found$pred, size, shaped$held_out)
  if (!is.null(score[["corrector"]]) && !is_corrected(score)) {
    corrected <- replace(score, "centre", "corrected")
    other <- ladder_band(corrected, rows, found$pred, size, shaped$held_out)
    score$gain <- 1 -
      mean_width(score, other, rows$y) / mean_width(score, band, rows$y)
  }
  list(score = score, band = band)
}

#' The variables that the score learns from
#' @noRd
learned_frame <- function(score, rows) {
  frame <- quiet_frame(score[["terms"]], rows$data)
  given <- rows[["given"]]
  if (is.null(given)) frame else with_columns(frame, list(.features = given))
}

#' What the model and the user's score say of the error's size
#' @param found A list: the centre `pred`, and any `disagreement` about it.
#' @noRd
error_hints <- function(score, rows, found) {
  sizes <- list(found[["disagreement"]])
  if (!is.null(score[["base"]])) {
    sizes <- c(sizes, list(rows$base[, 2] - rows$base[, 1], rows$base[, 3]))
  }
  list(
    pred = found$pred, sizes = Filter(Negate(is.null), sizes),
    cluster = rows[["cluster"]]
  )
}

#' @export
score_band.conflocal_score_learned <- function(score, rows) {
  base <- score_band(score[["base"]] %||% score_absolute(), rows)
  if (score$scarce) {
    return(plain_band(score, rows, base))
  }
  if (!is.null(score[["features"]])) {
    rows$given <- features_values(score$features, rows)$x
  }
  rows <- with_columns(rows, list(base = base_inputs(base)))
  frame <- learned_frame(score, rows)
  found <- list(pred = rows$pred, disagreement = rows[["disagreement"]])
  if (!is.null(score[["corrector"]])) {
    x <- cbind(input_matrix(score$corrector$inputs, frame), rows$pred)
    found <- predict_stack(score$corrector$stack, x)
  }
  hints <- error_hints(score, rows, found)
  sized <- predict_error_size(score$size, frame, hints)
  size <- sized$size
  quantiles <- predict_shape(score$shape, cbind(sized$x, size), size)
  ladder_band(score, rows, found$pred, size, quantiles)
}

#' The mean width of a band's intervals, once they cover `y` at the level
#' @noRd
mean_width <- function(score, band, y) {
  scores <- score_values(score, c(band, list(y = y)))$score
  threshold <- stats::quantile(scores, score$level, names = FALSE)
  bounds <- score_sets(score, band, threshold, threshold)
  mean(bounds$.pred_upper - bounds$.pred_lower)
}

# The share of the width that correcting must save to be worth a word.
clear_gain <- 0.05

#' @export
describe.conflocal_score_learned <- function(spec) {
  base <- if (!is.null(spec[["base"]])) describe(spec$base)[1]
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
  constructor <- if (can(spec, "stand_in")) "method_auto" else "score_learned"
  suggest_correction(spec[["gain"]], constructor)
}

#' @param gain The share of the width that correcting would save, or `NULL`.
#' @param method A string: the constructor that takes `centre`.
#' @noRd
suggest_correction <- function(gain, method) {
  if (isTRUE(gain > clear_gain)) {
    paste0(
      "the model's own. `", method, "(centre = \"corrected\")` would narrow ",
      "the intervals by about ", format_percent(round(gain, 2)), "."
    )
  }
}
