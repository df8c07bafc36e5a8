# The difficulty of a row is the expected size of the model's error there. It is
# learned from the reference rows.

# Learn the size of an error from variables, and from what the model says.
# - `frame`: a data frame of variables.
# - `hints`: a list of each row's `pred`; a list of `sizes`, which are vectors
#   that may grow with the error; and perhaps the model's own `guess` of the
#   size, and each row's `cluster`.
# - `error`: a double vector.
# Returns the same as `train_size()`, with the inputs `x` of its trees.
train_error_size <- function(frame, hints, error) {
  # Errors are divided by the model's own guess, so that what is learned is a
  # correction to it.
  guess <- hints[["guess"]]
  least <- if (!is.null(guess)) stats::median(guess) / 10
  guess <- if (is.null(guess)) 1 else guess + least
  error <- error / guess
  inputs <- train_inputs(frame, normal_scores(abs(error)))
  logged <- c(if (min(hints$pred) >= 0) list(hints$pred), hints$sizes)
  model <- list(
    inputs = inputs$inputs, positive = min(hints$pred) >= 0, least = least,
    offsets = vapply(logged, function(x) {
      x <- x[is.finite(x) & x > 0]
      if (length(x) > 0L) stats::quantile(x, 0.2, names = FALSE) else 1
    }, 0, USE.NAMES = FALSE)
  )
  trends <- size_trends(model, hints)
  x <- with_hints(inputs$x, trends, model)
  trained <- train_size(x, trends, error, hints[["cluster"]])
  model$size <- trained$model
  list(model = model, held_out = guess * trained$held_out, x = x)
}

# Predict by a model from `train_error_size()`.
# Returns a list: each row's `size`, and the inputs `x` of the trees.
predict_error_size <- function(model, frame, hints) {
  trends <- size_trends(model, hints)
  x <- with_hints(input_matrix(model$inputs, frame), trends, model)
  guess <- if (is.null(model[["least"]])) 1 else hints$guess + model$least
  list(size = guess * predict_size(model$size, x, trends), x = x)
}

# Add the trends to the trees' inputs. The prediction's logarithm is left out,
# since trees would split it just as they split the prediction.
with_hints <- function(x, trends, model) {
  cbind(x, if (model$positive) trends[, -2L, drop = FALSE] else trends)
}

# The columns in which the size's logarithm may be linear: the prediction, its
# logarithm if it is never negative, and the logarithms of the `sizes`.
size_trends <- function(model, hints) {
  n <- length(hints$pred)
  logged <- as.double(c(if (model$positive) hints$pred, unlist(hints$sizes)))
  logged[!(is.finite(logged) & logged > 0)] <- 0
  logged <- log1p(logged / rep(model$offsets, each = n))
  matrix(c(hints$pred, logged), n, 1L + length(model$offsets))
}

# Learn the size of the model's error on the reference rows.
# - `terms`: terms, or `NULL` to use the prediction alone.
# - `learner`: a learner, or `NULL` for the package's own model.
# Returns a list: the `difficulty` model, and its `held_out` estimates for the
# reference rows, and any inputs `x` that it made of them.
train_difficulty <- function(terms, reference, learner = NULL) {
  error <- row_errors(reference)
  if (is.null(learner)) {
    return(train_own_difficulty(terms, reference, error))
  }
  floor <- if (any(error > 0)) mean(error) / 100 else given_scale_floor
  train_custom_difficulty(terms, reference, error, floor, learner)
}

# How wrong the model was in each row: see the fact `errors` in `facts_score`.
row_errors <- function(rows) rows[["error"]] %||% abs(rows$y - rows$pred)

train_own_difficulty <- function(terms, reference, error) {
  if (!is.null(terms)) terms <- unentangled_terms(terms, reference$data)
  trained <- train_error_size(
    quiet_frame(terms, reference$data), model_hints(reference), error
  )
  list(
    difficulty = list(terms = terms, size = trained$model),
    held_out = trained$held_out, x = trained$x
  )
}

# The `hints` for `train_error_size()`, from rows that the model has predicted.
model_hints <- function(rows) {
  sizes <- list(
    rows[["disagreement"]], rows[["guess"]],
    if (!is.null(rows[["lower"]])) abs(rows$upper - rows$lower)
  )
  list(
    pred = rows$pred, sizes = Filter(Negate(is.null), sizes),
    guess = rows[["guess"]], cluster = rows[["cluster"]]
  )
}

# Learn the size with a learner of the user's choice. Its predictions are kept
# at or above `floor`, and a row that it can't predict gets the mean error.
train_custom_difficulty <- function(terms, reference, error, floor, learner) {
  data <- learner_inputs(terms, reference)
  outcome <- utils::tail(make.unique(c(names(data), ".error")), 1)
  data[[outcome]] <- error
  formula <- scale_formula(terms, outcome)
  known <- is_complete(data)
  data <- check_role(vctrs::vec_slice(data, known), "reference", 2L)
  model <- learner_train(learner, formula, data, NULL)
  held_out <- rep(NA_real_, length(error))
  held_out[known] <- learner_held_out(learner, model, formula, data, NULL)$pred
  held_out[is.na(held_out)] <- mean(error)
  list(held_out = pmax(held_out, floor), difficulty = list(
    floor = floor, terms = terms, typical = mean(error), model = model,
    packages = fact(learner, "packages", model)
  ))
}

# Predict by a model from `train_difficulty()`.
# Returns a list: each row's `size`, which is positive, and the inputs `x` that
# the package's own model made of it.
predict_difficulty <- function(difficulty, rows) UseMethod("predict_difficulty")

#' @export
predict_difficulty.default <- function(difficulty, rows) {
  if (!is.null(difficulty[["size"]])) {
    frame <- quiet_frame(difficulty$terms, rows$data)
    return(predict_error_size(difficulty$size, frame, model_hints(rows)))
  }
  load_packages(difficulty$packages)
  data <- learner_inputs(difficulty$terms, rows)
  found <- run_model(difficulty$model, data, NULL, rows$id)$pred
  found <- replace(found, is.na(found), difficulty[["typical"]] %||% NA)
  list(size = pmax(found, difficulty$floor))
}

# The data for a user's learner: the model's own predictors or, if there are
# none, its prediction.
learner_inputs <- function(terms, rows) {
  if (length(terms$columns) == 0L) {
    return(data.frame(.pred = rows$pred))
  }
  rows$data[terms$columns]
}

scale_formula <- function(terms, outcome) {
  calls <- if (length(terms$columns) > 0L) terms$calls else list(quote(.pred))
  right <- Reduce(function(a, b) call("+", a, b), unname(calls))
  rlang::new_formula(as_symbol(outcome), right, terms$env %||% baseenv())
}
