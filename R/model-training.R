# Finding the rows that a foreign model was trained on.
#
# What it *holds* of them is a list with any of: the outcomes `y`, or their
# `sorted` values; its `pred`; `data`, a list of predictors, or `examples` of
# their types; the rows' `ids`, or the `labels` of some; `weights`; and the
# signs in data-seen-signs.R.

# The rows that a model was trained on, if they can be found and trusted. A
# model's call names its data, but that name may stand for other rows by now. So
# they count only if the model holds their outcomes.
# Returns a list: what the model `held`, and if they are found the `data`, its
# `ids` and outcomes `y`, a matrix `x`, and whether the model saw `all` of those
# rows. A row of no weight has no outcome.
training_rows <- function(model, formula, env) {
  held <- declared(model, "training", env)
  if (!keeps_records(model)) {
    return(list())
  }
  arguments <- model_arguments(model)
  parts <- model_parts(model, 2L)
  weighed <- function(found, data, home) {
    given <- arguments$weights %||% arguments$case.weights
    given <- quietly(look_up(given, list2env(as.list(data), parent = home)))
    c(
      without_weightless(found, list(given, held[["weights"]])),
      list(held = without_weightless(held, list(given)))
    )
  }
  for (home in unique(c(environment(formula), env))) {
    y <- look_up(arguments$y %||% arguments$y.train, home)
    x <- arguments$x %||% arguments$x.train
    tables <- c(
      parts[names(parts) == "data"],
      lapply(list(arguments$data, x), look_up, home),
      # With no table, the outcomes alone can still show an overlap.
      list(if (is.numeric(y)) vctrs::new_data_frame(n = length(y)))
    )
    for (table in Filter(function(x) length(dim(x)) == 2L, tables)) {
      found <- quietly(vouched_rows(table, y, formula, held, parts))
      if (!is.null(found)) {
        return(weighed(found, found$data, home))
      }
    }
  }
  weighed(NULL, held[["data"]], env)
}

# Set `y` to `NA` in a list that describes rows, wherever the weight was zero.
# - `weights`: a list of what may be the weights of its rows.
without_weightless <- function(record, weights) {
  y <- record[["y"]]
  weights <- Find(function(x) is.numeric(x) && length(x) == length(y), weights)
  if (any(weights %in% 0)) record$y[weights %in% 0] <- NA
  record
}

# Accept a table as the training rows if the model holds the same outcomes.
# - `y`: the value of the model's argument of that name, if it has one.
# Returns the same as `training_rows()`, or `NULL`.
vouched_rows <- function(table, y, formula, held, parts) {
  data <- as_plain_frame(table)
  labels <- NULL
  if (is.factor(y)) {
    labels <- y
    y <- as.integer(y)
  } else if (!is.numeric(y)) {
    outcome <- with_kind(formula_response(formula, data), data, "number")
    y <- as.matrix(outcome_values(outcome, data, "data"))[, 1]
  }
  y <- as.double(y)
  stopifnot(length(y) == nrow(data))
  ids <- rownames(table)
  kept <- c(list(held$y), parts, do.call(c, Filter(is.data.frame, parts)))
  kept <- lapply(kept, function(x) if (is.factor(x)) as.integer(x) else x)
  if (is.matrix(held$y)) kept[[1]] <- held$y[, 1]
  kept <- Filter(function(x) is.numeric(x) && NCOL(x) <= 2L, kept)
  numbers <- unlist(Filter(function(x) length(x) == 1L, kept))
  # A model may keep its outcomes standardized, or beside an exposure, or only
  # their sum of squares.
  holds <- function(y) {
    squares <- sum((y - mean(y))^2)
    any(abs(numbers - squares) < 1e-10 * squares, na.rm = TRUE) ||
      any(vapply(Filter(function(x) NROW(x) == length(y), kept), function(x) {
        any(quietly(stats::cor(unclass(x), y)) > 1 - 1e-10, na.rm = TRUE)
      }, NA))
  }
  used <- intersect(names(data), call_names(formula))
  complete <- !is.na(y) & vctrs::vec_detect_complete(data[used])
  all <- holds(y) || holds(y[complete]) || length(unique(held$sorted)) > 1L &&
    isTRUE(all.equal(sort(y[complete]), held$sorted, check.attributes = FALSE))
  if (all || !is.null(held$ids) && holds(y[match(held$ids, ids)])) {
    x <- if (!is.data.frame(table)) as.matrix(table)
    list(data = data, ids = ids, y = labels %||% y, x = x, all = all)
  }
}
