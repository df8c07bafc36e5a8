# A stack: models that err in different ways, mixed on their held-out errors.

# Train a stack.
# - `inputs`: a list with `x` and `categories`, as from `train_inputs()`, and
#   any `cluster` of each row.
# - `weights`: case weights, or `NULL`.
# - `from`: `NULL`, or the column of `x` that holds another model's predictions,
#   which the stack is to improve on.
# Returns a list: the `stack`, and its `held_out` values as `predict_stack()`
# gives them, with `NA` for all but the validation rows.
train_stack <- function(inputs, y, weights = NULL, from = NULL) {
  contrasts <- useful_contrasts(inputs$x, y, inputs[["cluster"]])
  inputs$x <- with_contrasts(inputs$x, contrasts)
  rows <- stack_rows(inputs, y, weights)
  rows$contrasts <- contrasts
  # With this many rows, training time matters and cheap trials are reliable.
  rows$ample <- length(y) > 3000L
  plain <- new_outcome_scale(rows$y)
  given <- if (!is.null(from)) list(column_member(rows, from))
  first <- first_members(rows, plain)
  scale <- first$scale
  rows <- with_sizes(rows, c(first$members, given))

  boosted <- train_boosted_member(rows, scale)
  rows$gains <- boosted$gains
  trained <- c(given, list(boosted), if (!is.null(from)) {
    list(train_boosted_member(rows, plain, from))
  })
  rows <- with_sizes(rows, c(first$members, trained))
  # The other extra trees are grown only if the first earn a place in the mix.
  grown <- if (rows$ample) extra_trees$trial else extra_trees$count
  trained <- c(trained, list(
    extra = train_extra_member(rows, scale, grown),
    train_linear_member(rows, plain, linear_design(rows, bent = FALSE)),
    train_linear_member(rows, scale, linear_design(rows, bent = TRUE))
  ))
  link <- if (rows$aim$name == "mean") new_link_scale(rows$y)
  if (!is.null(link)) trained <- c(trained, list(train_link_member(rows, link)))
  trained <- c(trained, useful_gp(rows, scale, trained))

  mix <- mix_weights(trained, rows$validation)
  rest <- extra_trees$count - grown
  if (rest > 0L && mix[names(trained) == "extra"] > 0) {
    trained$extra <- train_extra_member(rows, scale, rest, trained$extra)
    mix <- mix_weights(trained, rows$validation)
  }
  finish_stack(rows, unname(trained), mix)
}

# Put a stack together from the members that have some weight.
# - `trained`: a list of trained members, as from `train_linear_member()`.
# - `mix`: a double vector of their weights.
# Returns the same as `train_stack()`.
finish_stack <- function(rows, trained, mix) {
  y <- rows$y
  stack <- list(
    edges = rows$edges, members = lapply(trained[mix > 0], `[[`, "member"),
    weights = mix[mix > 0], least = if (min(y) >= 0) 0 else -Inf
  )
  stack$contrasts <- rows[["contrasts"]]
  held_out <- mix_values(stack, lapply(trained[mix > 0], `[[`, "held_out"))
  at <- match(seq_along(y), rows$validation$at)
  list(stack = stack, held_out = lapply(held_out, `[`, at))
}

# Predict the rows of a double matrix.
# Returns a list: `pred`, and the members' `disagreement` about it.
predict_stack <- function(stack, x) {
  x <- with_contrasts(x, stack[["contrasts"]])
  bins <- cpp_bin(x, stack$edges)
  mix_values(stack, lapply(stack$members, function(member) {
    from_scale(member_values(member, x, bins), member$scale)
  }))
}

mix_values <- function(stack, values) {
  pred <- disagreement <- 0
  for (k in seq_along(values)) pred <- pred + stack$weights[k] * values[[k]]
  for (k in seq_along(values)) {
    disagreement <- disagreement + stack$weights[k] * abs(values[[k]] - pred)
  }
  pred[pred < stack$least] <- stack$least
  list(pred = pred, disagreement = disagreement)
}

# Prepare the rows that members learn from, with extreme outcomes winsorized.
# Returns the same as `folded_rows()`, with the stack's `aim`. Later,
# `with_sizes()` adds each row's `centre` and `size`.
stack_rows <- function(inputs, y, weights, aim = stack_aim(is_lumpy(y))) {
  y <- if (aim$name == "mean") without_wild(y) else winsorized(y)
  rows <- folded_rows(inputs, y, weights)
  rows$aim <- rows$validation$aim <- aim
  rows
}

# Bin the inputs, draw the validation rows, and split those into folds.
# - `most`: a further limit on the number of validation rows.
# Returns a list: `x` with its `categories`, `edges` and `bins`; `y`; `weights`;
# the number of `folds`; and each row's `fold`, from zero. Its `validation` has
# the same for the validation rows, with their positions `at`. Any other row has
# `folds` as its fold, and so is never held out.
folded_rows <- function(inputs, y, weights, most = Inf) {
  n <- length(y)
  # Each fold is another fit, and with many rows few folds lose little.
  folds <- min(n, if (n <= 3000L) 6L else if (n <= 150000L) 4L else 2L)
  at <- sort(draw_some(seq_len(n), min(most, stack_limits$validation)))
  cluster <- inputs[["cluster"]][at]
  fold <- random_folds(length(at), folds, cluster) - 1L
  rows <- c(inputs[c("x", "categories")], new_bins(inputs$x), list(
    y = y, weights = weights %||% rep(1, n), folds = folds,
    fold = replace(rep(folds, n), at, fold)
  ))
  rows$validation <- c(
    lapply(rows[c("x", "y", "weights", "fold")], vctrs::vec_slice, at),
    list(bins = rows$bins[, at, drop = FALSE], at = at, cluster = cluster)
  )
  rows
}

# Choose the outcome's scale on which a linear model does best, and make two
# quick fits on it.
# - `plain`: the scale that only standardizes the outcome.
# Returns a list: the `scale`, and the two trained `members`.
first_members <- function(rows, plain) {
  y <- rows$validation$y
  bends <- rows$aim$name == "middle" && min(rows$y) >= 0 && any(y > min(y))
  powers <- if (bends) c(0.5, 0)
  scales <- c(list(plain), lapply(powers, new_outcome_scale, y = rows$y))
  design <- linear_design(rows, bent = TRUE)
  linear <- lapply(scales, train_linear_member, rows = rows, design = design)
  losses <- vapply(linear, function(fit) mean(abs(fit$held_out - y)), 0)
  best <- which.min(losses * c(stack_limits$plain, rep(1, length(powers))))
  scale <- scales[[best]]
  rough <- rough_fit(
    rows$validation$bins, to_scale(y, scale), rows$validation$cluster
  )
  list(
    scale = scale,
    members = list(linear[[best]], list(held_out = from_scale(rough, scale)))
  )
}

# Give rows a rough `centre`, and the `size` of their errors around it.
# - `trained`: a list of trained members, whose mix gives the centre.
with_sizes <- function(rows, trained) {
  validation <- rows$validation
  mix <- list(weights = mix_weights(trained, validation), least = -Inf)
  centre <- mix_values(mix, lapply(trained, `[[`, "held_out"))$pred
  sized <- train_size(
    validation$x, NULL, validation$y - centre, validation$cluster,
    quick = TRUE
  )
  # Where the fit is exact, sizes that are mere rounding error would decide
  # every weight, so they have a floor.
  unit <- new_standard(0, validation$y - validation$y[1])$unit
  least <- rows$aim$least_size * unit
  sized$held_out <- pmax(sized$held_out, least)
  rows$validation[c("centre", "size")] <- list(centre, sized$held_out)
  # The other rows have no held-out value, so their outcome is their centre.
  rows$centre <- replace(rows$y, validation$at, centre)
  rows$size <- if (length(rows$y) > length(centre)) {
    pmax(predict_size(sized$model, rows$x, NULL), least)
  } else {
    sized$held_out
  }
  rows
}

# A Gaussian process, unless a cheap trial of it adds nothing.
# Returns a list of one trained member, or of none.
useful_gp <- function(rows, scale, others) {
  tuned <- tune_gp(rows, scale)
  trial <- train_gp_member(tuned, rows$validation$fold, gp_limits$trial)
  rotated <- rotate_gp(tuned, trial, rows$validation)
  tuned <- rotated$tuned
  trial <- rotated$trial
  if (length(tuned$rows$y) <= gp_limits$exact) {
    return(list(trial))
  }
  weight <- mix_weights(c(list(trial), others), rows$validation)[1]
  if (weight > 0) {
    n_inducing <- inducing_count(rows, weight)
    list(train_gp_member(tuned, rows$validation$fold, n_inducing))
  }
}

# Find the members' weights, none negative and summing to one, that have the
# least Huber loss. A prior that is worth a few rows spreads the weight over
# members that do about equally well.
mix_weights <- function(trained, validation) {
  errors <- validation$y - do.call(cbind, lapply(trained, `[[`, "held_out"))
  # A member that fails must get no weight, and not swamp the others' sums.
  worst <- stack_limits$worst_error * max(abs(validation$y), least_divisor)
  errors <- clamp(replace(errors, is.na(errors), Inf), c(-worst, worst))
  typical <- new_standard(0, errors)$unit
  errors <- errors / typical
  size <- (validation[["size"]] %||% typical) / typical
  count <- ncol(errors)
  mix <- rep(1 / count, count)
  for (round in 1:4) {
    far <- pmax(abs(drop(errors %*% mix)) / validation$aim$reach, size)
    weights <- validation$weights / far / size^validation$aim$evening
    products <- crossprod(errors * sqrt(weights))
    diag(products) <- 1e-12 +
      diag(products) * (1 + stack_limits$prior / nrow(errors) + 1e-8)
    mix <- least_on_simplex(products)
  }
  mix[mix < stack_limits$least_weight] <- 0
  mix / sum(mix)
}

# Minimize a positive definite quadratic form on the simplex. On some subset of
# the members, the answer is the minimum with no bound on the signs. Members are
# few, so every subset is tried.
least_on_simplex <- function(products) {
  count <- ncol(products)
  unit <- sqrt(diag(products))
  scaled <- products / outer(unit, unit)
  best <- double(count)
  for (subset in seq_len(2^count - 1)) {
    at <- which(bitwAnd(subset, 2^(seq_len(count) - 1)) > 0)
    found <- solve(scaled[at, at], 1 / unit[at]) / unit[at]
    if (all(found > 0) && sum(found) > sum(best)) {
      best <- replace(double(count), at, found)
    }
  }
  best / sum(best)
}

# A stack's members and their weights, in words.
describe_stack <- function(stack) {
  labels <- vapply(stack$members, `[[`, "", "label")
  weights <- sort(tapply(stack$weights, labels, sum), decreasing = TRUE)
  paste0(names(weights), " (", format_percent(round(weights, 2)), ")",
    collapse = ", "
  )
}
