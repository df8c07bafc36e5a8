# A stack for classes. Each member gives every class a logit. The stack's logits
# are a weighted sum of those and of the logarithms of the classes' proportions,
# with the weights that have the least held-out log loss.

class_stack_limits <- list(
  # The most held-out logits (rows times classes) that one member gives, and the
  # most that the weights are fitted to.
  cells = 1e7, mixed = 5e5,
  # The most classes for boosting, which grows trees for each class, and the
  # most for the multinomial model and the Gaussian process.
  boosted = 12L, smooth = 100L,
  # The precision of the prior on each weight, and the least weight that is
  # kept.
  prior = 2, least_weight = 0.02
)

# Train a stack for classes.
# - `y`: an integer vector in which every class from one up has a row.
# Its other arguments are as in `train_stack()`.
# Returns a list: the `stack`, and a matrix of `held_out` probabilities.
train_class_stack <- function(inputs, y, weights = NULL) {
  limits <- class_stack_limits
  count <- max(y)
  rows <- folded_rows(inputs, y, weights, limits$cells %/% count)
  rows$weights <- rows$weights / mean(rows$weights)
  rows$validation$weights <- rows$weights[rows$validation$at]
  totals <- c(rowsum(rows$weights, y)) + 0.5
  rows$proportions <- totals / sum(totals)
  trained <- list()
  if (count > 1L) {
    boosted <- if (count <= limits$boosted) train_class_booster(rows)
    rows$gains <- boosted$gains
    trained <- Filter(length, list(train_class_trees(rows), boosted))
    if (count <= limits$smooth) {
      trained <- c(trained, list(train_multinomial_member(rows)))
      trained <- c(trained, useful_class_gp(rows, trained))
    }
  }
  logits <- lapply(trained, `[[`, "held_out")
  mix <- class_weights(logits, rows)
  kept <- mix$weights > 0
  stack <- list(
    edges = rows$edges, members = lapply(trained[kept], `[[`, "member"),
    weights = mix$weights[kept], offsets = mix$offsets
  )
  validation <- rows$validation$at
  held_out <- mixed_probabilities(stack, length(validation), function(k) {
    logits[kept][[k]]
  })
  at <- match(seq_along(y), validation)
  list(stack = stack, held_out = held_out[at, , drop = FALSE])
}

# Train a Gaussian process, unless a cheap trial of it adds nothing to `others`,
# a list of trained members.
# Returns a list of one trained member, or of none.
useful_class_gp <- function(rows, others) {
  validation <- rows$validation
  y <- outer(validation$y, seq_along(rows$proportions), `==`)
  y <- centred(y + 0, rows$proportions)
  tuned <- tuned_process(rows, y, validation$weights)
  trial <- train_class_gp(rows, tuned, gp_limits$trial)
  if (length(validation$y) <= gp_limits$exact) {
    return(list(trial))
  }
  logits <- lapply(c(list(trial), others), `[[`, "held_out")
  if (class_weights(logits, rows)$weights[1] > 0) {
    list(train_class_gp(rows, tuned, gp_limits$inducing))
  }
}

predict_class_stack <- function(stack, x) {
  bins <- cpp_bin(x, stack$edges)
  mixed_probabilities(stack, nrow(x), function(k) {
    member_values(stack$members[[k]], x, bins)
  })
}

# Mix the members' logits for `n` rows into a matrix of probabilities.
# - `logits_of`: a function of a member's position that gives its logits.
mixed_probabilities <- function(stack, n, logits_of) {
  total <- matrix(stack$offsets, n, length(stack$offsets), byrow = TRUE)
  for (k in seq_along(stack$weights)) {
    total <- total + stack$weights[k] * logits_of(k)
  }
  cpp_softmax(total)
}

# Find the mix of the members that has the least held-out log loss.
# - `logits`: a list with each member's matrix of held-out logits.
# Returns a list: the members' `weights`, none negative, and each class's
# `offsets`.
class_weights <- function(logits, rows) {
  limits <- class_stack_limits
  count <- length(rows$proportions)
  validation <- rows$validation
  at <- spread_positions(length(validation$y), ceiling(limits$mixed / count))
  columns <- c(
    lapply(logits, function(x) c(x[at, ])),
    list(rep(log(rows$proportions), each = length(at)))
  )
  columns <- do.call(cbind, columns)
  last <- ncol(columns)
  usual <- c(rep(1 / length(logits), length(logits)), 0)
  loss <- function(w) {
    mixed <- matrix(cpp_product(columns, cbind(w)), length(at))
    found <- cpp_log_loss(mixed, validation$y[at], validation$weights[at])
    list(
      value = found$loss + limits$prior * sum((w - usual)^2) / 2,
      slope = colSums(c(found$slopes) * columns) + limits$prior * (w - usual)
    )
  }
  found <- minimized(usual, loss, lower = c(double(last - 1L), -2), upper = 10)
  weights <- found[-last]
  weights[weights < limits$least_weight] <- 0
  list(weights = weights, offsets = found[last] * log(rows$proportions))
}
