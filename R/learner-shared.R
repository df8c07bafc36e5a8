# A learner that remembers its work, so that several methods get one model. It
# holds an environment, and so serves only inside `conformal_compare()`.

# Give a learner its memory.
# - `seeds`: two integers: one for its model, and one for its held-out values.
share_learner <- function(learner, seeds) {
  memory <- new.env(parent = emptyenv())
  memory$learner <- learner
  memory$seeds <- stats::setNames(seeds, c("model", "held_out"))
  learner$memory <- memory
  class(learner) <- c("conflocal_learner_shared", class(learner))
  learner
}

# Evaluate `value` only if it is not already known for this `key`. It runs under
# a seed of its own, so a method draws the same random numbers whether or not it
# is the first to ask.
# - `kind`: a string: `"model"` or `"held_out"`.
remembered <- function(memory, kind, key, value) {
  for (known in memory[[kind]]) {
    if (identical(known$key, key)) {
      return(known$value)
    }
  }
  state <- globalenv()$.Random.seed
  on.exit(restore_generator(state), add = TRUE)
  set.seed(memory$seeds[[kind]])
  memory[[kind]] <- c(memory[[kind]], list(list(key = key, value = value)))
  value
}

#' @export
learner_train.conflocal_learner_shared <- function(learner, formula, data,
                                                   probs) {
  memory <- learner$memory
  remembered(
    memory, "model", list(formula[[2]], data, probs),
    learner_train(memory$learner, formula, data, probs)
  )
}

#' @export
learner_held_out.conflocal_learner_shared <- function(learner, model, formula,
                                                      data, probs) {
  memory <- learner$memory
  remembered(
    memory, "held_out", list(formula[[2]], data, probs),
    learner_held_out(memory$learner, model, formula, data, probs)
  )
}

#' @export
class_learner.conflocal_learner_shared <- function(learner, classes) {
  memory <- learner$memory
  memory$given <- memory$given %||% memory$learner
  memory$learner <- class_learner(memory$given, classes)
  learner
}
