# The score of the rule "auto", which learns what a row's features say of its
# error. It is called "paced" because its band is not the interval, but a hint
# to the series' running estimates, the pacer: see method-online-auto.R.

# Create that score. Its band has the error's `bias`, and its size as a `scale`
# that is about one on average.
# - `parts`: as in `method_resolve()`.
paced_score <- function(parts) {
  features <- parts$features
  if (!is.null(features) &&
    (!can(features, "name_columns") || !is.null(features[["match"]]))) {
    abort_conflocal(
      "combination", "{.fn method_online} takes only columns as features.",
      i = "Give a formula, and name the series in {.arg by}."
    )
  }
  base <- if (!can(parts$score, "learn_distribution")) parts$score
  new_score(
    "paced", "error over a width from the features and the recent errors",
    base = base, formula = features[["formula"]],
    method = replace(parts$method, "infers_floor", FALSE)
  )
}

paced_limits <- list(
  # The fewest rows from which features are learned, and the most that are used.
  least = 30L, most = 20000L,
  # The least size of an error, as a fraction of the mean size.
  size = 0.02
)

facts_score_paced <- list(learns = "outcomes")

#' @export
bind_columns.conflocal_score_paced <- function(spec, setting) {
  spec <- bind_parts(spec, setting)
  spec$terms <- known_terms(spec$formula, setting)
  named <- if (!is.null(spec$formula)) spec$terms$columns
  spec$columns <- c(spec$columns, named)
  spec$formula <- NULL
  spec
}

#' @export
score_train.conflocal_score_paced <- function(score, reference, ...) {
  base <- score_train(score[["base"]] %||% score_absolute(), reference)
  if (!is.null(score[["base"]])) score$base <- base$score
  rows <- with_columns(reference, list(base = base_inputs(base$band)))
  n <- nrow(rows)
  size <- rep(1, n)
  if (n >= paced_limits$least) {
    at <- spread_positions(n, paced_limits$most)
    training <- vctrs::vec_slice(rows, at)
    score$terms <- if (!is.null(score[["terms"]])) {
      unentangled_terms(score$terms, training$data)
    }
    error <- winsorized(training$y - training$pred)
    # Take out what recent errors predict, which would hide how the size of the
    # rest depends on the features.
    left <- error - recent_shifts(score$method, rows)[at]
    hints <- error_hints(score, training, training["pred"])
    frame <- learned_frame(score, training)
    sized <- train_error_size(frame, hints, winsorized(left))
    score$size <- sized$model
    score$typical <- mean(sized$held_out)
    score$bias <- train_bias(sized$x, error)
    size <- if (length(at) < n) score_band(score, rows)$scale else 1
    size[at] <- sized$held_out / score$typical + paced_limits$size
  }
  # These rows get no bias. Trees that have seen a row's neighbours in time
  # would predict it better than they will a later row's.
  band <- c(point_band(rows, size + 0 * rows$base[, 3]), list(bias = double(n)))
  score$method <- NULL
  list(score = score, band = band)
}

# Grow trees that predict the mean `error` from the matrix `x`.
train_bias <- function(x, error) {
  binned <- new_bins(x)
  standard <- new_standard(0, error)
  rows <- list(
    bins = binned$bins, y = to_standard(error, standard),
    folds = random_folds(length(error), tree_folds) - 1L
  )
  leaf <- ceiling(max(5, sqrt(length(error)) / 4))
  list(
    trees = grow_trees(rows, "mean", 12L * tree_folds, tree_folds, leaf),
    edges = binned$edges, unit = standard$unit
  )
}

#' @export
score_band.conflocal_score_paced <- function(score, rows) {
  base <- score_band(score[["base"]] %||% score_absolute(), rows)
  size <- 1
  bias <- double(nrow(rows))
  if (!is.null(score[["size"]])) {
    rows <- with_columns(rows, list(base = base_inputs(base)))
    hints <- error_hints(score, rows, rows["pred"])
    sized <- predict_error_size(score$size, learned_frame(score, rows), hints)
    size <- sized$size / score$typical + paced_limits$size
    bins <- cpp_bin(sized$x, score$bias$edges)
    bias <- score$bias$unit * trees_mean(score$bias$trees, bins)
  }
  c(point_band(rows, size + 0 * base$scale), list(bias = bias))
}
