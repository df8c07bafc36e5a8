# Converting class labels to integer codes and back. The rest of what concerns
# classification is in outcome-classes.R.

# Does text hold class labels, rather than numbers that were misread as text?
holds_classes <- function(y) {
  values <- setdiff(plain_text(unique(y)), c(NA, ""))
  numbers <- grepl("^[-+$]?[0-9][0-9.,]*%?$|^[-+]?[.][0-9]+$", values)
  whole <- all(grepl("^[0-9]+$", values))
  few <- length(values) <= text_limits$values
  # Many values that start with a digit are amounts with their units.
  if (!few && !is.factor(y)) numbers <- grepl("^[-+$]?[0-9.]", values)
  coded <- if (is.factor(y)) {
    few || whole
  } else {
    few && whole && length(values) <= length(y) / 2
  }
  length(values) > 0L && (mean(numbers) < 0.5 || coded)
}

# Number the values `y` by their class. All unknown classes share the next code.
# - `classes`: a list from `factor_type()`.
# Returns a double vector, with `NA` for a class that is missing or blank.
class_codes <- function(y, classes) {
  found <- as_factor(y, classes)
  count <- length(classes$levels)
  codes <- pmin(seq_along(levels(found)), count + 1)
  codes[is.na(levels(found)) | !nzchar(plain_text(levels(found)))] <- NA
  as.double(codes[unclass(found)])
}

# Turn class codes back into a factor, with `NA` for an unknown class.
class_factor <- function(codes, classes) {
  codes <- replace(as.integer(codes), codes > length(classes$levels), NA)
  class <- c(if (classes$ordered) "ordered", "factor")
  structure(codes, levels = classes$levels, class = class)
}

# Make the outcome of training data a factor, with only the classes that occur.
with_class_column <- function(data, formula, classes) {
  if (is.null(classes) || !is.name(formula[[2]])) {
    return(data)
  }
  name <- call_label(formula[[2]])
  y <- class_factor(class_codes(data[[name]], classes), classes)
  with_columns(data, stats::setNames(list(droplevels(y)), name))
}

# The classes in a list of sets, in long form.
# Returns a list: the `row` and `code` of each class in each set.
set_members <- function(sets) {
  list(
    row = rep(seq_along(sets), lengths(sets)),
    code = as.integer(unlist(lapply(sets, as.integer)))
  )
}
