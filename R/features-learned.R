#' Features learned from the model's errors
#'
#' Describes a row by two numbers: its prediction, and an estimate of the size
#' of its error. Rows that agree on both tend to have errors alike in bias,
#' spread and skew, however many columns there are. Each is replaced by its rank
#' among the [reference rows][glossary], on a scale with standard deviation one.
#' This is the default for every localized method.
#'
#' [score_learned()] and [score_normalized()] estimate that size too. With
#' either of them, and no `formula`, the features use the score's estimate.
#'
#' For classes, the main feature is an estimate of how overconfident the row's
#' probabilities are. The other, which has far less weight, is the largest
#' probability. For several outcomes, the features are the prediction of the
#' first and the typical size of all the errors.
#'
#' @param formula A one-sided formula: the columns from which to predict the
#'   error. `NULL` takes the model's own predictors or, if those are unknown,
#'   the prediction alone. Other columns are never picked up, since they may
#'   leak the outcome.
#' @inherit features_columns return
#' @references
#' These features are this package's own.
#' @family features
#' @examples
#' set.seed(1)
#' model <- lm(stations ~ mag, quakes[1:300, ])
#' conformalize(model, quakes[301:1000, ],
#'   method = method_slcp(), features = features_learned(~ mag + depth)
#' )
#' @export
features_learned <- function(formula = NULL) {
  new_features(
    "learned", "prediction and predicted error",
    formula = if (!is.null(formula)) check_one_sided(formula)
  )
}

facts_features_learned <- list(
  can = c("name_columns", "learn_difficulty"), learns = "outcomes"
)

#' @export
bind_columns.conflocal_features_learned <- function(spec, setting) {
  spec$terms <- known_terms(spec$formula, setting)
  spec$shares_size <- is.null(spec$formula) && isTRUE(setting[["sized"]])
  spec$formula <- NULL
  spec$wide <- setting[["wide"]]
  spec$columns <- spec$terms$columns
  spec
}

#' @export
features_train.conflocal_features_learned <- function(features, reference) {
  if (isTRUE(features$shares_size)) {
    found <- list(size = reference$scale)
    if (isTRUE(features$wide)) {
      features$terms <- if (!is.null(features[["terms"]])) {
        unentangled_terms(features$terms, reference$data)
      }
      frame <- quiet_frame(features[["terms"]], reference$data)
      trained <- train_inputs(frame, normal_scores(row_errors(reference)))
      features$inputs <- trained$inputs
      found$x <- trained$x
    }
  } else {
    trained <- train_difficulty(features$terms, reference)
    features$difficulty <- trained$difficulty
    found <- list(size = trained$held_out, x = trained$x)
  }
  features$rankers <- lapply(list(reference$pred, found$size), new_ranker)
  if (!is.null(reference[["prob"]])) {
    # For classes, most rows' score is a function of their largest probability.
    # Neighbours in it would have tied scores and hide how other rows differ, so
    # this feature is shrunk to count for little.
    features$rankers[[1]]$to <- features$rankers[[1]]$to / 20
    features$rankers[[2]] <- surprise_ranker(found$size)
  }
  values <- learned_values(features, reference, found)
  features$names <- colnames(values$x)
  list(features = features, values = values)
}

#' @export
features_values.conflocal_features_learned <- function(features, rows) {
  found <- if (isTRUE(features$shares_size)) {
    list(size = rows$scale, x = if (isTRUE(features$wide)) {
      input_matrix(features$inputs, quiet_frame(features[["terms"]], rows$data))
    })
  } else {
    predict_difficulty(features$difficulty, rows)
  }
  learned_values(features, rows, found)
}

learned_values <- function(features, rows, difficulty) {
  list(x = cbind(
    .pred = apply_ranker(features$rankers[[1]], rows$pred),
    .error = apply_ranker(features$rankers[[2]], difficulty$size),
    # A forest kernel can make use of the predictors too.
    if (isTRUE(features$wide)) difficulty$x
  ))
}

# A smooth, bounded map from values to their ranks.
# Returns a list of knots, `from` and `to`.
new_ranker <- function(x) {
  probs <- seq(0, 1, length.out = 201)
  from <- stats::quantile(x, probs, names = FALSE, type = 1)
  # Normal scores give the extremes room. Their tails are cut short, since a
  # row out there would have no neighbours.
  to <- stats::qnorm(0.05 + 0.9 * probs)
  to <- to / stats::sd(to)
  # Tied values share their mean rank.
  list(from = unique(from), to = as.vector(tapply(to, match(from, from), mean)))
}

# For classes, `class_surprise()` has a natural scale, so its logarithm is used.
# Ranks would spread out the many rows on which the model is right, and shrink
# the gap between those and the rest.
surprise_ranker <- function(size) {
  steps <- seq(-2, 2, by = 0.1)
  list(from = stats::median(size) * exp(steps), to = steps / 0.15)
}

apply_ranker <- function(ranker, x) {
  if (length(ranker$from) == 1L) {
    return(0 * x)
  }
  stats::approx(ranker$from, ranker$to, x, rule = 2, ties = "ordered")$y
}

#' @export
describe.conflocal_features_learned <- function(spec) {
  from <- names(spec$terms$calls)
  paste0(
    spec$label,
    if (length(from) > 0L) paste(", learned from", format_names(from))
  )
}
