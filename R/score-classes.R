#' Scores for classes
#'
#' With an outcome that is a factor or text, a fit predicts a *set* of classes,
#' which holds the true one with the probability `level`. The score decides
#' which classes go into it, from the model's probabilities.
#' `score_probability()`, the default, gives the smallest sets on average.
#' `score_cumulative()` gives larger sets where the model is unsure, and so
#' covers easy and hard rows more evenly. Give either score to treat a logical
#' or whole-number outcome as classes.
#'
#' @section Definition:
#' Let \eqn{p(y)} be the model's probability of class \eqn{y} for a row, which
#' is zero for a class that it does not know. The probability score is
#' \deqn{s(y) = 1 - p(y).}{s(y) = 1 - p(y).}
#' The cumulative score adds up the \eqn{m} classes that are strictly likelier:
#' \deqn{s(y) = \sum_{p(k) > p(y)} p(k) + \lambda \max(0, m + 1 - f),}{
#' s(y) = sum of p(k) over p(k) > p(y), + lambda max(0, m + 1 - f),}
#' where \eqn{\lambda}{lambda} is `penalty` and \eqn{f} is `free`. A calibration
#' row adds \eqn{U p(y)}, with \eqn{U} uniform and drawn once. A new row draws
#' nothing, which raises coverage above the level.
#'
#' The set is every class whose score is at most the threshold, and always the
#' likeliest class, or all that tie for it. So it is never empty, and a model
#' that is right more often than the level covers more than that. For an ordered
#' factor, the gaps in the set are filled. A threshold that admits a probability
#' of zero gives every class, and counts as covering one that was never seen.
#' Under `~ .class`, below, a threshold admits only its own class.
#'
#' @section Methods:
#' These scores work with [method_auto()], which is then [method_split()], and
#' with [method_mondrian()], [method_weighted()], [method_conditional()],
#' [method_rlcp()], [method_lcp()], `cluster`, and the rules `"track"`, `"aci"`
#' and `"decay"` of [method_online()]. Each keeps its guarantee.
#'
#' Coverage is an average over all classes, and a rare class is often covered
#' far less. `method_mondrian(~ .class)` covers each class at the level: it
#' tests each candidate class against the [calibration rows][glossary] of that
#' class. A class with too few of those is in every set.
#'
#' Classes are matched by name. A value that differs from just one class in its
#' case or spacing is that class, but a fit's own rows can have both `"a"` and
#' `"A"`.
#'
#' In formulas of groups, bases and features, `.pred_class` is a row's likeliest
#' class and `.pred` is its probability.
#'
#' @param penalty Zero or a positive number: what each class in a set costs,
#'   beyond the first `free`. A small one, such as 0.01, keeps long runs of
#'   unlikely classes out of the sets.
#' @param free A whole number: the classes that cost nothing.
#' @inherit score_absolute return
#' @references
#' The literature knows these scores as the least ambiguous set-valued
#' classifier (LAC) and as adaptive prediction sets (APS), which with a penalty
#' are called regularized (RAPS). The definitions above, with their rules for
#' the likeliest class and for new rows, are this package's own.
#' @family scores
#' @seealso `vignette("classes")`
#' @examples
#' set.seed(1)
#' fit <- conformal_fit(Species ~ Sepal.Length + Sepal.Width, iris)
#' new <- data.frame(Sepal.Length = c(5, 6.2), Sepal.Width = c(3.5, 2.8))
#' predict(fit, new)
#' conformal_sets(fit, new)
#' conformal_sets(update(fit, score = score_cumulative()), new)
#' @export
score_probability <- function() {
  new_class_score("probability", "one less the class's probability")
}

#' @rdname score_probability
#' @export
score_cumulative <- function(penalty = 0, free = 1) {
  penalty <- check_positive(penalty, zero = TRUE)
  free <- check_count(free, min = 0)
  label <- paste0(
    "total probability of the likelier classes",
    if (penalty > 0) {
      paste(", and", format_number(penalty), "for each class beyond", free)
    }
  )
  new_class_score("cumulative", label, TRUE, penalty, free)
}

new_class_score <- function(name, label, cumulative = FALSE, penalty = 0,
                            free = 1L) {
  new_score(
    name, label,
    rule = list(cumulative = cumulative, penalty = penalty, free = free),
    .parent = "conflocal_class_score"
  )
}

facts_class_score <- list(
  can = function(score) if (score$rule$cumulative) "draw_scores",
  cannot = "sign_errors", outcome = "classes",
  errors = function(score, rows) class_surprise(rows)
)

#' @export
score_band.conflocal_class_score <- function(score, rows) {
  likeliest <- class_factor(max.col(rows$prob, "first"), score$classes)
  list(scale = rep(1, nrow(rows)), pred_class = likeliest)
}

#' @export
score_values.conflocal_class_score <- function(score, rows) {
  found <- cpp_class_scores(rows$prob, rows$y, score$rule)
  spot <- if (score$rule$cumulative) rows[["spot"]]
  list(
    score = found[, 1] + (spot %||% 0) * found[, 2],
    class = class_factor(rows$y, score$classes), chance = found[, 2]
  )
}

#' @export
score_sets.conflocal_class_score <- function(score, rows, lower, upper) {
  classes <- score$classes
  thresholds <- matrix(as.double(upper), nrow(rows))
  found <- cpp_class_sets(
    rows$prob, thresholds, score$rule, class_factor(integer(), classes),
    classes$ordered
  )
  list(
    .pred_class = rows$pred_class, .pred_set = found$sets,
    .size = lengths(found$sets), open = found$open, .empty = found$empty,
    .prob = rows$prob, infinite = rowSums(thresholds == Inf) > 0
  )
}

# How surprising each row's class is. Wherever the probabilities are right, the
# randomized cumulative score `u` is uniform, so `-log(1 - u)` has a mean of
# one. The surprise is the mean of `-log(1 - u)` over the random draw.
class_surprise <- function(rows) {
  rule <- list(cumulative = TRUE, penalty = 0, free = 1)
  found <- cpp_class_scores(rows$prob, rows$y, rule)
  least <- 1e-4
  below <- pmax(1 - found[, 1] - found[, 2], 0) + least
  from <- below + found[, 2] + least
  pmax(1 - (from * log(from) - below * log(below)) / (from - below), 0)
}
