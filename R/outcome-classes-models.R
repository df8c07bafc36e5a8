# Matching an outcome's classes with those of another package's classifier. See
# model-probabilities.R for how its probabilities are read.

# The classes that a model's unnamed probabilities stand for.
# - `read`: the result of `read_model()`.
# Returns a list: the `pair`, if it gives one probability, and its `columns`.
classifier_fields <- function(read) {
  levels <- declared(read$model, "levels")
  list(
    pair = class_pair(read$model, read$outcome, read$training),
    columns = if (length(levels) > 0L) level_text(as.character(levels))
  )
}

classifier_answer <- function(result, n, driver, mend) {
  if (!is.null(driver[["offset"]])) result <- result_matrix(result, n, NULL)
  as_probabilities(mend(result), n, driver$classes)
}

# Note in a driver how its model names the classes.
with_named_classes <- function(driver, rows, outcome) {
  found <- suppressWarnings(run_model(driver, rows, NULL))
  driver$classes$named <- model_classes(found$prob, outcome$classes)
  driver
}

# Give the outcome its model's classes too, and tell the driver their order.
matched_classes <- function(driver, outcome) {
  own <- !keeps_records(driver$model)
  outcome <- with_model_classes(outcome, driver$classes$named, own)
  driver$classes$levels <- outcome$classes$levels
  list(driver = driver, outcome = outcome)
}

# The classes of a model's training rows. A model numbers its classes in its own
# way, so they are matched by name. A class alone can't identify a row.
trained_classes <- function(outcome, kept, data) {
  y <- if (is_categorical(kept[["y"]])) {
    class_codes(kept$y, outcome$classes)
  } else {
    class_values(outcome, data, "data") + 0 * kept[["y"]]
  }
  list(y = y, needs_columns = TRUE)
}

# Which of a model's training rows had the same class, whatever it was called.
class_pattern <- function(kept) {
  y <- kept[["y"]]
  if (is.factor(y) || is.vector(y)) list(pattern = c(vctrs::vec_group_id(y)))
}
