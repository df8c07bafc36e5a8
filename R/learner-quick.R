# A quick learner, which asks whether some rows are harder to predict when they
# are held out together than when they are held out at random.

quick_limits <- list(
  # They are harder if their error is this many times as large, and larger by
  # this many standard errors.
  ratio = 1.1, chance = 3.3,
  # The effort for a first look at each grouping, and for the test: the most
  # rows, the total of rows over repeated draws of the folds, and the trees.
  glance = c(rows = 1000, total = 0, trees = 8),
  test = c(rows = 5000, total = 1500, trees = 24),
  # The most groupings that are tested, and the most outcomes or classes.
  tested = 2L, targets = 3L,
  # The quantiles of time from which the later rows are predicted.
  origins = c(0.6, 0.7, 0.8, 0.9),
  # Drift must add this many times the variance of a leaf's own mean.
  leaf_noise = 4
)

# Prepare rows for the quick learner.
# - `rows`: rows with outcomes.
# - `terms`: the model's predictors.
# Returns a list: the predictors' `bins`, and a list of `targets`.
quick_problem <- function(rows, terms) {
  targets <- if (is.null(rows[["class"]])) {
    column_vectors(rows[["outcomes"]] %||% rows$y)
  } else {
    common <- vctrs::vec_count(rows$y)$key
    lapply(utils::head(common, -1L), function(y) as.double(rows$y == y))
  }
  targets <- lapply(utils::head(targets, quick_limits$targets), normal_scores)
  frame <- quiet_frame(unentangled_terms(terms, rows$data), rows$data)
  frame <- frame[vapply(frame, is.atomic, NA)]
  x <- train_inputs(frame, c(targets, list(rows$y))[[1]])$x
  list(bins = new_bins(x)$bins, targets = targets)
}

# The absolute errors of the rows `at`, each by trees that lack its fold.
# - `fold`: the fold of each of those rows, from one.
# - `asked`: the folds to predict. Rows in any other only train.
# - `...`: passed to `grow_trees()`.
quick_errors <- function(problem, at, fold, trees, asked = tree_folds, ...) {
  bins <- problem$bins[, at, drop = FALSE]
  out <- fold <= asked
  Reduce(`+`, init = double(sum(out)), lapply(problem$targets, function(y) {
    rows <- list(bins = bins, y = y[at], folds = fold - 1L)
    grown <- grow_trees(rows, "mean", trees, asked, ...)
    pred <- held_out_trees(
      grown, bins[, out, drop = FALSE], rows$folds[out], asked
    )
    abs(rows$y[out] - pred)
  }))
}

# How many times as large are the errors of rows that are held out `together`?
# The test of chance uses squared errors. Where most outcomes tie, a little
# noise in one common prediction would move all their absolute errors alike.
# - `together`, `random`: double vectors of absolute errors.
# - `group`: a vector. The rows of one group count as one observation.
# - `chance`: the standard errors by which they must be larger.
# Returns the ratio, or one if chance could explain it.
error_ratio <- function(together, random, group, chance = quick_limits$chance) {
  gaps <- rowsum(together^2 - random^2, group, reorder = FALSE)
  clear <- mean(gaps) / stats::sd(gaps) * sqrt(length(gaps)) > chance
  if (isTRUE(clear)) mean(together) / mean(random) else 1
}

# The grouping whose groups are hardest to predict when held out whole.
# - `groupings`: a named list, with each row's group as a number from one.
# Returns its name, or `NULL` if none is clearly harder than random rows.
hardest_grouping <- function(problem, groupings) {
  ratio <- function(group, effort, ...) {
    at <- utils::head(order(sample.int(max(group))[group]), effort[["rows"]])
    # On few rows, the luck of a single draw of the folds would decide.
    repeats <- clamp(effort[["total"]] %/% length(at), c(1, 8))
    errors <- lapply(list(group[at], NULL), function(cluster) {
      rowMeans(replicate(repeats, quick_errors(
        problem, at, random_folds(length(at), tree_folds, cluster),
        effort[["trees"]],
        leaf = 1, split = 3
      )))
    })
    error_ratio(errors[[1]], errors[[2]], group[at], ...)
  }
  limits <- quick_limits
  if (length(groupings) > limits$tested) {
    rough <- vapply(groupings, ratio, 0, limits$glance, chance = 1)
    at <- order(-rough)[seq_len(min(limits$tested, sum(rough > 1.05)))]
    groupings <- groupings[at]
  }
  ratios <- vapply(groupings, ratio, 0, limits$test)
  if (any(ratios > limits$ratio)) names(which.max(ratios))
}

# Are the latest rows clearly harder to predict from the earlier ones? All later
# rows fall in the same few leaves, whose own noise could pass for drift. So the
# leaves are large, and there are several origins. Trees also do worse at the
# edge of any column, so trees that can't see the time must find drift too.
# - `blind`: the same problem with the times shuffled. It is evaluated only if
#   the first test finds drift.
# - `times`: a double vector.
# - `cluster`: each row's cluster, or `NULL`.
drifts <- function(problem, blind, times, cluster) {
  limits <- quick_limits
  at <- draw_some(which(is.finite(times)), limits$test[["rows"]])
  times <- times[at]
  origins <- unique(stats::quantile(times, limits$origins, type = 1))
  origins <- origins[which(origins < max(times, -Inf))]
  if (length(origins) == 0L || length(at) < 2L * tree_folds) {
    return(FALSE)
  }
  leaf <- ceiling(max(5, sqrt(length(at)) / 2))
  # All trees see the same number of rows. Otherwise those of the earliest
  # origin would do worse merely for having fewer.
  errors <- function(problem, fold, folds, trees = limits$test[["trees"]]) {
    quick_errors(
      problem, at, fold, folds * trees / tree_folds, folds,
      leaf = leaf, most = sum(times <= origins[1])
    )
  }
  folds <- random_folds(length(at), tree_folds, cluster[at])
  random <- errors(problem, folds, tree_folds)
  later <- unlist(lapply(origins, function(origin) which(times > origin)))
  harder <- function(problem, ...) {
    ahead <- unlist(lapply(origins, function(origin) {
      errors(problem, 1L + (times <= origin), 1L, ...)
    }))
    added <- mean(ahead^2 - random[later]^2)
    added > limits$leaf_noise * mean(random^2) / leaf &&
      error_ratio(ahead, random[later], later) > limits$ratio
  }
  harder(problem) && harder(blind, 3 * limits$test[["trees"]])
}
