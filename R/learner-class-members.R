# The members of a stack for classes. Each function that trains one takes the
# `rows` that `train_class_stack()` prepares, and returns a list: the `member`,
# and its `held_out` logits for the validation rows.

class_members <- list(
  trees = 144L, column_share = 0.5,
  # This is added to each proportion, so that a zero has a logarithm.
  least_proportion = 0.004,
  # A process's mean for a class, multiplied by this, is roughly a logit.
  process_scale = 5,
  # The penalties that are tried for a multinomial model, and the most rows
  # times classes that it is fitted to.
  penalties = c(8, 0.5, 0.03), linear_cells = 2e5
)

# Extremely randomized trees, whose leaves hold the classes' proportions.
train_class_trees <- function(rows) {
  n <- length(rows$y)
  count <- rows$folds * (class_members$trees %/% rows$folds)
  most <- extra_trees$rows
  trees <- grow_trees(
    list(
      bins = rows$bins, y = rows$y - 1, folds = rows$fold,
      weights = rows$weights
    ),
    "shares", count, rows$folds,
    leaf = 1, split = max(2, 3 * count * min(n, most) / node_budget(n)),
    most = most,
    tries = min(20, 1 + nrow(rows$bins) * class_members$column_share)
  )
  member <- new_member(
    "class_trees", "extra trees", NULL,
    trees = trees, classes = length(rows$proportions)
  )
  held_out <- validation_values(trees, rows, function(trees, bins) {
    member_values(replace(member, "trees", list(trees)), NULL, bins)
  })
  list(member = member, held_out = held_out)
}

#' @export
member_values.conflocal_member_class_trees <- function(member, x, bins) {
  proportions <- cpp_leaf_shares(member$trees, bins, member$classes)
  log(proportions + class_members$least_proportion)
}

# Boosted trees for each class against the rest. With two classes, only the
# second needs trees. The result also has the `gains` of each column.
train_class_booster <- function(rows) {
  n <- length(rows$y)
  count <- length(rows$proportions)
  classes <- if (count == 2L) 2L else seq_len(count)
  settings <- boosting_settings(n, nrow(rows$bins))
  # A class tells less than a number does, so the trees are shallower. The
  # classes also divide one budget of trees and nodes between them.
  settings$depth <- max(2, settings$depth - 2)
  settings$rate <- min(0.3, settings$rate * length(classes)^0.6)
  settings$nodes <- settings$nodes / length(classes)
  settings$trees <- ceiling(settings$trees / length(classes))
  levels <- stats::qlogis(rows$proportions[classes])
  boosted <- Map(function(class, level) {
    cpp_boost(
      list(
        bins = rows$bins, y = rep(-level, n), weights = rows$weights,
        events = as.double(rows$y == class), reach = rep(1, n),
        folds = rows$fold
      ),
      settings, draw_seeds(rows$folds)
    )
  }, classes, levels)
  trees <- lapply(boosted, `[`, c("roots", "nodes"))
  sums <- lapply(trees, validation_values, rows, cpp_trees_sum)
  list(
    member = new_member(
      "class_booster", "boosted trees", NULL,
      trees = trees, levels = levels, count = rows$folds
    ),
    held_out = against_the_rest(sums, levels),
    gains = Reduce(`+`, lapply(boosted, `[[`, "gains"))
  )
}

# Each class's log probability against the rest, as a matrix.
# - `sums`: a list with, for each boosted class, the rows' sums over its trees.
# - `levels`: a double vector: the log odds that those trees add to.
against_the_rest <- function(sums, levels) {
  odds <- do.call(cbind, Map(`+`, sums, levels))
  if (ncol(odds) == 1L) odds <- cbind(-odds, odds)
  stats::plogis(odds, log.p = TRUE)
}

#' @export
member_values.conflocal_member_class_booster <- function(member, x, bins) {
  sums <- lapply(member$trees, function(trees) {
    cpp_trees_sum(trees, bins) / member$count
  })
  against_the_rest(sums, member$levels)
}

# A Gaussian process for each class's indicator, all with one kernel.
# - `tuned`: the result of `tuned_process()` for the classes' indicators.
# - `n_inducing`: the most inducing points.
train_class_gp <- function(rows, tuned, n_inducing) {
  solved <- solve_gp(tuned$rows, rows$validation$fold, n_inducing)
  member <- new_member(
    "class_gp", "a Gaussian process", NULL,
    scaling = tuned$scaling, inducing_points = solved$inducing_points,
    coefficients = solved$coefficients, proportions = rows$proportions
  )
  list(member = member, held_out = process_logits(member, solved$held_out))
}

process_logits <- function(member, means) {
  class_members$process_scale * centred(means, -member$proportions)
}

#' @export
member_values.conflocal_member_class_gp <- function(member, x, bins) {
  process_logits(member, gp_means(member, x))
}

# Multinomial regression, at the ridge penalty that predicts one fold best.
train_multinomial_member <- function(rows) {
  validation <- rows$validation
  count <- length(rows$proportions)
  design <- linear_design(rows, bent = TRUE)
  # The intercept's column is 3 and not 1, so that the penalty shrinks it less.
  x <- cbind(3, design$x)
  sampled <- seq_along(validation$y) %in% spread_positions(
    length(validation$y), max(10 * count, class_members$linear_cells %/% count)
  )
  fit <- function(at, penalty, start) {
    at <- which(at & sampled)
    fit_multinomial(
      x[at, , drop = FALSE], validation$y[at], validation$weights[at],
      penalty, start
    )
  }
  logits <- function(at, slopes) cpp_product(x[at, , drop = FALSE], slopes)
  first <- validation$fold == validation$fold[1]
  best <- list(slopes = matrix(0, ncol(x), count), loss = Inf)
  for (penalty in class_members$penalties) {
    slopes <- fit(!first, penalty, best$slopes)
    loss <- cpp_log_loss(
      logits(first, slopes), validation$y[first], validation$weights[first]
    )$loss
    if (loss >= best$loss) break
    best <- list(slopes = slopes, loss = loss, penalty = penalty)
  }
  held_out <- matrix(0, nrow(x), count)
  for (fold in unique(validation$fold)) {
    out <- validation$fold == fold
    held_out[out, ] <- logits(out, fit(!out, best$penalty, best$slopes))
  }
  list(
    member = new_member(
      "multinomial", "a linear model", NULL,
      design = design[names(design) != "x"],
      slopes = fit(TRUE, best$penalty, best$slopes)
    ),
    held_out = bounded_logits(held_out)
  )
}

# Put a floor under the probabilities. A linear model's logits have no bound, so
# one stray row could otherwise dominate the log loss.
bounded_logits <- function(logits) log(cpp_softmax(logits) + 1e-4)

# Minimize the weighted log loss plus a ridge penalty.
# - `x`, `y`: a double matrix, and each row's class as an integer from one.
# - `start`: a matrix of slopes, with a column for each class.
# Returns the best such matrix.
fit_multinomial <- function(x, y, weights, penalty, start) {
  # The search runs in coordinates where the loss has about the same curvature
  # in every direction, so that it needs few steps.
  curvature <- cpp_product(t(x), x) / (2 * ncol(start)) + diag(penalty, ncol(x))
  root <- chol(curvature)
  back <- backsolve(root, diag(ncol(x)))
  z <- cpp_product(x, back)
  transposed <- t(z)
  ridge <- penalty * cpp_product(t(back), back)
  found <- minimized(c(cpp_product(root, start)), steps = 30L, function(p) {
    p <- matrix(p, ncol(x))
    fit <- cpp_log_loss(cpp_product(z, p), y, weights)
    pull <- cpp_product(ridge, p)
    list(
      value = fit$loss + sum(p * pull) / 2,
      slope = c(cpp_product(transposed, fit$slopes) + pull)
    )
  })
  cpp_product(back, matrix(found, ncol(x)))
}

#' @export
member_values.conflocal_member_multinomial <- function(member, x, bins) {
  x <- cbind(3, design_columns(member$design, x))
  bounded_logits(cpp_product(x, member$slopes))
}
